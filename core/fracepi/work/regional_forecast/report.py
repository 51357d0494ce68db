"""The findings, plots and tables of a regional forecast."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fracepi.data.text import listed
from fracepi.presentation.page import Part, Picture, Table
from fracepi.presentation.plot import BLUE, plotting
from fracepi.presentation.words import number
from fracepi.schema.times import Clock
from fracepi.work.forecast.report import counts, fan_chart, last_shown_r, method_table, quantile, r_in_words, trend
from fracepi.work.forecast.types import PlaceForecast, Week
from fracepi.work.regional_forecast.types import RegionalForecast

_MOST_CHARTS = 11
_Places = list[tuple[str, PlaceForecast, list[Week]]]


def _largest_first(result: RegionalForecast) -> _Places:
    forecast = [(name, place, place.weeks) for name, place in result.places.items() if place.weeks]
    return sorted(forecast, key=lambda each: -quantile(each[2][0], 0.5))


def _parts_of_the_whole(places: _Places) -> _Places:
    """Without a place that is the total of the others, as a nation is beside its states."""
    largest, *others = (sum(week.model for week in place.history[-3:]) for _, place, _ in places)
    return places[1:] if len(others) > 2 and abs(largest - sum(others)) < 0.05 * largest else places


def _summed_medians(places: _Places) -> list[float]:
    by_place = [[quantile(week, 0.5) for week in weeks] for _, _, weeks in places]
    return list(np.sum(by_place, axis=0))


def findings(result: RegionalForecast) -> Iterator[str]:
    places = _parts_of_the_whole(_largest_first(result))
    totals = _summed_medians(places)
    if missing := [name for name, place in result.places.items() if not place.weeks]:
        yield f"There is no forecast for {len(missing)} of the {len(result.places)} places: {listed(missing, 12)}."
    sums = [f"{number(total)} in the week to {week.end_date}" for total, week in zip(totals, places[0][2], strict=True)]
    ends = ", and ".join([sums[0], *sums[1:][-1:]])
    yield f"For “{result.target_name}”, the medians of {len(places)} places add up to {ends}."
    if shown := [found for _, place, _ in places if (found := last_shown_r(place.history))]:
        trends = Counter(trend(r) for _, r in shown)
        growing, shrinking = trends["growing"], trends["shrinking"]
        yield (
            f"In the week to {shown[0][0]}, R was clearly above 1 in {growing} of them, clearly below 1 in "
            f"{shrinking}, and unclear in {len(places) - growing - shrinking}."
        )


def parts(result: RegionalForecast) -> Iterator[Part]:
    places = _largest_first(result)
    summed, weeks = _parts_of_the_whole(places), places[0][2]
    with plotting("New counts a week", clock=Clock(result.reference_date)) as plot:
        shared = min(len(place.history) for _, place, _ in summed)
        histories = [place.history[-shared:] for _, place, _ in summed]
        totals = np.sum([[w.model if w.observed is None else w.observed for w in each] for each in histories], axis=0)
        plot.points(plot.dates([week.end_date for week in histories[0]]), totals, "Reported, or fitted where missing")
        coming = plot.dates([week.end_date for week in weeks])
        plot.axes.plot(coming, _summed_medians(summed), "o-", color=BLUE, linewidth=2, label="Sum of the medians")
        plot.axes.set_ylim(bottom=0)
    yield Picture("All places together", plot)
    for rank, (name, place, coming) in enumerate(places[:_MOST_CHARTS], 1):
        caption = name if len(places) <= _MOST_CHARTS else f"{name} (number {rank} of {len(places)} by its counts)"
        yield fan_chart(caption, place.history, coming, place.what_if.weeks if place.what_if else None)

    rows, ends = [], sorted({0, len(weeks) - 1})
    for name, place in result.places.items():
        shown = last_shown_r(place.history)
        past = [number(place.history[-1].observed) if place.history else "", r_in_words(shown[1]) if shown else ""]
        cells = [_with_interval(place.weeks[end]) if place.weeks else "" for end in ends]
        rows.append([name, *past, *cells, ", ".join(dict.fromkeys(warning.code for warning in place.warnings))])
    header = ["Place", "Last week", "R", *(f"Week to {weeks[end].end_date}" for end in ends), "Warnings"]
    yield Table("Medians, with their 95% intervals", header, rows)
    yield method_table(result.method)


def _with_interval(week: Week) -> str:
    return f"{counts(week, 0.5)} ({counts(week, 0.025, 0.975)})"
