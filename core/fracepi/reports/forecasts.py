"""The plots and tables of forecasts and backtests."""

from collections.abc import Iterator

import numpy as np

from fracepi.reports.parts import Part, Picture, Table
from fracepi.reports.plot import BLUE, GREY, ORANGE, plotting
from fracepi.reports.words import number
from fracepi.tabular import Parsed


def _at(weeks: list[Parsed], levels: list[float], level: float) -> list[float]:
    return [week["quantiles"][levels.index(level)] for week in weeks]


def forecast(result: Parsed) -> Iterator[Part]:
    weeks, levels, history, what_if = (result[name] for name in ("weeks", "levels", "history", "what_if"))
    with plotting("New counts a week", start_date=result["reference_date"]) as plot:
        past, coming = (plot.dates([week["end_date"] for week in each]) for each in (history, [history[-1], *weeks]))

        def path(of: list[Parsed], level: float) -> list[float]:
            return [history[-1]["model"], *_at(of, levels, level)]

        plot.points(past, np.array([week["observed"] for week in history], dtype=float))
        plot.axes.plot(past, [week["model"] for week in history], color=GREY, linewidth=1, label="Model")
        plot.axes.plot(coming, path(weeks, 0.5), "-", color=BLUE, linewidth=2, label="Median")
        plot.band(coming, path(weeks, 0.25), path(weeks, 0.75), "50%", 0.35)
        plot.band(coming, path(weeks, 0.025), path(weeks, 0.975), "95%", 0.15)
        if what_if:
            plot.axes.plot(coming, path(what_if["weeks"], 0.5), "--", color=ORANGE, label="What-if")
        plot.axes.set_ylim(bottom=0)
    yield Picture(f"“{result['target_name']}”, by the week's last day", plot)
    for caption, shown in [("The forecast", weeks), *([("What-if", what_if["weeks"])] if what_if else [])]:
        median, *ends = ([f"{x:,.0f}" for x in _at(shown, levels, level)] for level in (0.5, 0.25, 0.75, 0.025, 0.975))
        rows = [
            (w["end_date"], m, f"{a} to {b}", f"{c} to {d}")
            for w, m, a, b, c, d in zip(shown, median, *ends, strict=True)
        ]
        yield Table(caption, ["Week to", "Median", "50% interval", "95% interval"], rows)
    yield _method(result["method"])


def _method(method: Parsed) -> Table:
    return Table(
        "Method",
        ["Made from"],
        [[f"{method['model']}, at order {method['order']:g}"], *([x] for x in method["mixed_in"])],
    )


def backtest(result: Parsed) -> Iterator[Part]:
    scores = result["horizons"]
    horizons = [score["horizon"] for score in scores]

    def column(name: str) -> np.ndarray:
        return np.array([score[name] for score in scores], dtype=float)

    with plotting("Relative interval score", x_label="Weeks ahead") as plot:
        plot.axes.bar(horizons, np.nan_to_num(column("relative_wis")), 0.6, color=BLUE, label="Forecast")
        plot.axes.axhline(1, color=ORANGE, linestyle="--", label="Baseline")
        plot.axes.set_xticks(horizons)
    yield Picture("Skill by horizon. Lower is better.", plot)
    with plotting("Outcomes inside (%)", x_label="Weeks ahead") as plot:
        for share, colour, marker in ((50, BLUE, "o-"), (95, ORANGE, "s-")):
            plot.axes.plot(
                horizons, 100 * column(f"coverage_{share}"), marker, color=colour, label=f"{share}% interval"
            )
            plot.axes.axhline(share, color=colour, linestyle=":")
        plot.axes.set(xticks=horizons, ylim=(0, 104))
    yield Picture("Coverage by horizon. The dotted lines are the aims.", plot)
    rows = [
        [
            score["horizon"] or "All",
            score["forecasts"],
            *(number(score[name]) for name in ("wis", "relative_wis", "absolute_error")),
            *(f"{score[name]:.0%}" for name in ("coverage_50", "coverage_95")),
        ]
        for score in (*scores, result["overall"])
    ]
    header = ["Weeks ahead", "Forecasts", "WIS", "Relative WIS", "Absolute error", "In 50%", "In 95%"]
    yield Table("Scores. WIS is the weighted interval score.", header, rows)
    yield _method(result["method"])
