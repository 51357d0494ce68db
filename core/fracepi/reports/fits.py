"""The plots and tables of a calibration, and of its posterior."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
from pydantic import ValidationError

from fracepi.errors import FracepiError
from fracepi.reports.parts import Part, Picture, Table
from fracepi.reports.plot import BLUE, ORANGE, SKY, plotting
from fracepi.reports.simulations import change_days, summary_tables
from fracepi.reports.words import number
from fracepi.schema.scenario import Scenario, Solver
from fracepi.schema.simulation import Simulation
from fracepi.simulation import simulate
from fracepi.tabular import Parsed
from fracepi.variables import with_values

_MOST_PARAMETERS_PLOTTED = 12


def calibration(result: Parsed) -> Iterator[Part]:
    for fit in result["fit"]:
        yield from _against_the_counts(result, fit)
    yield from _carried_forward(result)
    posterior = result["posterior"]
    if posterior:
        yield from _posterior(result, posterior)
    yield _parameters(result)
    yield from summary_tables(result["summary"])
    compared = [("Best" if i == 0 else f"Solution {i + 1}", each) for i, each in enumerate(result["solutions"])]
    compared += [("Classical", result["classical"])] if result["classical"] else []
    rows = [(label, number(each["loss"]), *_outlook(each["summary"])) for label, each in compared]
    yield Table("The fits compared", ["Fit", "Loss", "Last R₀", "IFR (%)", "Peak", "Toll D"], rows)


def _outlook(summary: Parsed) -> Iterator[str]:
    last, peak = summary["pieces"][-1], next((each["value"] for each in summary["peaks"].values()), None)
    yield from map(number, (last["r0"], last["ifr_percent"], peak, summary["toll"].get("D")))


def _against_the_counts(result: Parsed, fit: Parsed) -> Iterator[Picture]:
    start_date, dates, column = result["scenario"]["start_date"], fit["dates"], fit["column"]
    both = np.array([fit["observed"], fit["model"]])
    if fit["kind"] == "cumulative":
        gaps = np.diff(np.array(dates, dtype="datetime64[D]")).astype(float)
        views = [("in total", "People", dates, both), ("by day", "People a day", dates[1:], np.diff(both) / gaps)]
    elif fit["kind"] == "new":
        views = [("added up", "People", dates, both.cumsum(axis=1)), ("as reported", "People a report", dates, both)]
    else:
        views = [("on each date", "People", dates, both)]
    last_day = (dt.date.fromisoformat(dates[-1]) - dt.date.fromisoformat(start_date)).days
    for how, unit, when, (observed, model) in views:
        with plotting(unit, start_date=start_date) as plot:
            plot.points(plot.dates(when), observed)
            plot.axes.plot(plot.dates(when), model, color=BLUE, label="Fit")
            plot.marks([day for day in change_days(result["summary"]) if day < last_day], "Change day")
        yield Picture(f"“{column}” {how}, and the fit of {fit['series']}", plot)
    with plotting(f"Reported minus fit ({unit.lower()})", start_date=start_date) as plot:
        plot.axes.axhline(0, color=BLUE, linewidth=1)
        plot.points(plot.dates(when), observed - model)
    yield Picture(f"Residuals of “{column}” {how}. Long runs on one side mean that the model misses something.", plot)


def _carried_forward(result: Parsed) -> Iterator[Picture]:
    scenario, fit = Scenario.model_validate(result["scenario"]), result["fit"][0]
    data_end = scenario.day(dt.date.fromisoformat(max(each["dates"][-1] for each in result["fit"])))
    days = max(scenario.day(scenario.days), 2 * data_end)
    longer = scenario.model_copy(update={"days": days, "output_step": days / 400, "solver": Solver(tolerance=1e-3)})

    def run(fitted: Parsed, **changes: float) -> Simulation | None:
        try:
            return simulate(with_values(longer.model_copy(update=changes), fitted["parameters"], days))
        except (FracepiError, ValidationError):
            return None

    if not (best := run(result)):
        return
    others = list(filter(None, map(run, [*result["solutions"][1:], *result["alternatives"]][:40])))
    classical = result["classical"] and run(result["classical"], order=1.0)
    groups = [("Other fits", others, SKY, "-"), ("Classical", [classical] if classical else [], ORANGE, "--")]
    captions = ["The other good fits, carried on past the data", "Fractional against classical"]
    for (label, runs, colour, dashes), caption in zip(groups, captions, strict=True):
        for name in dict.fromkeys([fit["series"], scenario.definition.infectious or fit["series"]]) if runs else ():
            with plotting(f"{name} (people)", start_date=result["scenario"]["start_date"]) as plot:
                for index, other in enumerate(runs):
                    style = {
                        "color": colour,
                        "linestyle": dashes,
                        "label": None if index else label,
                        "zorder": 2 + (dashes != "-"),
                    }
                    plot.axes.plot(plot.time(other.t), other.series[name], linewidth=1.2, **style)
                plot.axes.plot(plot.time(best.t), best.series[name], color=BLUE, linewidth=2, label="Best fit")
                plot.marks([data_end], "End of the data")
            yield Picture(f"{caption}: {name}", plot)


def _posterior(result: Parsed, posterior: Parsed) -> Iterator[Picture]:
    level, bands = posterior["levels"].index, posterior["bands"]
    for name in dict.fromkeys([*(fit["series"] for fit in result["fit"]), *list(bands["peaks"])[:1]]) if bands else ():
        with plotting(f"{name} (people)", start_date=result["scenario"]["start_date"]) as plot:
            curves, t = bands["series"][name], plot.time(bands["t"])
            plot.band(t, curves[level(0.025)], curves[level(0.975)], "95%")
            plot.band(t, curves[level(0.25)], curves[level(0.75)], "50%", 0.4)
            plot.axes.plot(t, curves[level(0.5)], color=BLUE, label="Median")
        yield Picture(f"Posterior bands of {name}, before any reporting fraction or noise", plot)
    for name, draws in list(posterior["draws"].items())[:_MOST_PARAMETERS_PLOTTED]:
        with plotting("Draws", x_label=name) as plot:
            spread = max(np.ptp(draws), 1e-9 * abs(draws[0]), 1e-200)
            plot.axes.hist(draws, np.linspace(min(draws), min(draws) + spread, 31), color=SKY, label="Posterior")
            plot.axes.axvline(result["parameters"][name], color=ORANGE, label="Best fit")
        yield Picture(f"The marginal of {name}", plot)
        with plotting(name, x_label="Iteration") as plot:
            plot.points(np.linspace(posterior["burn_in"], posterior["iterations"], len(draws)), draws)
        yield Picture(f"The trace of {name}, over all walkers. It should show no drift.", plot)


def _parameters(result: Parsed) -> Table:
    posterior, rows = result["posterior"], []
    for name, best in result["parameters"].items():
        if posterior:
            marginal = posterior["parameters"][name]
            ends = [marginal["quantiles"][posterior["levels"].index(level)] for level in (0.025, 0.975)]
            rows.append([name, number(best), " to ".join(map(number, ends)), number(marginal["ess"])])
        else:
            values = [each["parameters"][name] for each in (result, *result["alternatives"])]
            rows.append([name, number(best), " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))])
    spread = ["95% of the posterior", "Effective draws"] if posterior else ["Among nearly equal fits"]
    return Table("Parameters. Rates are per day.", ["Name", "Best", *spread], rows)
