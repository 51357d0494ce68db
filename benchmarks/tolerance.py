"""`python -m benchmarks.tolerance`: how often collocation's true error exceeds the tolerance, and its own estimate.

The truth is the tests' direct-sum oracle, with its mesh halved until two runs agree. A scenario on which it does not
settle, which mostly means that the solution runs away, is counted and drawn again. Exits 1 if a target is missed.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import fracepi
from fracepi.warm_up import warm_up
from tests.cases import worst_error
from tests.random_models import settled_case


def drawn(seed):
    rng = np.random.default_rng(seed)
    scenario, truth, in_vain = settled_case(rng)
    return scenario, truth, 10 ** rng.uniform(-12, -1), in_vain


def judged(scenario, truth, tolerance):
    """The true error less the oracle's own, the estimate, and the seconds. A refusal counts as an infinite error."""
    began = time.perf_counter()
    try:
        result = fracepi.simulate(scenario | {"solver": {"tolerance": tolerance}})
    except fracepi.FracepiError:
        return np.inf, 0.0, time.perf_counter() - began
    seconds = time.perf_counter() - began
    return max(worst_error(result.series, truth[0]) - truth[1], 0), result.solver.error_estimate, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=600)
    parser.add_argument("--seed", type=int, default=1)
    chosen = parser.parse_args()
    threadpool_limits(1)
    warm_up()
    with ProcessPoolExecutor() as pool:
        cases = list(pool.map(drawn, [[chosen.seed, index] for index in range(chosen.count)]))
    errors, estimates, seconds = np.array([judged(*case[:3]) for case in cases]).T
    tolerances, all_met = np.array([case[2] for case in cases]), True
    print(f"{len(cases)} scenarios, and {sum(case[3] for case in cases)} more on which the oracle did not settle")
    for name, bounds in (("tolerance", tolerances), ("estimate", estimates)):
        ratios = errors / (bounds + 1e-300)
        print(f"The true error is above the {name} in {(ratios > 1).sum()}, and at most {ratios.max():.2g} times it")
        all_met &= (ratios > 1).mean() < 0.01 and ratios.max() < 10
    print(f"The estimate is above the tolerance, with a warning, in {(estimates > tolerances).sum()}")
    print(f"The median time is {np.median(seconds) * 1e3:.1f} ms, and the longest {seconds.max() * 1e3:.0f} ms")
    return not all_met


if __name__ == "__main__":
    sys.exit(main())
