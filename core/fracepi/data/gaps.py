"""The rhythm of a series' reports, and the ones that are missing from it."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from fracepi.arrays import Flags, Integers
from fracepi.schema.base import ResultWarning

_SHOWN = 3
"""The gaps that a warning names."""


def about_the_spacing(name: str, dates: Sequence[dt.date], *, is_upload: bool) -> Iterator[ResultWarning]:
    """`dates` are those that have a count."""
    if len(dates) < 2:
        return
    days = np.array([date.toordinal() for date in dates])
    steps = np.diff(days)
    usual = int(np.bincount(steps).argmax())
    months = np.diff([12 * date.year + date.month for date in dates])
    if steps.min() >= 28 and 2 * (months == 1).sum() > len(steps):
        how, gaps = "monthly", [_months(dates[at], dates[at + 1]) for at in np.flatnonzero(months > 1).tolist()]
    elif 2 * (is_usual := (steps == usual) | _recur_weekly(days)).sum() < len(steps) or (is_usual.sum() < 2 <= usual):
        how, gaps = "at irregular intervals" if len(steps) > 1 else "", []
    else:
        weekdays = _weekdays_reported(days) if usual < 7 else set(range(7))
        how = {1: "", 7: "weekly", 365: "yearly"}.get(usual, f"every {usual} days")
        how = "on some days of the week" if len(weekdays) < 7 else how
        long = np.flatnonzero(~is_usual & (steps >= 2 * usual))
        gaps = [gap for at in long if (gap := _days(days[at], days[at + 1], usual, weekdays))]
    if how and is_upload:
        message = f"{name} is reported {how}, not daily, from {dates[0]} to {dates[-1]}."
        yield ResultWarning(code="not_daily", message=message)
    if gaps:
        more = f" and in {len(gaps) - _SHOWN:,} more gaps" if len(gaps) > _SHOWN + 1 else ""
        yield ResultWarning(
            code="gaps", message=f"{name} has no count for {', '.join(gaps[: _SHOWN + (not more)])}{more}."
        )


def _recur_weekly(days: Integers) -> Flags:
    """For each step: whether the same one comes in three weeks running, as a weekend does."""
    steps = set(zip(days[:-1].tolist(), days[1:].tolist(), strict=True))

    def recurs(first: int, last: int) -> bool:
        around = "".join("x" if (first + 7 * week, last + 7 * week) in steps else " " for week in range(-2, 3))
        return "xxx" in around

    return np.array([1 < last - first <= 7 and recurs(first, last) for first, last in sorted(steps)], dtype=bool)


def _weekdays_reported(days: Integers) -> set[int]:
    """As remainders of their ordinals. A short series shows no more than that it skips the weekend."""
    seen = set((days % 7).tolist())
    is_telling = days[-1] - days[0] >= 14 or seen == {1, 2, 3, 4, 5}
    return seen if is_telling and days[-1] - days[0] >= len(days) else set(range(7))


def _days(before: int, after: int, step: int, weekdays: set[int]) -> str | None:
    first = next((day for day in range(before + step, after - step + 1, step) if day % 7 in weekdays), None)
    if first is None:
        return None
    last = next((day for day in range(after - step, first, -step) if day % 7 in weekdays), first)
    return " to ".join(str(dt.date.fromordinal(day)) for day in dict.fromkeys([first, last]))


def _months(before: dt.date, after: dt.date) -> str:
    first, last = before.replace(day=28) + dt.timedelta(4), after.replace(day=1) - dt.timedelta(1)
    return " to ".join(dict.fromkeys([f"{first:%Y-%m}", f"{last:%Y-%m}"]))
