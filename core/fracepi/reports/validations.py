"""The plots and tables of a validation."""

from collections.abc import Iterator

import numpy as np

from fracepi.reports import words
from fracepi.reports.parts import Part, Picture, Table
from fracepi.reports.plot import plotting
from fracepi.reports.simulations import main_series
from fracepi.reports.words import number
from fracepi.tabular import Parsed


def validation(result: Parsed) -> Iterator[Part]:
    name, start_date, rows = main_series(result["scenario"])[1], result["scenario"]["start_date"], []
    for each in result["comparisons"]:
        order, curves = words.order(each["order"]), each["curves"]
        if not curves:
            rows.append([order, "unstable", "", "", "", ""])
            continue
        with plotting(f"{name} (people)", start_date=start_date) as plot:
            for scheme, series in curves.items():
                plot.axes.plot(plot.time(result["t"]), series[name], label=scheme.upper())
        yield Picture(f"Both schemes at order {order}", plot)
        with plotting("GMMP minus ABM (people)", start_date=start_date) as plot:
            plot.axes.plot(plot.time(result["t"]), np.subtract(curves["gmmp"][name], curves["abm"][name]))
        yield Picture(f"Their difference in {name} at order {order}", plot)
        rates = [f"{number(c['observed'])} ({number(c['expected'])})" for c in each["convergence"].values()]
        scipy = f"{max(each['against_scipy']['abm'].values()):.1e}" if each["against_scipy"] else ""
        rows.append(
            [
                order,
                "passed" if each["passed"] else "FAILED",
                f"{max(each['largest_error'].values()):.2%}",
                *rates,
                scipy,
            ]
        )
    header = [
        "Order",
        "Verdict",
        "Largest difference",
        "ABM's order (expected)",
        "GMMP's order (expected)",
        "ABM against SciPy",
    ]
    yield Table("Over all series, as shares of their peaks", header, rows)
