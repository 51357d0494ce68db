"""From a table of data to the counts that the model is compared with."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.data import anomalies
from fracepi.data.text import listed
from fracepi.models.definition import Model
from fracepi.schema.base import FieldError, ResultWarning, day_number, unknown
from fracepi.schema.data import ColumnUse, InlineData, Observation
from fracepi.schema.scenario import OpenScenario


@dataclass(frozen=True)
class Counts:
    """Each value is compared with the series at `t`, less the series at `since` if there is one."""

    series: str
    kind: str
    column: str
    dates: list[dt.date]
    t: Floats
    since: Floats | None
    values: Floats
    reporting_fraction: float = 1.0
    dispersion: float | None = None
    warnings: tuple[ResultWarning, ...] = ()
    increments: "Counts | None" = None
    """Of cumulative counts. They are taken before any date is excluded, or its jump would land on the next."""

    @property
    def starts(self) -> Floats:
        return self.t if self.since is None else self.since

    def without(self, dropped: Flags, reason: str | None = None) -> "Counts":
        """With a reason, a warning gives the dates of the counts that are left out."""
        kept, warnings = ~dropped, self.warnings
        if reason and dropped.any():
            dates = ", ".join(map(str, compress(self.dates, dropped)))
            message = f"Counts of {self.series} were left out, because {reason}: {dates}."
            warnings += (ResultWarning(code="counts_left_out", message=message),)
        return replace(
            self,
            dates=list(compress(self.dates, kept)),
            t=self.t[kept],
            since=None if self.since is None else self.since[kept],
            values=self.values[kept],
            warnings=warnings,
        )


def last_day(observed: Sequence[Counts]) -> float:
    return max(float(counts.t[-1]) for counts in observed)


def observed(scenario: OpenScenario, data: InlineData, observe: Sequence[Observation]) -> list[Counts]:
    """Raises a `FieldError` that points into the calibration request where its parts do not agree."""
    if scenario.start_date is None:
        raise FieldError(["scenario", "start_date"], "Set start_date, the date of day 0, to place the data in time.")
    found = [_counts(scenario, data, observation, ("observe", index)) for index, observation in enumerate(observe)]
    first, last = min(found, key=lambda counts: counts.t[0]), last_day(found)
    if first.t[0] < 0:
        raise FieldError(
            ["data", "dates"],
            f"The counts begin on {first.dates[0]}, before start_date. "
            f'Add "from": "{scenario.start_date}" to data, or start the scenario earlier.',
        )
    if last == 0:
        raise FieldError(["data", "dates"], "No count is dated after start_date, so there is nothing to fit. Add some.")
    if scenario.days is not None and scenario.day(scenario.days) < last:
        raise FieldError(
            ["scenario", "days"],
            f'The data run to day {last:g}, past days. Leave days out, or cut the data short with "to".',
        )
    return found


def _counts(scenario: OpenScenario, data: InlineData, observation: Observation, path: tuple[str, int]) -> Counts:
    _check_series(scenario.definition, observation, path)
    counts = column_counts(data, observation, observation.series, scenario.start_date, scenario.population, path)
    if not counts.dates:
        raise FieldError([*path, "column"], "This column has no count to fit between the dates in use. Widen them.")
    return replace(counts, reporting_fraction=observation.reporting_fraction, dispersion=observation.dispersion)


def column_counts(
    data: InlineData,
    observation: ColumnUse,
    series: str,
    start_date: dt.date | None,
    population: float,
    path: tuple[str | int, ...],
) -> Counts:
    """A column's counts between `from` and `to`, adjusted as the data ask, with the warnings about them."""
    rows = data.rows()
    dates = [data.dates[row] for row in rows]
    t, values = (
        np.array([day_number(date, start_date) for date in dates]),
        observation.values(data, population, path)[rows],
    )
    since, missing = None, np.isnan(values)
    if observation.kind == "new":
        since = t - (observation.period_days or _spacing(t, t[~missing], path))
    elif observation.period_days is not None:
        raise FieldError([*path, "period_days"], 'period_days belongs to the kind "new". Leave it out here.')
    counts = Counts(series, observation.kind, " and ".join(observation.weights), dates, t, since, values).without(
        missing
    )
    oddities = anomalies.about(counts.column, counts.dates, counts.values, observation.kind)
    counts = _adjusted(replace(counts, warnings=tuple(oddities)), data)
    return counts.without((counts.t >= 0) & (counts.starts < 0), "their periods begin before day 0")


def _adjusted(counts: Counts, data: InlineData) -> Counts:
    """After `spread` and `exclude`, with warnings that say what was done."""
    is_total, values, done = counts.kind == "cumulative", counts.values, []
    for backlog in sorted(data.spread, key=lambda each: each.date) if counts.kind != "level" else []:
        excess = 0.0
        if backlog.date in counts.dates[is_total:]:
            at = counts.dates.index(backlog.date) - is_total
            new, excess = anomalies.spread(
                np.diff(values) if is_total else values, counts.t[is_total:], at, backlog.days
            )
            values = np.cumsum([values[0], *new]) if is_total else new
        done.append(f"{excess:,.0f} from {backlog.date} over the {backlog.days} days before")
    if done:
        message = f"In the counts of {counts.series}, a backlog was spread: {listed(done)}."
        counts = replace(
            counts, values=values, warnings=(*counts.warnings, ResultWarning(code="backlog_spread", message=message))
        )

    def kept(each: Counts) -> Counts:
        return each.without(
            np.isin(np.array(each.dates, "datetime64[D]"), np.array(data.exclude, "datetime64[D]")),
            "data.exclude lists them",
        )

    if not is_total:
        return kept(counts)
    increments = replace(counts, dates=counts.dates[1:], t=counts.t[1:], since=counts.t[:-1], values=np.diff(values))
    return replace(kept(counts), increments=kept(increments))


def scored(observed: Sequence[Counts], loss: str) -> list[Counts]:
    """The counts as this loss takes them."""
    found = [_scored(counts, loss) for counts in observed]
    for index, counts in enumerate(found):
        if not counts.dates:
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
    if increments := counts.increments:
        reason = "the total falls there (if it then rebounds, exclude the next date too)"
        return increments.without(increments.values < 0, reason)
    return counts.without(counts.values < 0, "a count cannot be negative")


def _check_series(model: Model, observation: Observation, path: tuple[str, int]) -> None:
    if observation.series not in model.series:
        raise FieldError([*path, "series"], unknown("series", observation.series, model.series))
    passed_on = {flow.source for flow in model.flows if flow.target}
    totals = [name for name in model.states if name not in passed_on]
    if observation.kind != "level" and observation.series not in totals:
        raise FieldError(
            [*path, "kind"],
            f'{observation.series} is no running total. Use the kind "level", or one of {", ".join(totals)}.',
        )


def _spacing(all_rows: Floats, with_counts: Floats, path: tuple[str | int, ...]) -> float:
    spacings = np.unique(np.diff(all_rows))
    if len(spacings) != 1:
        cause = "The dates are not evenly spaced" if len(spacings) else "One date has no spacing"
        raise FieldError([*path, "period_days"], f"{cause}. Set period_days to the days that each count covers.")
    # Weekly counts in a daily table would otherwise pass for the counts of single days.
    if len(with_counts) > 2 and (closest := np.diff(with_counts).min()) > spacings[0]:
        raise FieldError(
            [*path, "period_days"],
            f"The dates are {spacings[0]:g} apart, but this column's counts at least {closest:g}. "
            "Set period_days to the days that each count covers.",
        )
    return float(spacings[0])
