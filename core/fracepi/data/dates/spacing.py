"""How far apart dates lie: which period each one marks, and which dates have no row."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from fracepi import limits
from fracepi.data import headings
from fracepi.data.dates import spelling
from fracepi.data.dates.calendars import month_end
from fracepi.data.dates.style import DateCells, Dated
from fracepi.data.headings import Unit
from fracepi.errors import UnreadableFileError


def _steps(dates: Iterable[dt.date]) -> list[int]:
    return [(later - earlier).days for earlier, later in pairwise(sorted(set(dates)))]


def _is_month_end(date: dt.date) -> bool:
    return date == month_end(date.year, date.month)


def _are_weekly(dates: set[dt.date]) -> bool:
    """Some publishers begin each year's weeks afresh, so that a step is longer there."""
    steps = _steps(dates)
    return bool(steps) and (
        (min(steps) == 7 and not any(step % 7 for step in steps))
        or (len(steps) > 2 and Counter(steps)[7] > 0.7 * len(steps))
    )


def _period_begun(dates: set[dt.date], name: str) -> Unit | None:
    """What the dates would be the first days of."""
    steps, named = _steps(dates), headings.unit_of(name)
    if all(date.day == 1 for date in dates) and (named == "month" or min(steps, default=366) <= 31):
        return "month"
    is_one_week = not steps and (named == "week" or next(iter(dates)).day > 1)
    if _are_weekly(dates) or is_one_week or (named == "week" and not any(step % 7 for step in steps)):
        return "week"
    return "year" if steps and all((date.month, date.day) == (1, 1) for date in dates) else None


def mark_ends(dated: Dated, cells: DateCells) -> None:
    """A count is of the period that ends on its date, so dates that begin theirs are moved or warned of."""
    mark, dates = cells.options.dates_mark, {*dated.dates.values(), *(dated.series or ())}
    if dated.unit or mark == "end" or spelling.is_a_range(next(iter(cells.lines))):
        return
    unit = _period_begun(dates, cells.name)
    if mark is None:
        if unit and _may_be_starts(dates, unit, cells):
            first = "Monday" if unit == "week" and min(dates).weekday() == 0 else "Sunday"
            sign = f"{cells.name!r} suggests" if headings.names_a_start(cells.name) else None
            sign = sign or (f"dates on a {first} suggest" if unit == "week" else "dates on the 1st suggest")
            dated.warn(
                "dates_mark_assumed",
                f"Each date was taken for the last day of its {unit}, though {sign} the first. "
                "If so, add dates_mark=start; otherwise dates_mark=end ends this warning.",
            )
        return
    if unit is None:
        raise UnreadableFileError(
            "dates_mark=start moves each date to the end of its week or month, and these dates do not show which. "
            "Drop it if they are days, or else name their column 'week' or 'month'."
        )

    def end(date: dt.date) -> dt.date:
        return date + dt.timedelta(6) if unit == "week" else month_end(date.year, 12 if unit == "year" else date.month)

    dated.dates, dated.unit = {cell: end(date) for cell, date in dated.dates.items()}, unit
    dated.series = dated.series and list(map(end, dated.series))


def _may_be_starts(dates: set[dt.date], unit: Unit, cells: DateCells) -> bool:
    if headings.names_a_start(cells.name):
        return len(dates) > 1 or headings.unit_of(cells.name) == unit
    is_telling = len(dates) > 2 or headings.unit_of(cells.name) == unit
    begins_weeks = {date.weekday() for date in dates} in ({0}, {6})
    return is_telling and not headings.names_an_end(cells.name) and (unit != "week" or begins_weeks)


def unit_between(dated: Dated, name: str) -> Unit:
    """The period of a row, as the whole file shows it."""
    dates = set(dated.series or dated.dates.values())
    if dated.unit:
        return dated.unit
    is_telling, named = len(dates) > 2, headings.unit_of(name)
    if all(map(_is_month_end, dates)) or all(date.day == 1 for date in dates):
        if is_telling or named == "month":
            return "month"
    elif (is_telling and _are_weekly(dates)) or (named == "week" and not any(step % 7 for step in _steps(dates))):
        return "week"
    return "day"


def filled(dates: Sequence[dt.date], unit: Unit) -> list[dt.date]:
    """The dates, which are in order, with those that are missing between them."""
    longest = {"day": 1, "week": 7, "month": 28, "year": 365}[unit]
    cure = "Look for a mistyped year, or keep fewer rows with where=."
    limits.current().check("max_dates", (dates[-1] - dates[0]).days // longest + 1, "dates", cure)
    every = []
    for date, later in pairwise(dates):
        every.append(date)
        # Half a period short of the next row, since weeks that begin afresh each year are not all 7 days long.
        while (later - (date := _next(date, unit))).days > longest / 2:
            every.append(date)
    return [*every, dates[-1]]


def _next(date: dt.date, unit: Unit) -> dt.date:
    if unit in ("day", "week"):
        return date + dt.timedelta(1 if unit == "day" else 7)
    end = month_end(date.year, date.month + (1 if unit == "month" else 12))
    return end if _is_month_end(date) else end.replace(day=1)
