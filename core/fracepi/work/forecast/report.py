"""The findings, plots and tables of a forecast."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from fracepi.presentation.page import Part, Picture, Table
from fracepi.presentation.plot import BLUE, GREY, ORANGE, plotting
from fracepi.presentation.words import number
from fracepi.schema.times import Clock
from fracepi.work.forecast.types import LEVELS, Forecast, ForecastMethod, PastWeek, ReproductionNumber, Week

_NAMES = {"epidemic_model": "the epidemic model", "autoregression": "the autoregression"}


def quantile(week: Week, level: float) -> float:
    return float(week.quantiles[LEVELS.index(level)])


def counts(week: Week, *levels: float) -> str:
    """Whole numbers, unless they are small, as rates are."""
    is_small = quantile(week, 0.975) < 10
    return " to ".join(number(quantile(week, x)) if is_small else f"{quantile(week, x):,.0f}" for x in levels)


def last_shown_r(history: Sequence[PastWeek]) -> tuple[dt.date, ReproductionNumber] | None:
    """Of the last week whose transmission has had time to show in the counts."""
    shown = [(w.end_date, w.reproduction_number) for w in history if w.reproduction_number and not w.r_is_extrapolated]
    return shown[-1] if shown else None


def trend(r: ReproductionNumber) -> str:
    return "growing" if r.lower > 1 else "shrinking" if r.upper < 1 else "not clearly growing or shrinking"


def r_in_words(r: ReproductionNumber) -> str:
    return f"{r.median:.2f} ({r.lower:.2f} to {r.upper:.2f})"


def findings(result: Forecast) -> Iterator[str]:
    def expected(week: Week) -> str:
        return f"{counts(week, 0.5)} in the week to {week.end_date} (95% interval {counts(week, 0.025, 0.975)})"

    ends = [result.weeks[0], *result.weeks[1:][-1:]]
    yield f"For “{result.target_name}”, expect {', and '.join(map(expected, ends))}."
    date, r = last_shown_r(result.history) or (result.reference_date, result.reproduction_number)
    if date == result.reference_date:
        yield f"R was {r_in_words(r)} in the week to {date}, so the epidemic is {trend(r)}."
    else:
        yield f"R was {r_in_words(r)} in the week to {date}, so the epidemic was {trend(r)}."
        yield "Later transmission has not yet had time to show in these counts."
    if what_if := result.what_if:
        change = f"transmission times {what_if.transmission_scale:g} from {what_if.start}"
        yield f"With {change}, expect {expected(what_if.weeks[-1])}."


def parts(result: Forecast) -> Iterator[Part]:
    what_if = result.what_if.weeks if result.what_if else None
    yield fan_chart(f"“{result.target_name}”, by the week's last day", result.history, result.weeks, what_if)
    with_r = [(week, week.reproduction_number) for week in result.history if week.reproduction_number]
    if with_r:
        yield _r_chart(with_r)
    for caption, shown in [("The forecast", result.weeks), *([("What-if", what_if)] if what_if else [])]:
        rows = [[w.end_date, *(counts(w, *at) for at in ([0.5], [0.25, 0.75], [0.025, 0.975]))] for w in shown]
        yield Table(caption, ["Week to", "Median", "50% interval", "95% interval"], rows)
    if with_r:
        rows = [
            [week.end_date, number(week.observed), r_in_words(r) + ", extrapolated" * week.r_is_extrapolated]
            for week, r in with_r
        ]
        yield Table("The past weeks", ["Week to", "Reported", "R (95% interval)"], rows)
    yield method_table(result.method)


def fan_chart(caption: str, history: Sequence[PastWeek], weeks: list[Week], what_if: list[Week] | None) -> Picture:
    def path(of: list[Week], level: float) -> list[float]:
        return [history[-1].model, *(quantile(week, level) for week in of)]

    with plotting("New counts a week", clock=Clock(history[-1].end_date)) as plot:
        past = plot.dates([week.end_date for week in history])
        coming = plot.dates([history[-1].end_date, *(week.end_date for week in weeks)])
        plot.points(past, np.array([week.observed for week in history], dtype=float))
        if any(week.revised for week in history):
            revised = np.array([week.revised for week in history], dtype=float)
            plot.axes.plot(past, revised, "o", color="black", fillstyle="none", markersize=5, label="Once revised")
        plot.axes.plot(past, [week.model for week in history], "-", color=GREY, linewidth=1, label="Model")
        plot.axes.plot(coming, path(weeks, 0.5), "-", color=BLUE, linewidth=2, label="Median")
        plot.band(coming, path(weeks, 0.25), path(weeks, 0.75), "50%", 0.35)
        plot.band(coming, path(weeks, 0.025), path(weeks, 0.975), "95%", 0.15)
        if what_if:
            plot.axes.plot(coming, path(what_if, 0.5), "--", color=ORANGE, label="What-if")
        plot.axes.set_ylim(bottom=0)
    return Picture(caption, plot)


def _r_chart(weeks: list[tuple[PastWeek, ReproductionNumber]]) -> Picture:
    with plotting("R", clock=Clock(weeks[-1][0].end_date)) as plot:
        dates, medians = plot.dates([week.end_date for week, _ in weeks]), [r.median for _, r in weeks]
        shown = sum(not week.r_is_extrapolated for week, _ in weeks)
        plot.axes.axhline(1, color=GREY, linestyle="-", linewidth=1)
        plot.axes.plot(dates[:shown], medians[:shown], "-", color=BLUE, linewidth=2, label="Median")
        if shown < len(weeks):
            joined = max(shown - 1, 0)
            plot.axes.plot(dates[joined:], medians[joined:], ":", color=BLUE, linewidth=2, label="Extrapolated")
        plot.band(dates, [r.lower for _, r in weeks], [r.upper for _, r in weeks], "95%", 0.15)
    return Picture("The effective reproduction number, R", plot)


def method_table(method: ForecastMethod) -> Table:
    sources = [f"{method.model}, at order {method.order:g}", *method.mixed_in]
    if len(method.weights) > 1:
        shares = " and ".join(f"{weight:.0%} {_NAMES[name]}'s" for name, weight in method.weights.items())
        sources.append(f"Each quantile is {shares}")
    return Table("Method", ["Made from"], [[source] for source in sources])
