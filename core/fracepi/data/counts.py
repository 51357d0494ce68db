"""From a table of data to the counts that the model is compared with."""

import datetime as dt
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.data import anomalies
from fracepi.data.gaps import about_the_spacing
from fracepi.data.inputs import SINCE_LAST, ColumnUse, InlineData, TimedData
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
    """Empty where the data have no calendar."""
    t: Floats
    since: Floats | None
    values: Floats
    reporting_fraction: float = 1.0
    dispersion: float | None = None
    warnings: tuple[ResultWarning, ...] = ()
    increments: "Counts | None" = None
    """Of cumulative counts. They are taken before any date is excluded, or its jump would land on the next."""
    scores_first_total: bool = False
    """A loss on the increments takes the first total too, as all that came before it."""

    @property
    def labels(self) -> list[str]:
        """How a message names each row."""
        return list(map(str, self.dates)) or [f"t = {time:g}" for time in self.t]

    @property
    def starts(self) -> Floats:
        return self.t if self.since is None else self.since

    def without(self, dropped: Flags, reason: str | None = None) -> "Counts":
        """With a reason, a warning gives the dates of the counts that are left out."""
        kept, warnings = ~dropped, self.warnings
        if reason and dropped.any():
            left_out = listed(compress(self.labels, dropped), 8)
            message = f"Counts of {self.series} were left out, because {reason}: {left_out}."
            warnings += (ResultWarning(code="counts_left_out", message=message),)
        dates, since = list(compress(self.dates, kept)), None if self.since is None else self.since[kept]
        return replace(self, dates=dates, t=self.t[kept], since=since, values=self.values[kept], warnings=warnings)


def column_counts(
    data: InlineData | TimedData,
    observation: ColumnUse,
    series: str,
    clock: Clock,
    population: float | None,
    path: tuple[str | int, ...],
) -> Counts:
    """A column's counts between `from` and `to`, adjusted as the data ask, with the warnings about them."""
    rows, unit_days = data.rows(), clock.unit_days
    all_t = np.array(data.t if isinstance(data, TimedData) else list(map(clock.t, data.dates)), dtype=np.float64)
    dates = [data.dates[row] for row in rows] if isinstance(data, InlineData) else []
    all_values, period = observation.values(data, population, path), observation.period_days
    t, values = all_t[rows], all_values[rows]
    since, missing = None, np.isnan(values)
    if observation.kind != "new" and period is not None:
        raise FieldError([*path, "period_days"], 'period_days belongs to the kind "new". Leave it out here.')
    column = " and ".join(observation.weights)
    if period == SINCE_LAST:
        since = _times_of_the_counts_before(all_t, all_values)[rows]
        missing |= np.isnan(since)
    elif observation.kind == "new":
        since = t - (period or _spacing(column, t * unit_days, t[~missing] * unit_days, path)) / unit_days
        # Rounding must not put the start of the first period before time 0.
        since[np.abs(since) < 1e-9 * t] = 0
    counts = Counts(series, observation.kind, column, dates, t, since, values).without(missing)
    periods = (counts.t - counts.starts) * unit_days if period == SINCE_LAST else None
    oddities = (
        *about_the_spacing(column, counts.dates if periods is None else [], is_upload=False),
        *anomalies.about(column, counts.labels, counts.t * unit_days, counts.values, observation.kind, periods),
    )
    return _adjusted(replace(counts, warnings=oddities), data, unit_days)


def _adjusted(counts: Counts, data: InlineData | TimedData, unit_days: float) -> Counts:
    """After `spread` and `exclude`, with warnings that say what was done."""
    is_total, values, done = counts.kind == "cumulative", counts.values, []
    backlogs = data.spread if isinstance(data, InlineData) and counts.kind != "level" else []
    for backlog in sorted(backlogs, key=lambda each: each.date):
        excess = 0.0
        if backlog.date in counts.dates[is_total:]:
            at = counts.dates.index(backlog.date) - is_total
            new, excess = anomalies.spread(
                np.diff(values) if is_total else values, (counts.t[is_total:] * unit_days).round(), at, backlog.days
            )
            values = np.cumsum([values[0], *new]) if is_total else new
        done.append(f"{excess:,.0f} from {backlog.date} over the {backlog.days} days before")
    if done:
        message = f"In the counts of {counts.series}, a backlog was spread: {listed(done)}."
        warning = ResultWarning(code="backlog_spread", message=message)
        counts = replace(counts, values=values, warnings=(*counts.warnings, warning))

    def kept(each: Counts) -> Counts:
        listed_out = set(data.exclude)
        excluded = np.array([time in listed_out for time in each.dates or each.t.tolist()], dtype=bool)
        return each.without(excluded, "data.exclude lists them")

    if not is_total:
        return kept(counts)
    increments = replace(counts, dates=counts.dates[1:], t=counts.t[1:], since=counts.t[:-1], values=np.diff(values))
    totals = kept(counts)
    has_first = bool(len(totals.t) and totals.t[0] == counts.t[0])
    return replace(totals, increments=kept(increments), scores_first_total=has_first)


def _times_of_the_counts_before(t: Floats, values: Floats) -> Floats:
    """For every row. NaN up to the first count, whose period nothing shows. A count before `from` does show it."""
    counted = np.r_[np.nan, np.sort(t[~np.isnan(values)])]
    return np.asarray(counted[np.searchsorted(counted[1:], t)])


def _spacing(column: str, all_rows: Floats, with_counts: Floats, path: tuple[str | int, ...]) -> float:
    spacings = np.unique(np.diff(all_rows).round(8))
    if len(spacings) != 1:
        cause = "The dates are not evenly spaced" if len(spacings) else "One date has no spacing"
        raise FieldError([*path, "period_days"], f"{cause}. {_PERIOD_CURE}")
    # Weekly counts in a daily table would otherwise pass for the counts of single days.
    if len(with_counts) > 2 and (closest := np.diff(with_counts).min()) > 1.01 * spacings[0]:
        raise FieldError(
            [*path, "period_days"],
            f"The dates are {spacings[0]:g} apart, but the counts of {column} at least {closest:g}. {_PERIOD_CURE}",
        )
    return float(spacings[0])
