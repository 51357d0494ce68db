"""Dates in the format that `date_format` gives. Its directives say which style they are of."""

import datetime as dt
import re
from typing import Any

from fracepi.data import headings
from fracepi.data.dates import spelling
from fracepi.data.dates.calendars import dated_weeks
from fracepi.data.dates.days import Days
from fracepi.data.dates.periods import Periods, Years
from fracepi.data.dates.spelling import Period, Readings
from fracepi.data.dates.style import DateCells, Dated, DateStyle
from fracepi.data.dates.yearless import DayOfYear, NoYear
from fracepi.errors import AmbiguousFileError, UnreadableFileError


def style_of(date_format: str, *, skips_mistakes: bool) -> DateStyle[Any]:
    used = set(re.findall("%(.)", date_format))
    if used & set("cx"):
        return _FormattedDays(date_format, skips_mistakes)
    if not used & set("YyG"):
        if not used & set("mbB"):
            raise UnreadableFileError(
                f"date_format={date_format} has neither a year nor a month. Drop it, or add those."
            )
        return _FormattedNoYear(date_format)
    if used & set("VUW") and not used & set("uwaAd"):
        return _FormattedWeeks(date_format)
    if used & set("djVUW"):
        return _FormattedDays(date_format, skips_mistakes)
    return _FormattedMonths(date_format) if used & set("mbB") else _FormattedYears(date_format)


def _strptime(cell: str, date_format: str, extra: tuple[str, str] = ("", "")) -> dt.date | None:
    """`extra` is a directive with its text, to add to both."""
    for text in (cell.strip(), spelling.bare(cell[:200])):
        try:
            date = dt.datetime.strptime(f"{text}|{extra[1]}", f"{date_format}|{extra[0]}").date()
        except (ValueError, re.error, OverflowError):
            continue
        return date if date.year in spelling.YEARS else None
    return None


def _order_in(date_format: str) -> str:
    return "".join(re.findall("%([dmy])", date_format.replace("%Y", "%y")))


class _FormattedDays(Days):
    def __init__(self, date_format: str, skips_mistakes: bool) -> None:
        super().__init__(skips_mistakes=skips_mistakes)
        self._format = date_format

    def _read(self, cell: str) -> Readings | Period | None:
        if date := _strptime(cell, self._format):
            return {"": date}
        # A workbook's own dates, among others that were typed as text, need no format.
        found = super()._read(cell)
        if not isinstance(found, dict) or "" in found:
            return found
        order = _order_in(self._format)
        return {"": found[order]} if order in found else {}

    def _mistake(self, shown: str) -> UnreadableFileError:
        return UnreadableFileError(f"{shown} is no date in the format {self._format}. Mend it, or the format.")


class _FormattedWeeks(Periods):
    def __init__(self, date_format: str) -> None:
        super().__init__()
        self._format = date_format

    def _parse(self, cell: str) -> Period | None:
        # As a day of the year, which `strptime` hands back unchanged. It would roll a week 53 over into the next year.
        as_day = re.sub("%[VUW]", "%j", self._format.replace("%G", "%Y"))
        if date := _strptime(cell, as_day):
            return Period(date.year, date.timetuple().tm_yday, "week") if date.timetuple().tm_yday <= 53 else None
        date = _strptime(cell, re.sub("%j", "00", as_day)) or _strptime(cell, re.sub("%j", "0", as_day))
        return Period(date.year, 0, "week") if date else spelling.lettered_week(cell)

    def resolve(self, cells: DateCells) -> Dated:
        weeks = self.all_parsed(cells)
        named = headings.unit_of(cells.name)
        may_be_months = all(1 <= each.number <= 12 for each in weeks.values()) and named != "week"
        if may_be_months and named == "month":
            raise AmbiguousFileError(f"{cells.name!r} holds months, and the format is one of weeks. Drop date_format.")
        dated = self._dated(weeks, cells)
        if may_be_months and not cells.options.calendar and not re.search("[^%][Ww]", self._format):
            dated.warn("weeks_assumed", "No week is past 12. If the dates are months, drop date_format.")
        return dated

    def _dated(self, weeks: dict[str, Period], cells: DateCells) -> Dated:
        if "%V" in self._format or cells.options.calendar:
            return dated_weeks(weeks, cells, iso_by_default=True)
        directive, last_day, first_day = ("%U", 6, "Sunday") if "%U" in self._format else ("%W", 7, "Monday")
        dated = Dated({}, "week")
        for cell, (year, number, *_) in weeks.items():
            dated.dates[cell] = dt.datetime.strptime(f"{year} {number} {last_day}", f"%Y {directive} %u").date()
            if (dated.dates[cell] - dt.timedelta(6)).year > year:
                return dated_weeks(weeks, cells, iso_by_default=False)
        dated.warn(
            "calendar_assumed",
            f"{directive} counts weeks from the year's first {first_day}, which few publishers do. "
            "For their weeks, add calendar=iso or calendar=mmwr.",
        )
        return dated


class _FormattedMonths(Periods):
    def __init__(self, date_format: str) -> None:
        super().__init__()
        self._format = date_format

    def _parse(self, cell: str) -> Period | None:
        if date := _strptime(cell, self._format):
            return Period(date.year, date.month, "month")
        # So that 2023-13 is refused, and not passed over.
        found = spelling.period(cell)
        return found._replace(unit="month") if found and found.number > 12 and not cell.strip().isdigit() else None


class _FormattedYears(Years):
    def __init__(self, date_format: str) -> None:
        super().__init__()
        self._format = date_format

    def _parse(self, cell: str) -> float | None:
        date = _strptime(cell, self._format)
        return float(date.year) if date else None


class _FormattedNoYear(NoYear):
    def __init__(self, date_format: str) -> None:
        super().__init__(numbers=True)
        self._format = date_format

    def _parse(self, cell: str) -> dict[str, DayOfYear] | None:
        # In a leap year, which has every day.
        if date := _strptime(cell, self._format, ("%Y", "2000")):
            return {"": (date.month, date.day if "%d" in self._format else 0)}
        found = super()._parse(cell) or {}
        day = found.get("") or found.get(_order_in(self._format))
        return day and {"": day}
