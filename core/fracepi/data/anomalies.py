"""What is odd about a series of counts. Nothing here changes them."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fracepi.arrays import Flags, Floats
from fracepi.data.text import listed
from fracepi.schema.base import ResultWarning

_SHOWN = 8
"""The dates that a warning names."""
_NEIGHBOURS = 7
"""On each side, so that a weekly peak meets its like."""


def _rises_and_falls(values: Floats) -> tuple[int, int]:
    changes = np.diff(values)
    return int((changes > 0).sum()), int((changes < 0).sum())


def looks_cumulative(values: Floats) -> bool:
    """A total may be corrected now and then, or often by a little, but it ends near its highest value."""
    (rises, falls), changes = _rises_and_falls(values), np.diff(values)
    are_small = falls <= rises / 3 and -changes[changes < 0].sum() <= 0.05 * changes[changes > 0].sum()
    return bool(rises >= 2 and (falls <= max(rises / 8, rises >= 3) or are_small) and values[-1] >= 0.5 * values.max())


def _too_steady_for_new_counts(values: Floats, days: Floats) -> bool:
    """New counts that never fall belong to an epidemic that is still growing fast. A total creeps up, or slows."""
    rises, falls = _rises_and_falls(values)
    if rises < 10 or falls > rises / 30:
        return False
    steps = np.diff(np.log1p(np.maximum(values, 0)))
    early, *_, late = (7 * part.mean() for part in np.array_split(steps / days, 3))
    return bool(np.median(steps) < 0.1 and late < max(0.1, early / 3))


def about(
    name: str,
    dates: Sequence[object],
    t: Floats,
    values: Floats,
    kind: str | None = None,
    periods: Floats | None = None,
) -> Iterator[ResultWarning]:
    """`dates` name the rows, and `t` has their times in days. `values` may hold NaN.

    `kind` is how a fit observes them; on upload it is judged from the counts. `periods` are the days that each count
    covers, where they reach back to the count before.
    """
    present = ~np.isnan(values)
    dates, days, values = list(compress(dates, present)), np.diff(t[present]), values[present]
    if len(dates) < 2:
        return
    if kind is None:
        yield from _about_absent_zeros(name, days, values)
    elif (
        periods is not None
        and (is_long := periods[present] > 1.5 * np.quantile(periods[present], 0.85, method="lower")).any()
    ):
        where = listed(
            f"{date} ({span:g} days)" for date, span in compress(zip(dates, periods[present], strict=True), is_long)
        )
        yield ResultWarning(
            code="long_period",
            message=f"Counts of {name} were taken to cover an unusually long time: {where}. If the report before one "
            "is only missing, give period_days as a number.",
        )
    _, falls = _rises_and_falls(values)
    if kind == "cumulative" and not looks_cumulative(values) and falls >= 2:
        first = dates[int(np.argmax(np.diff(values) < 0)) + 1]
        message = f"{name} is observed as cumulative, but falls {falls} times, first on {first}"
        yield ResultWarning(
            code="looks_like_new_counts", message=f'{message}. If it holds new counts, use the kind "new".'
        )
        return
    if kind == "new" and _too_steady_for_new_counts(values, days):
        message = f"{name} is observed as new counts, but hardly ever falls from {dates[0]} to {dates[-1]}"
        yield ResultWarning(code="looks_cumulative", message=f'{message}. If it is a total, use the kind "cumulative".')
    if kind == "cumulative" or (kind is None and looks_cumulative(values)):
        dates, values = dates[1:], np.diff(values)
        if falls:
            drops = listed(
                (f"{date} (by {-change:,.10g})" for date, change in zip(dates, values, strict=True) if change < 0),
                _SHOWN,
            )
            yield ResultWarning(code="cumulative_falls", message=f"{name} is a running total, but falls on {drops}.")
        rates = values / days
    else:
        rates = values if periods is None else values / periods[present]
    if kind != "level" and (dumped := backlogs(rates) & (values >= 20)).any():
        where = listed((f"{date} ({n:,.10g})" for date, n in compress(zip(dates, values, strict=True), dumped)), _SHOWN)
        yield ResultWarning(
            code="backlog",
            message=f"{name} jumps as if by a backlog on {where}. A fit can move that back with data.spread, or leave "
            "it out with data.exclude.",
        )


def _about_absent_zeros(name: str, days: Floats, values: Floats) -> Iterator[ResultWarning]:
    """Counts this small would often be 0, so the rows of such days seem to have been left out."""
    is_sparse = len(values) >= 10 and days.min() == 1 and (days > 1).sum() >= max(3, len(days) / 10)
    if is_sparse and values.min() == 1 and np.median(values) <= 5 and not looks_cumulative(values):
        message = f"{name} is small but never 0. If the dates with no row had no cases, add absent=zero."
        yield ResultWarning(code="zeros_absent", message=message)


def backlogs(rates: Floats) -> Flags:
    """Three times all of its neighbours but one, and five times their mean."""
    if len(rates) < 5:
        return np.zeros(len(rates), dtype=bool)
    windows = sliding_window_view(np.pad(rates, _NEIGHBOURS, constant_values=np.nan), 2 * _NEIGHBOURS + 1)
    neighbours = np.abs(np.delete(windows, _NEIGHBOURS, axis=1))
    # At either end, a count that comes once a week has only one neighbour of its kind.
    usual = np.fmax(np.sort(np.nan_to_num(neighbours), axis=1)[:, -2], np.fmin(neighbours[:, 0], neighbours[:, -1]))
    usual = np.fmax(usual, neighbours[:, _NEIGHBOURS - 1])  # Nor is fast growth a backlog.
    return np.asarray((rates > 3 * usual) & (rates > 5 * np.nanmean(neighbours, axis=1)))


def spread(new_counts: Floats, days: Floats, at: int, over: int) -> tuple[Floats, float]:
    """Moves the excess of one count over the mean of the week before it back over `over` days, in proportion to their
    own counts. Returns the counts, which have the same sum, and the excess."""
    before = (days < days[at]) & (days >= days[at] - over)
    if not before.any():
        return new_counts, 0.0
    excess = max(new_counts[at] - max(new_counts[max(at - _NEIGHBOURS, 0) : at].mean(), 0), 0)
    shares = np.maximum(new_counts, 0) * before
    shares = shares if shares.any() else before.astype(float)
    moved = new_counts + excess * shares / shares.sum()
    moved[at] -= excess
    return moved, float(excess)
