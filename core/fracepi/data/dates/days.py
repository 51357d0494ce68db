"""Dates that name their day and year in full, and weeks written as 2020-W11."""

import datetime as dt
import re
from collections.abc import Mapping

from fracepi.data.dates import spelling
from fracepi.data.dates.calendars import dated_weeks
from fracepi.data.dates.spelling import ORDERS, Period, Readings
from fracepi.data.dates.style import DateCells, Dated, DateStyle
from fracepi.data.text import url_note
from fracepi.errors import AmbiguousFileError, UnreadableFileError


class Days(DateStyle[Readings | Period]):
    """Recognised by their shape, or also as bare numbers."""

    def __init__(self, *, numbers: bool = False, skips_mistakes: bool = False) -> None:
        """Line lists write days such as 9999-99-99 where there is none."""
        super().__init__()
        self._numbers, self._skips_mistakes = numbers, skips_mistakes

    def _parse(self, cell: str) -> Readings | Period | None:
        found = self._read(cell)
        return None if found == {} and self._skips_mistakes else found

    def _read(self, cell: str) -> Readings | Period | None:
        if self._numbers and (date := spelling.number_as_date(cell)):
            return {"": date}
        return spelling.lettered_week(cell) or spelling.day_readings(cell)

    def _mistake(self, shown: str) -> UnreadableFileError:
        for_a_line_list = " In a line list, combine=count passes over such rows." * shown.startswith(("'9999", "'0000"))
        return UnreadableFileError(f"{shown} is no date of the calendar. Mend it.{for_a_line_list}")

    def resolve(self, cells: DateCells) -> Dated:
        found = self.all_parsed(cells)
        weeks = {cell: each for cell, each in found.items() if isinstance(each, Period)}
        readings = {cell: each for cell, each in found.items() if isinstance(each, dict)}
        if mistaken := [cell for cell, each in readings.items() if not each]:
            raise self._mistake(cells.shown(mistaken[0]))
        open_cells = {cell: each for cell, each in readings.items() if "" not in each}
        order = _order(open_cells, cells) if open_cells else None
        dates = {cell: each.get("") or each[order or ""] for cell, each in readings.items()}
        _check_not_half_swapped(dates, [cell for cell, each in readings.items() if "" in each], cells)

        dated = dated_weeks(weeks, cells, iso_by_default=True) if weeks else Dated({})
        dated.dates |= dates
        dated.order = order
        if self._numbers and any((spelling.unix_seconds(cell) or 0) % 86_400 for cell in dates):
            dated.warn("time_zone_assumed", "Unix times were dated in UTC. If another zone is meant, write dates.")
        return dated


def _order(readings: Mapping[str, Readings], cells: DateCells) -> str:
    def span(order: str) -> dt.timedelta:
        return max(found[order] for found in readings.values()) - min(found[order] for found in readings.values())

    def against(order: str) -> str:
        return next(cells.shown(cell) for cell, found in readings.items() if order not in found)

    orders = [order for order in ORDERS if all(order in found for found in readings.values())]
    if not orders:
        raise UnreadableFileError(
            f"The dates mix two orders: {against('dmy')} cannot have the day first, and {against('mdy')} cannot "
            "have the month first. Write them all alike."
        )
    # A two-digit year hardly ever comes first, so that reading counts only where it makes the dates lie closer.
    if len(orders) > 1 and orders[-1] == "ymd" and span("ymd") >= min(map(span, orders[:-1])):
        orders.pop()
    if first := cells.options.first_date:
        orders = [order for order in orders if min(found[order] for found in readings.values()) == first] or orders
    for cell, found in readings.items():
        if len({found[order] for order in orders}) > 1:
            mark, year = re.findall(r"[-/.]|$", cell)[0], "%Y" if re.search(r"\d{4}", cell) else "%y"
            formats = {order: mark.join(year if part == "y" else f"%{part}" for part in order) for order in orders}
            examples = {order: "" if cells.options.is_line_list else f" for {found[order]}" for order in orders}
            choices = " or ".join(f"date_format={formats[order]}{examples[order]}" for order in orders)
            raise AmbiguousFileError(
                f"No date settles how to read {cells.shown(cell)}. Add {choices}.{url_note('%')}",
                [f"date_format={formats[order]}" for order in orders],
            )
    return orders[0]


def _check_not_half_swapped(dates: Mapping[str, dt.date], plain: list[str], cells: DateCells) -> None:
    """A spreadsheet in the wrong locale turns days up to 12 into months, and leaves the later ones as text."""
    if not plain or len(plain) == len(dates) or any(dates[cell].day > 12 for cell in plain):
        return
    swapped = {**dates, **{cell: dates[cell].replace(month=dates[cell].day, day=dates[cell].month) for cell in plain}}
    if max(swapped.values()) - min(swapped.values()) < max(dates.values()) - min(dates.values()):
        cell = next(cell for cell in plain if swapped[cell] != dates[cell])
        raise UnreadableFileError(
            "Some dates are text and some not, and a spreadsheet seems to have swapped day and month in the latter, "
            f"as in {cells.shown(cell)}. Send the file as it was before."
        )
