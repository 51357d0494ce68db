"""The dates of a table, and the place of each row among them."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from fracepi import limits
from fracepi.arrays import Flags, Integers
from fracepi.data import headings
from fracepi.data.cells import Cells
from fracepi.data.dataset import ReadOptions
from fracepi.data.dates import spacing
from fracepi.data.dates.style import DateCells, Dated
from fracepi.data.layout.table import Layout
from fracepi.data.series.labels import is_named_or_text
from fracepi.data.text import listed
from fracepi.errors import UnreadableFileError

_DATES_THAT_SHOW_A_RHYTHM = 5


@dataclass(frozen=True)
class Timeline:
    dates: list[dt.date]
    days: Integers
    """For each row, or each dated column of a wide table, its place in `dates`."""
    dated: Dated

    def listed(self, chosen: Flags) -> str:
        return listed(date for date, is_chosen in zip(self.dates, chosen, strict=True) if is_chosen)


def timeline_of(cells: Cells, layout: Layout, options: ReadOptions) -> Timeline:
    distinct, codes = cells.dates.distinct, cells.dates.codes
    series = [distinct[code] for code in codes.tolist()] if layout.dates.repeats_yearly else []
    if layout.date_columns and (options.is_line_list or (series and _holds_several_series(cells))):
        series = []
    date_cells = DateCells(cells.date_lines, layout.date_name, options, series)
    dated = layout.dates.resolve(date_cells)
    limits.current().check("max_dates", len(set(dated.dates.values())), "dates", "Send fewer.")
    _check_queries_are_used(dated, layout, options)
    spacing.mark_ends(dated, date_cells)

    each = dated.series or [dated.dates[cell] for cell in distinct]
    dates = sorted(set(each))
    if options.absent == "zero" or (options.is_line_list and options.absent is None):
        unit = spacing.unit_between(dated, layout.date_name)
        is_said = dated.unit or options.dates_mark or headings.unit_of(layout.date_name) == unit
        if options.is_line_list and not is_said and len(dated.dates) < _DATES_THAT_SHOW_A_RHYTHM:
            unit = "day"  # A few people may fall ill on one weekday by chance.
        dates = spacing.filled(dates, unit)
    place = {date: index for index, date in enumerate(dates)}
    days = np.array([place[date] for date in each], dtype=np.int64)
    return Timeline(dates, days if dated.series else days[codes], dated)


def _holds_several_series(cells: Cells) -> bool:
    return any(len(column.distinct) > 1 and is_named_or_text(column) for column in cells.columns)


def _check_queries_are_used(dated: Dated, layout: Layout, options: ReadOptions) -> None:
    if options.first_date and not layout.dates.repeats_yearly and options.first_date != min(dated.dates.values()):
        raise UnreadableFileError("first_date: the file's dates have their years, and begin on another. Drop it.")
    if options.calendar and not dated.calendar:
        dated.warn("calendar_unused", "The dates are no week numbers, so calendar changed nothing.")
