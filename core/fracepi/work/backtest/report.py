"""The findings, plots and tables of a backtest."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence

from fracepi.presentation.page import Part, Picture, Table
from fracepi.presentation.plot import BLUE, ORANGE, plotting
from fracepi.presentation.words import number
from fracepi.schema.times import Clock
from fracepi.work.backtest.types import Backtest, Origin, Score
from fracepi.work.forecast.report import method_table, quantile

SCORE_HEADER = ["Forecasts", "WIS", "Relative WIS", "Absolute error", "In 50%", "In 95%"]
_MOST_FANS = 30


def findings(result: Backtest) -> Iterator[str]:
    yield from verdict(result.origins, result.overall, result.horizons)


def verdict(origins: Sequence[Origin], overall: Score, horizons: Sequence[Score]) -> Iterator[str]:
    dates = sorted({origin.date for origin in origins})
    published = len({origin.date for origin in origins if origin.as_published})
    how_many = "all" if published == len(dates) else f"{published} of them"
    stood = f", {how_many} with the data as they stood then" if published else ""
    yield f"Forecasts were made from {len(dates)} dates, {dates[0]} to {dates[-1]}{stood}."
    if (relative := overall.relative_wis) is not None:
        lost = [each for each in horizons if each.relative_wis is not None and each.relative_wis >= 1]
        error = f"Their error was {relative:.2f} times that of repeating the last week"
        if relative >= 1:
            yield f"{error}, so they did no better."
        elif lost:
            weeks = " and ".join(f"{each.horizon} ({each.relative_wis:.2f} times)" for each in lost)
            yield f"{error}, but they did no better in week{'s' * (len(lost) > 1)} {weeks}."
        else:
            yield f"{error}, and they did better at every horizon."
    half, nearly_all = overall.coverage_50, overall.coverage_95
    yield f"The 50% intervals held {half:.0%} of the outcomes, and the 95% intervals {nearly_all:.0%}."


def parts(result: Backtest) -> Iterator[Part]:
    yield over_the_outcomes("The forecasts over the outcomes", result.origins)
    yield from by_horizon(result.overall, result.horizons)
    yield method_table(result.method)


def over_the_outcomes(caption: str, origins: Sequence[Origin]) -> Picture:
    """Forecasts that would overlap are left out, so that each can be read."""
    outcomes = {
        week.end_date: count
        for origin in origins
        for week, count in zip(origin.weeks, origin.observed, strict=True)
        if count is not None
    }
    span = (origins[-1].date - origins[0].date).days
    apart, drawn = dt.timedelta(max(7 * len(origins[0].weeks), math.ceil(span / _MOST_FANS))), [origins[0]]
    for origin in origins:
        if origin.date - drawn[-1].date >= apart:
            drawn.append(origin)
    with plotting("New counts a week", clock=Clock(origins[0].date)) as plot:
        plot.points(plot.dates(list(outcomes)), list(outcomes.values()), "Outcome")
        for origin in drawn:
            start = {} if origin.last_count is None else {origin.date: origin.last_count}
            dates = plot.dates([*start, *(week.end_date for week in origin.weeks)])
            lowest, low, median, high, highest = (
                [*start.values(), *(quantile(week, level) for week in origin.weeks)]
                for level in (0.025, 0.25, 0.5, 0.75, 0.975)
            )
            # Matplotlib keeps a label that starts with an underscore out of the legend.
            hidden = "" if origin is drawn[0] else "_"
            plot.axes.plot(dates, median, "-", color=BLUE, linewidth=1.5, label=f"{hidden}Median")
            plot.band(dates, low, high, f"{hidden}50%", 0.35)
            plot.band(dates, lowest, highest, f"{hidden}95%", 0.15)
        plot.axes.set_ylim(bottom=0)
    return Picture(caption + (f" ({len(drawn)} of {len(origins)} drawn)" if len(drawn) < len(origins) else ""), plot)


def by_horizon(overall: Score, scores: Sequence[Score]) -> Iterator[Part]:
    horizons = [score.horizon for score in scores]
    with plotting("Relative interval score", x_label="Weeks ahead") as plot:
        plot.axes.bar(horizons, [score.relative_wis or 0.0 for score in scores], 0.6, color=BLUE, label="Forecast")
        plot.axes.axhline(1, color=ORANGE, linestyle="--", label="Baseline")
        plot.axes.set_xticks(horizons)
    yield Picture("Skill by horizon. Lower is better.", plot)
    with plotting("Outcomes inside (%)", x_label="Weeks ahead") as plot:
        for aim, colour, marker in ((50, BLUE, "o-"), (95, ORANGE, "s-")):
            inside = [100 * (score.coverage_50 if aim == 50 else score.coverage_95) for score in scores]
            plot.axes.plot(horizons, inside, marker, color=colour, label=f"{aim}% interval")
            plot.axes.axhline(aim, color=colour, linestyle=":")
        plot.axes.set(xticks=horizons, ylim=(0, 104))
    yield Picture("Coverage by horizon. The dotted lines are the aims.", plot)
    rows = [[each.horizon or "All", *score_cells(each)] for each in (*scores, overall)]
    yield Table("Scores. WIS is the weighted interval score.", ["Weeks ahead", *SCORE_HEADER], rows)


def score_cells(score: Score) -> list[object]:
    errors = map(number, (score.wis, score.relative_wis, score.absolute_error))
    return [score.forecasts, *errors, *(f"{share:.0%}" for share in (score.coverage_50, score.coverage_95))]
