"""From numbered weeks and months to their last days."""

import calendar
import datetime as dt
from collections.abc import Mapping
from itertools import pairwise

from epiweeks import Week

from fracepi.data import headings
from fracepi.data.dates.spelling import YEARS, Period
from fracepi.data.dates.style import DateCells, Dated
from fracepi.data.headings import Calendar, Unit
from fracepi.errors import AmbiguousFileError, UnreadableFileError

_CALENDARS: dict[Calendar, str] = {
    "iso": "calendar=iso for weeks from Monday to Sunday, as in Europe",
    "mmwr": "calendar=mmwr for weeks from Sunday to Saturday, as in the Americas",
}


def month_end(year: int, month: int) -> dt.date:
    """A month past 12 lies in a later year."""
    years, month = divmod(month - 1, 12)
    return dt.date(year + years, month + 1, calendar.monthrange(year + years, month + 1)[1])


def week_end(year: int, week: int, system: Calendar) -> dt.date | None:
    """None if that year has no such week."""
    try:
        return Week(year, week, "iso" if system == "iso" else "cdc").enddate() if year in YEARS else None
    except ValueError:
        return None


def dated_periods(periods: Mapping[str, Period], cells: DateCells) -> Dated:
    unit = _unit(periods, cells)
    if unit == "week":
        return dated_weeks(periods, cells, iso_by_default=False)
    for cell, each in periods.items():
        if not 1 <= each.number <= (365 + calendar.isleap(each.year) if unit == "day" else 12):
            raise UnreadableFileError(f"{each.year} has no such {unit or 'month'} as {cells.shown(cell)}. Mend it.")
    if unit == "day":
        return Dated({cell: dt.date(p.year, 1, 1) + dt.timedelta(p.number - 1) for cell, p in periods.items()})
    dated = Dated({cell: month_end(each.year, each.number) for cell, each in periods.items()}, "month")
    if unit is None:
        message = f"Dates such as {cells.shown(next(iter(periods)))} were read as months."
        dated.warn("months_assumed", f"{message} If they are weeks, add calendar=iso or calendar=mmwr.")
    return dated


def _unit(periods: Mapping[str, Period], cells: DateCells) -> Unit | None:
    """None where they look like months, but may be the first weeks of a year."""
    written = {each.unit for each in periods.values() if each.unit}
    if len(written) > 1:
        raise UnreadableFileError("The dates mix weeks and months. Keep one kind, or send each in a file of its own.")
    if written:
        return written.pop()
    if len(periods) > 1 and all(each.number == (each.year + 1) % 100 for each in periods.values()):
        raise UnreadableFileError(
            f"Cells such as {cells.shown(next(iter(periods)))} name seasons. Add a column of dates, or of years."
        )
    named, largest = headings.unit_of(cells.name), max(each.number for each in periods.values())
    if named in ("week", "month"):
        return named
    if cells.options.calendar or largest > 12:
        return "week"
    return "month" if _run_like_months(periods) else None


def _run_like_months(periods: Mapping[str, Period]) -> bool:
    """Weeks do not go from 12 to the next year's 1."""
    ordered = sorted({(each.year, each.number) for each in periods.values()})
    return any(earlier[1] == 12 and later == (earlier[0] + 1, 1) for earlier, later in pairwise(ordered))


def dated_weeks(weeks: Mapping[str, Period], cells: DateCells, *, iso_by_default: bool) -> Dated:
    """The default is for the forms that ISO 8601 defines, which others borrow for MMWR weeks."""
    said = cells.options.calendar or headings.calendar_of(cells.name) or next(iter(weeks.values())).calendar
    ends = {name: {cell: week_end(p.year, p.number, name) for cell, p in weeks.items()} for name in _CALENDARS}
    wrong = {name: [cell for cell, end in found.items() if end is None] for name, found in ends.items()}
    possible = " or ".join(advice for name, advice in _CALENDARS.items() if not wrong[name])
    chosen, choices = said or "iso", [f"calendar={name}" for name in _CALENDARS if not wrong[name]]
    if not possible:
        cell = next((cell for cell in wrong["iso"] if cell in set(wrong["mmwr"][:100])), wrong[chosen][0])
        raise UnreadableFileError(
            f"Neither ISO nor MMWR weeks fit every row: its year has no such week as {cells.shown(cell)}. "
            "Mend it, or add a column with the last day of each week."
        )
    if not said and not iso_by_default:
        raise AmbiguousFileError(
            f"The dates are week numbers, and the file does not say whose. Add {possible}.", choices
        )
    if wrong[chosen]:
        cause = f"Among {chosen.upper()} weeks there is no such week as {cells.shown(wrong[chosen][0])}"
        raise AmbiguousFileError(f"{cause}. Set {possible}.", choices)
    dated = Dated({cell: end for cell, end in ends[chosen].items() if end}, "week", calendar=chosen)
    if not said:
        dated.warn(
            "calendar_assumed",
            "The weeks were read as ISO weeks, which end on Sunday. If they are the MMWR weeks of the Americas, "
            "add calendar=mmwr; otherwise calendar=iso ends this warning.",
        )
    return dated
