"""From a table of data to the counts that the model is compared with."""

import datetime as dt
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.data import anomalies
from fracepi.data.inputs import SINCE_LAST, ColumnUse, InlineData
from fracepi.data.text import listed
from fracepi.schema.base import FieldError, ResultWarning
from fracepi.schema.times import Clock

_PERIOD_CURE = (
    "Set period_days to the days that each count covers, "
    'or to "since_last" if each covers the time since the one before.'
)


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

    def in_unit(self, unit_days: float) -> "Counts":
        """From times in days."""
        since, increments = None if self.since is None else self.since / unit_days, self.increments
        return replace(self, t=self.t / unit_days, since=since, increments=increments and increments.in_unit(unit_days))

    def without(self, dropped: Flags, reason: str | None = None) -> "Counts":
        """With a reason, a warning gives the dates of the counts that are left out."""
        kept, warnings = ~dropped, self.warnings
        if reason and dropped.any():
            left_out = ", ".join(map(str, compress(self.dates, dropped)))
            message = f"Counts of {self.series} were left out, because {reason}: {left_out}."
            warnings += (ResultWarning(code="counts_left_out", message=message),)
        dates, since = list(compress(self.dates, kept)), None if self.since is None else self.since[kept]
        return replace(self, dates=dates, t=self.t[kept], since=since, values=self.values[kept], warnings=warnings)


def column_counts(
    data: InlineData,
    observation: ColumnUse,
    series: str,
    start_date: dt.date | None,
    population: float | None,
    path: tuple[str | int, ...],
) -> Counts:
    """A column's counts between `from` and `to`, adjusted as the data ask, with the warnings about them."""
    rows = data.rows()
    dates = [data.dates[row] for row in rows]
    t = np.array([Clock(start_date).t(date) for date in dates])
    all_values, period = observation.values(data, population, path), observation.period_days
    values = all_values[rows]
    since, missing = None, np.isnan(values)
    if observation.kind != "new" and period is not None:
        raise FieldError([*path, "period_days"], 'period_days belongs to the kind "new". Leave it out here.')
    column = " and ".join(observation.weights)
    if period == SINCE_LAST:
        since = t - _days_since_the_last_count(data, all_values)[rows]
        missing |= np.isnan(since)
    elif observation.kind == "new":
        since = t - (period or _spacing(column, t, t[~missing], path))
    counts = Counts(series, observation.kind, column, dates, t, since, values).without(missing)
    periods = counts.t - counts.starts if period == SINCE_LAST else None
    oddities = anomalies.about(counts.column, counts.dates, counts.values, observation.kind, periods)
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
        warning = ResultWarning(code="backlog_spread", message=message)
        counts = replace(counts, values=values, warnings=(*counts.warnings, warning))

    def kept(each: Counts) -> Counts:
        excluded = np.isin(np.array(each.dates, "datetime64[D]"), np.array(data.exclude, "datetime64[D]"))
        return each.without(excluded, "data.exclude lists them")

    if not is_total:
        return kept(counts)
    increments = replace(counts, dates=counts.dates[1:], t=counts.t[1:], since=counts.t[:-1], values=np.diff(values))
    return replace(kept(counts), increments=kept(increments))


def _days_since_the_last_count(data: InlineData, values: Floats) -> Floats:
    """For every row. NaN up to the first count, whose period nothing shows. A count before `from` does show it."""
    days = np.array([date.toordinal() for date in data.dates], dtype=np.float64)
    counted = np.r_[np.nan, np.sort(days[~np.isnan(values)])]
    return np.asarray(days - counted[np.searchsorted(counted[1:], days)])


def _spacing(column: str, all_rows: Floats, with_counts: Floats, path: tuple[str | int, ...]) -> float:
    spacings = np.unique(np.diff(all_rows))
    if len(spacings) != 1:
        cause = "The dates are not evenly spaced" if len(spacings) else "One date has no spacing"
        raise FieldError([*path, "period_days"], f"{cause}. {_PERIOD_CURE}")
    # Weekly counts in a daily table would otherwise pass for the counts of single days.
    if len(with_counts) > 2 and (closest := np.diff(with_counts).min()) > spacings[0]:
        raise FieldError(
            [*path, "period_days"],
            f"The dates are {spacings[0]:g} apart, but the counts of {column} at least {closest:g}. {_PERIOD_CURE}",
        )
    return float(spacings[0])
