"""The time of one forecast, and its skill on public counts.

    python -m benchmarks.forecasts [FOLDER FIRST_ORIGIN LAST_ORIGIN]

FOLDER holds `populations.json`, and for each place in it a CSV file with `date`, `confirmed` and `deaths`.
"""

import functools
import json
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import fracepi
from benchmarks.speed.peers import by_numpy
from benchmarks.timing import interleaved
from fracepi.data.dataset import ReadOptions
from fracepi.data.reading import read_file
from tests.cases import forecast_request


def skill(folder, period, *, order, leading):
    scores = []
    for name, population in json.loads((folder / "populations.json").read_text()).items():
        table = read_file((folder / f"{name}.csv").read_bytes(), ReadOptions(column=["confirmed", "deaths"]))
        request = {
            "data": {"dates": table.dates, "columns": table.columns},
            "population": population,
            "target": {"column": "deaths", "kind": "cumulative"},
            "leading": {"column": "confirmed", "kind": "cumulative"} if leading else None,
            "order": order,
            "every_days": 28,
        }
        overall = fracepi.backtest(request | dict(zip(("first_origin", "last_origin"), period, strict=True))).overall
        scores.append((np.log(overall.relative_wis), overall.coverage_50, overall.coverage_95))
    log_relative, half, nearly_all = np.mean(scores, axis=0)
    return f"relative WIS {np.exp(log_relative):.3f}, coverage {half:.2f} and {nearly_all:.2f}"


def main():
    threadpool_limits(1)
    calls = [functools.partial(fracepi.forecast, forecast_request()), functools.partial(by_numpy, 20_000)]
    calls[0]()
    ours, numpy_sum = interleaved(*calls)
    print(f"One forecast: {ours * 1e3:.0f} ms. The direct NumPy sum of 20,000 steps: {numpy_sum * 1e3:.0f} ms.")
    for order in (1, 0.95, 0.9) if sys.argv[1:] else ():
        for leading in (False, True):
            figures = skill(Path(sys.argv[1]), sys.argv[2:], order=order, leading=leading)
            print(f"Order {order}, {'with cases' if leading else 'deaths alone'}: {figures}", flush=True)
    return bool(ours > numpy_sum)


if __name__ == "__main__":
    sys.exit(main())
