"""The solver's speed and memory on the validation case of Santos et al., at order 0.9.

Every figure is for the whole of `fracepi.simulate`: checking the request, all eight series, the summary, and the extra
runs behind the error estimate. The NumPy sum solves the four compartments only. Exits 1 if a target is missed.
"""

import functools
import sys
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

import fracepi
from tests import direct_sums
from tests.cases import example

CASE = example("santos-validation")
ROUNDS = 9


def ours(steps, rows=200):
    return fracepi.simulate(CASE | {"solver": {"step": CASE["days"] / steps}, "output_step": CASE["days"] / rows})


def direct(steps):
    slope = direct_sums.seir_slope(CASE["order"], **CASE["parameters"], counters=False)
    initial = [CASE["population"] - 2, 1, 1, 0]
    return direct_sums.solve("abm", [(steps, slope)], initial, [CASE["order"]] * 4, CASE["days"] / steps)


def median_seconds(calls):
    """Each round times every call, so that a slow spell of the machine falls on all alike. Short calls are repeated."""
    rounds = []
    for _ in range(ROUNDS):
        rounds.append([])
        for call in calls:
            began, count = time.perf_counter(), 0
            while (elapsed := time.perf_counter() - began) < 0.2:
                call()
                count += 1
            rounds[-1].append(elapsed / count)
    return np.median(rounds, axis=0)


def peak_kib(steps, rows):
    """Compiled code allocates through Python's allocator too, so its arrays are counted."""
    tracemalloc.start()
    ours(steps, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1024


def main():
    threadpool_limits(1)
    exact, series = direct(20_000)[::100], ours(20_000).series
    gap = max(np.abs(series[name] - exact[:, i]).max() / exact[:, i].max() for i, name in enumerate("SEIR"))
    case_1 = example("santos-case-1")
    numpy_sum, short, long, paper = median_seconds(
        [
            functools.partial(direct, 20_000),
            functools.partial(ours, 20_000),
            functools.partial(ours, 200_000),
            functools.partial(fracepi.simulate, case_1),
        ]
    )
    print(f"Direct NumPy sum, 20,000 steps  {numpy_sum * 1e3:8.1f} ms")
    print(f"fracepi, 20,000 steps           {short * 1e3:8.1f} ms")
    print(f"fracepi, 200,000 steps          {long * 1e3:8.1f} ms")
    print(f"fracepi, Case 1 with defaults   {paper * 1e3:8.1f} ms\n")
    sizes = [(20_000, 200), (200_000, 200), (2_000_000, 200), (200_000, 2_000), (200_000, 20_000)]
    memory = [peak_kib(*size) for size in sizes]
    for (steps, rows), kib in zip(sizes, memory, strict=True):
        print(f"{steps:>9,} steps, {rows + 1:>6,} rows    {kib:8.0f} KiB at the peak")

    targets = {
        f"differs from the direct sum by {gap:.0e} of a peak (at most 1e-8)": gap <= 1e-8,
        f"{numpy_sum / short:.0f} times as fast as the direct sum (at least 200)": numpy_sum >= 200 * short,
        f"ten times the steps take {long / short:.1f} times as long (at most 13)": long <= 13 * short,
        f"100 times the steps take {memory[2] / memory[0]:.2f} times the memory (at most 1.1)": memory[2]
        <= 1.1 * memory[0],
    }
    print()
    for figure, met in targets.items():
        print("ok    " if met else "MISSED", figure)
    return not all(targets.values())


if __name__ == "__main__":
    sys.exit(main())
