"""Day numbers, and dates with no year. Both count from `first_date`."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

from fracepi.data import headings
from fracepi.data.dates import spelling
from fracepi.data.dates.calendars import month_end
from fracepi.data.dates.style import DateCells, Dated, DateStyle
from fracepi.data.numbers import decimal_number
from fracepi.data.text import url_note
from fracepi.errors import AmbiguousFileError, UnreadableFileError

DayOfYear = tuple[int, int]
"""The month and the day. Day 0 stands for the whole month."""

_A_LEAP_YEAR = 2000
_LONGEST_STEP = 62
"""In days, between two rows of a series that runs on into another year."""


def _first_date(cells: DateCells, cause: str) -> dt.date:
    if cells.options.first_date is None:
        raise AmbiguousFileError(f"{cause}. Add first_date=YYYY-MM-DD, the date of the earliest row.")
    if cells.options.first_date.year not in spelling.YEARS:
        raise UnreadableFileError(f"first_date: give a year from {spelling.YEARS[0]} to {spelling.YEARS[-1]}.")
    return cells.options.first_date


class Numbered(DateStyle[float]):
    """Days, unless the heading says weeks or months."""

    repeats_yearly = True

    def _parse(self, cell: str) -> float | None:
        worded = re.fullmatch(r"([^\W\d_]+)[ ._]*(\d+)", cell.strip()[:40])
        number = decimal_number(worded[2] if worded and headings.unit_of(worded[1]) else cell)
        return number if number is not None and abs(number) < 20_000 else None

    def resolve(self, cells: DateCells) -> Dated:
        found = self.all_parsed(cells)
        unit = headings.unit_of(next(iter(found))) or headings.unit_of(cells.name) or "day"
        if unit == "year":
            raise UnreadableFileError(f"The numbers in {cells.name!r} are no years. Write each with its four digits.")
        if broken := [cell for cell, number in found.items() if not number.is_integer()]:
            raise UnreadableFileError(
                f"A dataset has whole days, and {cells.shown(broken[0])} is no whole {unit}. "
                "Give such times to a fit directly, as data.t."
            )
        first = _first_date(cells, f"The rows are numbered by {unit}, and have no dates")
        numbers = {cell: int(number) for cell, number in found.items()}
        year_ends = {"week": (52, 53), "month": (12,)}.get(unit, ())

        def date(offset: int) -> dt.date:
            if unit == "month":
                return month_end(first.year, first.month + offset)
            return first + dt.timedelta(offset * (7 if unit == "week" else 1))

        dated = Dated({cell: date(offset) for cell, offset in _offsets(numbers, year_ends).items()})
        dated.unit = "month" if unit == "month" else None
        if offsets := _running_offsets([numbers[cell] for cell in cells.series], year_ends):
            # With the newest row first, the distinct cells do not show where the file begins.
            start = first if offsets[0] else dated.dates[cells.series[0]]
            lead = (start - first).days // 7 if unit == "week" else _months_between(first, start)
            dated.series = [date(lead + offset) for offset in offsets]
        return dated


def _months_between(earlier: dt.date, later: dt.date) -> int:
    return 12 * (later.year - earlier.year) + later.month - earlier.month


def _offsets(numbers: Mapping[str, int], year_ends: Sequence[int]) -> dict[str, int]:
    """From the earliest. In a season, such as weeks 40 to 52 and then 1 to 20, that is not the smallest."""
    ordered = list(numbers.values())
    for run in (ordered, ordered[::-1]):
        if last := next((a for a, b in pairwise(run) if a in year_ends and b == 1 and a == max(run)), 0):
            return {cell: (number - run[0]) % last for cell, number in numbers.items()}
    smallest = min(ordered)
    return {cell: number - smallest for cell, number in numbers.items()}


def _running_offsets(numbers: list[int], year_ends: Sequence[int]) -> list[int] | None:
    """For a series in order whose weeks or months begin again at 1 with each year."""
    for direction in (1, -1):
        steps = [1 if a in year_ends and b == 1 else b - a for a, b in pairwise(numbers[::direction])]
        if year_ends and len(set(numbers)) < len(numbers) and min(steps) >= 0:
            return list(accumulate(steps, initial=0))[::direction]
    return None


class NoYear(DateStyle[dict[str, DayOfYear]]):
    """Each cell is parsed by the order of its parts, or under "" alone where that is plain."""

    repeats_yearly = True

    def __init__(self, *, numbers: bool = False) -> None:
        """With `numbers`, also 27/02, which elsewhere may be a range of ages or a fraction."""
        super().__init__()
        self._numbers = numbers

    def _parse(self, cell: str) -> dict[str, DayOfYear] | None:
        text = spelling.bare(cell[:70])
        numbers = [int(each) for each in re.findall(r"\d+", text)]
        if len(numbers) < 2 and (month := spelling.named_month(text)):
            found = {"": (month, numbers[0] if numbers else 0)}
        elif re.fullmatch(r"\d\d? ?[月월] ?\d\d? ?[日일]", text):
            found = {"": (numbers[0], numbers[1])}
        elif self._numbers and re.fullmatch(r"\d\d?[-/]\d\d?|\d\d?\. ?\d\d?\.", text):
            found = {"dm": (numbers[1], numbers[0]), "md": (numbers[0], numbers[1])}
        else:
            return None
        return {order: day for order, day in found.items() if _in_year(_A_LEAP_YEAR, day)} or None

    def resolve(self, cells: DateCells) -> Dated:
        found = self.all_parsed(cells)
        first = _first_date(cells, f"Dates such as {cells.shown(next(iter(found)))} have no year")
        days = _in_their_order(found, first, cells)
        if all(day == 0 for _, day in days.values()):
            first = month_end(first.year, first.month)
        years = {
            cell: first.year + ((month, day or 31) < (first.month, first.day)) for cell, (month, day) in days.items()
        }
        dated = Dated({}, "month" if all(day == 0 for _, day in days.values()) else None)
        series = [days[cell] for cell in cells.series]
        if later := _later_years(series):
            earliest = cells.series[0] if later[0] == 0 and _ascends(series) else cells.series[-1]
            dated.series = [
                _existing(years[earliest] + passed, cell, days, cells)
                for cell, passed in zip(cells.series, later, strict=True)
            ]
            # Another series of the file may have its 29 February in another year.
            dated.dates = dict(zip(cells.series[::-1], dated.series[::-1], strict=True))
        else:
            dated.dates = {cell: _existing(year, cell, days, cells) for cell, year in years.items()}
        # Past one year, the distinct cells no longer show where the rows begin.
        in_order = series if later and len(set(series)) < len(series) and max(later) else list(days.values())
        starts = {in_order[0] if _ascends(in_order) else in_order[-1]} if _later_years(in_order) else set(in_order)
        if first not in {_in_year(first.year, day) for day in starts}:
            raise UnreadableFileError(f"first_date: the earliest row is not of {first:%d %B}. Give that row's date.")
        return dated


def _in_year(year: int, day: DayOfYear) -> dt.date | None:
    try:
        date = dt.date(year, day[0], day[1] or 1)
    except (ValueError, OverflowError):
        return None
    return date if day[1] else month_end(year, day[0])


def _existing(year: int, cell: str, days: Mapping[str, DayOfYear], cells: DateCells) -> dt.date:
    if date := _in_year(year, days[cell]):
        return date
    raise UnreadableFileError(f"first_date puts {cells.shown(cell)} in {year}, which has no such day. Check its year.")


def _steps(days: Sequence[DayOfYear]) -> list[int]:
    """The days forward from each to the next, round the year."""
    ordinals = [dt.date(_A_LEAP_YEAR, month, day or 1).toordinal() for month, day in days]
    return [(later - earlier) % 366 for earlier, later in pairwise(ordinals)]


def _ascends(days: Sequence[DayOfYear]) -> bool:
    return max(_steps(days), default=0) <= _LONGEST_STEP


def _later_years(days: Sequence[DayOfYear]) -> list[int] | None:
    """For rows in order, oldest or newest first: how often a new year has begun by each."""
    for direction in (1, -1):
        if days and _ascends(run := days[::direction]):
            return list(accumulate((later < earlier for earlier, later in pairwise(run)), initial=0))[::direction]
    return None


def _in_their_order(
    found: Mapping[str, dict[str, DayOfYear]], first: dt.date, cells: DateCells
) -> dict[str, DayOfYear]:
    readings = {
        order: {cell: each.get("") or each[order] for cell, each in found.items()}
        for order in ("dm", "md")
        if all("" in each or order in each for each in found.values())
    }
    if not readings:
        raise UnreadableFileError("The dates mix day and month in both orders. Write them all alike.")
    fitting = [days for days in readings.values() if (first.month, first.day) in days.values()]
    fitting = fitting or list(readings.values())[:1]
    if fitting[0] != fitting[-1]:
        mark = next(mark for cell in found for mark in re.findall(r"[-/.]", cell))
        choices = [f"date_format=%d{mark}%m", f"date_format=%m{mark}%d"]
        raise AmbiguousFileError(
            f"No date settles whether the day or the month comes first. Add {' or '.join(choices)}.{url_note('%')}",
            choices,
        )
    return fitting[0]
