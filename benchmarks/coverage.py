"""How often MCMC's 90% intervals hold the truth, over 100 synthetic sets of negative-binomial daily cases.

Exits 1 if the share for any parameter is outside 83% to 97%.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import fracepi
from fracepi.warm_up import warm_up
from tests.cases import NOISY_TRUTH, noisy_request

SETS = 100


def holds_the_truth(seed):
    posterior = fracepi.calibrate(noisy_request(seed) | {"method": "mcmc", "starts": 4}).posterior
    ends = [posterior.levels.index(level) for level in (0.05, 0.95)]
    intervals = (posterior.parameters[name].quantiles[ends] for name in NOISY_TRUTH)
    held = [low <= truth <= high for (low, high), truth in zip(intervals, NOISY_TRUTH.values(), strict=True)]
    return *held, posterior.converged


def main():
    warm_up()
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=[1]) as pool:
        *held, converged = np.sum(list(pool.map(holds_the_truth, range(SETS))), axis=0)
    print(f"{converged} of {SETS} chains converged")
    for name, count in zip(NOISY_TRUTH, held, strict=True):
        print("ok    " if 83 <= count <= 97 else "MISSED", f"{name}: the truth is inside in {count} of {SETS}")
    return not all(83 <= count <= 97 for count in held)


if __name__ == "__main__":
    sys.exit(main())
