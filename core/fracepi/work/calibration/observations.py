"""The counts that a calibration observes, and those of them that its loss scores."""

import bisect
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.counts import Counts, column_counts
from fracepi.data.inputs import InlineData, Observation, TimedData
from fracepi.data.text import listed
from fracepi.models.definition import Model
from fracepi.models.flows import FlowModel
from fracepi.schema.base import FieldError, ResultWarning, unknown
from fracepi.schema.scenario import OpenScenario
from fracepi.work.calibration.start import frees_the_start


def last_day(observed: Sequence[Counts]) -> float:
    return max(float(counts.t[-1]) for counts in observed)


def observed(
    scenario: OpenScenario, data: InlineData | TimedData, observe: Sequence[Observation], free: Collection[str]
) -> list[Counts]:
    """Raises a `FieldError` that points into the calibration request where its parts do not agree."""
    field = "t" if isinstance(data, TimedData) else "dates"
    if scenario.start_date is None and field == "dates":
        raise FieldError(["scenario", "start_date"], "Set start_date, the date of day 0, to place the data in time.")
    if field == "t" and frees_the_start(scenario, free):
        raise FieldError(["free", "start_date"], "A free start needs dates. Give those, or free a first value instead.")
    found = [_counts(scenario, data, each, free, ("observe", index)) for index, each in enumerate(observe)]
    first, last = min(found, key=lambda counts: counts.t[0]), last_day(found)
    if first.t[0] < 0:
        raise FieldError(
            ["data", "dates"],
            f"The counts begin on {first.dates[0]}, before start_date. "
            f'Add "from": "{scenario.start_date}" to data, or start the scenario earlier.',
        )
    if last == 0:
        raise FieldError(["data", field], "No count is dated after the start, so there is nothing to fit. Add some.")
    if (end := scenario.given_end) is not None and end < last * (1 - 1e-14):
        field = "days" if scenario.duration is None else "duration"
        raise FieldError(
            ["scenario", field],
            f"The data run to {scenario.time_unit} {last:g}, past {field}. Leave {field} out, "
            'or cut the data short with "to".',
        )
    return found


def _counts(
    scenario: OpenScenario,
    data: InlineData | TimedData,
    observation: Observation,
    free: Collection[str],
    path: tuple[str, int],
) -> Counts:
    _check_series(scenario.definition, observation, path)
    counts = column_counts(data, observation, observation.series, scenario.clock, scenario.population, path)
    if not frees_the_start(scenario, free):
        counts = counts.without((counts.t >= 0) & (counts.starts < 0), "their periods begin before day 0")
    if not len(counts.t):
        raise FieldError([*path, "column"], "This column has no count to fit between the dates in use. Widen them.")
    first = starts_at(scenario, counts.series)
    is_held_at_zero = first and not scenario.initial_values[first] and f"initial.{first}" not in free
    if counts.t[0] == 0 and is_held_at_zero and not frees_the_start(scenario, free):
        # No fit could reach such a total, and the warning counts_start_above_model says so.
        counts = replace(counts, scores_first_total=False)
    return replace(counts, reporting_fraction=observation.reporting_fraction, dispersion=observation.dispersion)


def starts_at(scenario: OpenScenario, series: str) -> str | None:
    """The number in `initial` that a total starts from."""
    if isinstance(model := scenario.definition, FlowModel):
        return {counter.name: counter.starts_at for counter in model.counters}.get(series)
    return series if series in scenario.initial_values else None


def scored(observed: Sequence[Counts], loss: str) -> list[Counts]:
    """The counts as this loss takes them."""
    found = [_scored(counts, loss) for counts in observed]
    for index, counts in enumerate(found):
        if not len(counts.t):
            message = f"No count of this column can be scored by {loss}. Give more dates, or use another loss."
            raise FieldError(["observe", index, "column"], message)
        if counts.dispersion is not None and loss != "negative_binomial":
            raise FieldError(["observe", index, "dispersion"], "Only negative_binomial has a dispersion. Leave it out.")
    return found


def _scored(counts: Counts, loss: str) -> Counts:
    if loss == "least_squares":
        return counts
    if loss == "max_percent":
        return counts.without(counts.values < 1e-100, "a percentage needs a count above zero")
    # Totals repeat each other's errors; only their increments are independent counts.
    counts = _rises(counts, counts.increments) if counts.increments else counts
    return counts.without(counts.values < 0, "a count cannot be negative")


def _rises(totals: Counts, increments: Counts) -> Counts:
    """The first total, and the rises between as many of the others as never fall. So they add up to the last.

    The first has itself as its `since`, which stands for all that came before it.
    """
    ends, starts, values, dates = increments.t, increments.starts, increments.values, increments.dates
    if totals.scores_first_total:
        ends, starts, values = np.r_[totals.t[0], ends], np.r_[-np.inf, starts], np.r_[totals.values[0], values]
        dates = totals.dates[:1] + dates
    kept, since, rises = np.zeros(len(ends), dtype=bool), starts.copy(), values.copy()
    # An excluded date breaks the chain, so that its jump is in no rise.
    breaks = [0, *(np.flatnonzero(starts[1:] != ends[:-1]) + 1).tolist(), len(ends)] if len(ends) else []
    for first, stop in pairwise(breaks):
        times, sums = np.r_[starts[first], ends[first:stop]], np.r_[0, values[first:stop].cumsum()]
        chain = np.array(_longest_that_never_falls(sums))
        rows = first + chain[1:] - 1
        kept[rows], since[rows], rises[rows] = True, times[chain[:-1]], np.diff(sums[chain])
    since = np.where(np.isinf(since), ends, since)
    every = replace(totals, dates=dates, t=ends, since=since, values=rises, warnings=increments.warnings)
    if not kept.all():
        dropped = listed(compress(every.labels, ~kept), 5)
        message = f"The total of {totals.series} falls, so its rises were counted past those of {dropped}."
        every = replace(every, warnings=(*every.warnings, ResultWarning(code="counts_left_out", message=message)))
    return every.without(~kept)


def _longest_that_never_falls(values: Floats) -> list[int]:
    """The places of such a subsequence, by patience sorting. Of equal ones, it prefers the corrected totals."""
    tails: list[float] = []
    places: list[int] = []
    before: list[int] = []
    for place, value in enumerate(values.tolist()):
        length = bisect.bisect_right(tails, value)
        before.append(places[length - 1] if length else -1)
        tails[length : length + 1], places[length : length + 1] = [value], [place]
    chain = [places[-1]]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return chain[::-1]


def _check_series(model: Model, observation: Observation, path: tuple[str, int]) -> None:
    if observation.series not in model.series:
        raise FieldError([*path, "series"], unknown("series", observation.series, model.series))
    if not isinstance(model, FlowModel):
        return  # Of equations, only their author knows which series are totals.
    passed_on = {flow.source for flow in model.flows if flow.target}
    totals = [name for name in model.states if name not in passed_on]
    if observation.kind != "level" and observation.series not in totals:
        raise FieldError(
            [*path, "kind"],
            f'{observation.series} is no running total. Use the kind "level", or one of {", ".join(totals)}.',
        )
