"""`python -m benchmarks.intervals`: how often the 95% profile intervals hold the truth, over 200 synthetic sets.

Exits 1 if the share for any free value, or for R₀, is outside 90% to 98%. It also gives that of the bands.
"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import fracepi
from fracepi.warm_up import warm_up
from tests.cases import NOISY_TRUTH, noisy_request, with_parameters

SETS = 200
BANDS = ("R on day 60", "new counts")


def holds_the_truth(seed):
    request = noisy_request(seed) | {"starts": 4}
    result = fracepi.calibrate(request)
    truth = fracepi.simulate(
        with_parameters(request["scenario"], beta=NOISY_TRUTH["beta"]) | {"order": NOISY_TRUTH["order"]}
    )
    values, held = NOISY_TRUTH | {"r0": truth.summary.pieces[0].r0}, {}
    for name, value in values.items():
        interval = result.intervals[name]
        held[name] = (interval.lower or -np.inf) <= value <= (interval.upper or np.inf)
    r, true_r = (
        result.effective_r,
        values["r0"] * truth.series["S"][60] / sum(truth.series[name][60] for name in "SEIR"),
    )
    held[BANDS[0]] = np.interp(60, r.t, r.lower) <= true_r <= np.interp(60, r.t, r.upper)
    band, (again,) = result.fit[0].predictive, noisy_request(seed + SETS)["data"]["columns"].values()
    return held | {BANDS[1]: np.mean((band.lower <= again) & (again <= band.upper))}


def main():
    warm_up()
    shares = defaultdict(float)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=[1]) as pool:
        for held in pool.map(holds_the_truth, range(SETS)):
            for name, share in held.items():
                shares[name] += share / SETS
    missed = [name for name, share in shares.items() if name not in BANDS and not 0.9 <= round(share, 6) <= 0.98]
    for name, share in shares.items():
        print("MISSED" if name in missed else "ok    ", f"{name}: inside {share:.1%} of the time")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
