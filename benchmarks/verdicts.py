"""`python -m benchmarks.verdicts`: how often the order of a synthetic epidemic is called `supported`.

Exits 1 if that is over 5% of the classical epidemics, or under 80% of the fractional ones. `--power` gives the share
for fractional epidemics with more noise and fewer counts instead.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fracepi
from fracepi.warm_up import warm_up

POPULATION, DAYS, DISPERSION = 1e6, 150, 50
CLASSICAL = ["one change", "two changes", "exponential decline", "logistic decline", "seasonal", "staged recovery"]
"""Only the first, third and fourth are among the rivals as they stand, and the last for some numbers of stages."""


def transmission(kind, rng):
    """As a multiple of its first value."""
    early, late, factor = rng.uniform(15, 50), rng.uniform(60, 100), rng.uniform(0.45, 0.85)

    def step(day, width=0.01):
        return f"(1 + tanh((t - {day})/{width}))/2"

    return {
        "one change": f"1 - {1 - factor}*{step(early)}",
        "two changes": f"(1 - {1 - factor**0.5}*{step(early)})*(1 - {rng.uniform(-0.2, 0.3)}*{step(late)})",
        "exponential decline": f"exp(-{rng.uniform(0.002, 0.01)}*t)",
        "logistic decline": f"1 - {1 - factor}*{step(early, rng.uniform(5, 25))}",
        "seasonal": f"1 + {rng.uniform(0.1, 0.3)}*cos(2*pi*(t + {rng.uniform(0, 120)})/365)",
    }.get(kind, "1")


def classical(kind, beta, gamma, first, rng):
    stages = int(rng.integers(2, 9)) if kind == "staged recovery" else 1
    inflows = ["new", *(f"{stages * gamma}*I{stage}" for stage in range(stages))]
    equations = {f"I{stage}": f"{inflows[stage]} - {inflows[stage + 1]}" for stage in range(stages)}
    definitions = {"I": " + ".join(equations), "new": f"{beta}*({transmission(kind, rng)})*S*I/{POPULATION}"}
    model = {"equations": {"S": "-new", **equations}, "definitions": definitions}
    return {"model": model, "initial": {"S": POPULATION - first, "I0": first}}


def verdict(is_fractional, seed, dispersion=DISPERSION, days=DAYS):
    """Of an SIR fit to the number infectious on each day."""
    rng, kind = np.random.default_rng([seed, is_fractional]), CLASSICAL[seed % len(CLASSICAL)]
    gamma, first = rng.uniform(0.1, 0.25), int(rng.integers(20, 200))
    beta = gamma * rng.uniform(2, 3)
    sir = {"model": "sir", "population": POPULATION, "initial": {"I": first}}
    if is_fractional:
        order = rng.uniform(0.7, 0.9)
        kind, truth = f"order {order:.1f}", sir | {"order": order, "parameters": {"beta": beta, "gamma": gamma}}
    else:
        truth = classical(kind, beta, gamma, first, rng)
    mean = fracepi.simulate(truth | {"days": days, "solver": {"tolerance": 1e-8}}).series["I"][1:].clip(0)
    counts = rng.negative_binomial(dispersion, dispersion / (dispersion + mean))
    request = {
        "scenario": sir | {"order": 0.95, "parameters": {"beta": 0.5, "gamma": 0.2}},
        "data": {"t": list(range(1, days + 1)), "columns": {"synthetic": counts.tolist()}},
        "observe": [{"series": "I", "column": "synthetic", "kind": "level"}],
        "free": {"beta": [0.05, 3], "gamma": [0.02, 2], "order": [0.5, 1]},
        "loss": "negative_binomial",
        "starts": 4,
    }
    return kind, fracepi.calibrate(request).order_evidence.verdict


def supported(outcomes):
    return sum(verdict == "supported" for _, verdict in outcomes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--power", action="store_true")
    chosen = parser.parse_args()
    seeds, shares = range(chosen.first_seed, chosen.first_seed + chosen.sets), []
    warm_up()
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=[1]) as pool:
        for dispersion in (50, 10, 2) if chosen.power else ():
            for days in (150, 75, 40):
                outcomes = pool.map(partial(verdict, True, dispersion=dispersion, days=days), seeds)
                print(f"dispersion {dispersion}, {days} days: {supported(outcomes)} of {len(seeds)}", flush=True)
        for is_fractional in () if chosen.power else (False, True):
            outcomes = list(pool.map(partial(verdict, is_fractional), seeds))
            for kind in sorted({kind for kind, _ in outcomes}):
                print(f"  {kind}: {dict(Counter(verdict for each, verdict in outcomes if each == kind))}")
            print(f"{'Fractional' if is_fractional else 'Classical'}: {supported(outcomes)} of {len(seeds)} supported")
            shares.append(supported(outcomes) / len(seeds))
    return bool(shares) and (shares[0] > 0.05 or shares[1] < 0.8)


if __name__ == "__main__":
    sys.exit(main())
