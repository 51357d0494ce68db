"""Tables with one column of dates."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from fracepi.data import headings
from fracepi.data.dataset import ReadOptions
from fracepi.data.dates import spelling
from fracepi.data.dates.days import Days
from fracepi.data.dates.formats import style_of
from fracepi.data.dates.periods import Periods, ShortMonths, Years
from fracepi.data.dates.style import DateStyle
from fracepi.data.dates.yearless import NoYear, Numbered
from fracepi.data.files.rows import Row, cell_at
from fracepi.data.layout.headers import Header, has_row_numbers, header_above, line_list_header
from fracepi.data.layout.table import Layout
from fracepi.data.numbers import decimal_number, is_blank, is_number
from fracepi.data.text import fold, listed, near_names, url_note
from fracepi.errors import AmbiguousFileError, UnreadableFileError
from fracepi.schema.base import ResultWarning

_MOST_COLUMNS, _MOST_FOR_WEAK_SIGNS = 2000, 100
_CELLS_FOR_WEAK_SIGNS = 50_000
_COMPACT_DIGITS = len("20200308")
_STEPS_OF_REPORTS = {1, 2, 3, 7, 14, 28, 29, 30, 31}


class DateColumns:
    """Each method gives the columns that show one sign of holding the dates."""

    def __init__(self, head: Sequence[Row], options: ReadOptions) -> None:
        self._head, self._options = head, options
        self._line_list_header = line_list_header(head, options) if options.is_line_list else None
        skips = options.is_line_list
        self.shaped_style: DateStyle[Any] = (
            style_of(options.date_format, skips_mistakes=skips) if options.date_format else Days(skips_mistakes=skips)
        )

    def shaped(self) -> list[Layout]:
        return list(self._written_in(self.shaped_style, _MOST_COLUMNS))

    def bare_numbers(self, *, whatever_the_name: bool = False) -> list[Layout]:
        """Counts near 40,000 look like a spreadsheet's dates, so the name or the even steps must vouch for them."""
        found = []
        for each in self._written_in(Days(numbers=True, skips_mistakes=self._options.is_line_list), _MOST_COLUMNS):
            name, cells = each.date_name, each.date_cells(self._head)
            dates = list(filter(None, map(spelling.number_as_date, cells)))
            is_timed = headings.speaks_of_time(name)
            if (
                headings.is_only_a_time(name)
                or (headings.names_a_date(name) and not headings.names_counts(name))
                or (is_timed and all(len(cell.strip()) == _COMPACT_DIGITS for cell in cells))
                or (headings.unit_of(name) and not headings.names_counts(name) and _are_in_order(dates))
                or ((is_timed or whatever_the_name) and _step_like_reports(set(dates)))
            ):
                found.append(each)
        return found

    def periods(self) -> list[Layout]:
        found = []
        for each in self._written_in(Periods()):
            cells = each.date_cells(self._head)
            periods = [period for cell in cells if (period := spelling.period(cell))]
            is_named = headings.speaks_of_time(each.date_name) and not headings.names_counts(each.date_name)
            if is_named or not is_number(cells[0]) or _count_up([100 * p.year + p.number for p in periods]):
                found.append((all(p.number == (p.year + 1) % 100 and not p.unit for p in periods), each))
        # A column of seasons, such as 2019-20, gives way to any other.
        return [each for is_seasons, each in found if not is_seasons] or [each for _, each in found]

    def short_months(self) -> list[Layout]:
        found = []
        for each in self._written_in(style := ShortMonths()) if not self._options.first_date else ():
            months = [12 * p.year + p.number for cell in each.date_cells(self._head) if (p := style.parsed(cell))]
            if headings.unit_of(each.date_name) == "month" or _count_up(months):
                found.append(each)
        return found

    def years(self) -> list[Layout]:
        found = []
        for each in self._written_in(Years()):
            years = sorted({decimal_number(cell) or 0 for cell in each.date_cells(self._head)})
            steps = [later - earlier for earlier, later in pairwise(years)]
            is_even = len(steps) > 2 and max(steps) < min(0.3, 1.5 * min(steps))
            name = each.date_name
            if is_even or (headings.is_only_a_time(name) and headings.unit_of(name) in ("year", None)):
                found.append(each)
        return found

    def with_no_year(self) -> list[Layout]:
        named = [each for each in self._written_in(NoYear(numbers=True)) if headings.speaks_of_time(each.date_name)]
        return named or list(self._written_in(NoYear()))

    def numbered(self) -> list[Layout]:
        found = list(self._written_in(Numbered()))
        named = [
            each
            for each in found
            if headings.is_only_a_time(each.date_name) or not any(map(is_number, each.date_cells(self._head)))
        ]
        return named or [each for each in found[:2] if self._is_the_only_order(each)][-1:]

    def _is_the_only_order(self, layout: Layout) -> bool:
        """A column that counts up, in a table of nothing but numbers."""
        rows = [cells for line, cells in self._head if line > layout.header.last_line and len(cells) > 1]
        name = layout.date_name
        return (
            _count_up([decimal_number(cell) or 0 for cell in layout.date_cells(self._head)])
            and not (headings.names_counts(name) or headings.names_a_label(name) or self._options.is_line_list)
            and (layout.date_columns == (0,) or has_row_numbers(self._head, layout.header))
            and all(is_number(cell) or is_blank(cell) for cell in rows[0])
            and not any(map(headings.names_a_date, layout.header.names))
        )

    def named(self, wanted: str) -> list[Layout]:
        """In the first style that fits it."""
        styles: list[DateStyle[Any]] = [self.shaped_style]
        if not self._options.date_format:
            styles = [Days(numbers=True, skips_mistakes=self._options.is_line_list), Periods()]
            styles += [*(each.dates for each in self.short_months()), Years(), NoYear(numbers=True), Numbered()]
        for style in styles:
            found = self._written_in(style, _MOST_COLUMNS if style is styles[0] else _MOST_FOR_WEAK_SIGNS, wanted)
            if matching := [each for each in found if _is_named(each.header, each.date_columns[0], wanted)]:
                return matching
        if header := self._line_list_header:
            # Its first dates may lie far down.
            columns = [column for column in range(len(header.names)) if _is_named(header, column, wanted)]
            if not columns:
                raise UnreadableFileError(f"The file has no column {wanted!r}. {near_names(wanted, header.names)}")
            return [Layout(header, styles[0], (column,)) for column in columns]
        if any(fold(cell) == fold(wanted) for _, cells in self._head for cell in cells):
            return []
        if names := [each.date_name for each in self.shaped() or self.bare_numbers() or self.periods()]:
            raise UnreadableFileError(f"The file has no column of dates named {wanted!r}. {near_names(wanted, names)}")
        return []

    def _written_in(
        self, style: DateStyle[Any], most: int = _MOST_FOR_WEAK_SIGNS, wanted: str | None = None
    ) -> Iterator[Layout]:
        head = self._head
        width = max(len(cells) for _, cells in head)
        if most == _MOST_FOR_WEAK_SIGNS:
            # Any column of small numbers is a candidate, and each needs its header made.
            most = min(most, max(_CELLS_FOR_WEAK_SIGNS // width, 2))
        for column in range(min(width, most)):
            dated = [index for index, (_, cells) in enumerate(head) if style.is_date(cell_at(cells, column))]
            if header := self._line_list_header:
                first = sum(line <= header.last_line for line, _ in head)
            else:
                counted = (i for i in dated if any(is_number(c) for at, c in enumerate(head[i][1]) if at != column))
                first = next(counted, len(head))
            found = sum(index >= first for index in dated)
            rows = (cells for _, cells in head[first:] if header or len(cells) > 1)
            is_mostly_dates = found and found >= 0.5 * sum(not is_blank(cell_at(cells, column)) for cells in rows)
            if header and found and not is_mostly_dates and isinstance(style, Days):
                # Most people in a line list have no date of death, and the cell may say so in words.
                is_mostly_dates = headings.names_a_date(header.name(column)) or header.name(column) == wanted
            if is_mostly_dates:
                above = [row for row in head[:first] if not style.is_date(cell_at(row[1], column))]
                yield Layout(header or header_above(above, column, len(head[first][1])), style, (column,))


def _is_named(header: Header, column: int, wanted: str) -> bool:
    return fold(wanted) in (f"column_{column + 1}", fold(header.name(column)), fold(header.aliases.get(column, "")))


def _are_in_order(dates: list[dt.date]) -> bool:
    return sorted(dates) in (dates, dates[::-1])


def _step_like_reports(dates: set[dt.date]) -> bool:
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(dates))]
    if not steps or sum(step in _STEPS_OF_REPORTS for step in steps) < 0.8 * len(steps):
        return False
    return Counter(min(step, 28) for step in steps).most_common(1)[0][1] >= 0.6 * len(steps)


def _count_up(numbers: Sequence[float]) -> bool:
    """Or down, by one from row to row, but for a new year or another series now and then."""
    steps = Counter(later - earlier for earlier, later in pairwise(numbers) if later != earlier)
    return max(steps[1], steps[-1]) >= max(2, 0.7 * steps.total())


def only_one(rivals: list[Layout], head: Sequence[Row]) -> Layout:
    """Of several columns that hold dates, the one that plainly dates the counts."""
    dates = {each.date_columns: _row_by_row(each, head) for each in rivals}
    chosen, doubts = rivals, tuple[ResultWarning, ...]()
    for is_preferred in (
        # One date all the way down is when the file was made.
        lambda each: varies(each, head),
        lambda each: fold(each.date_name) in headings.DATE_NAMES,
        lambda each: not headings.is_a_stamp(each.date_name),
    ):
        chosen = list(filter(is_preferred, chosen)) or chosen
    starts, ends = (
        [each for each in chosen if is_so(each.date_name)] for is_so in (headings.names_a_start, headings.names_an_end)
    )
    if len(chosen) == 2 and len(starts) == len(ends) == 1 and starts != ends:
        rivals, chosen = [each for each in rivals if each is not starts[0]], ends
        doubts = tuple(_about_the_lengths(dates[starts[0].date_columns], dates[ends[0].date_columns]))
    others = [each for each in rivals if dates[each.date_columns] != dates[chosen[0].date_columns]]
    if any(each in chosen for each in others):
        choices = list(dict.fromkeys(each.date_query for each in chosen))
        cure = f"Add one of: {listed(choices)}" if len(choices) > 1 else "Give them different names"
        raise AmbiguousFileError(
            f"Several columns hold dates. {cure}.{url_note(*(c.replace('&', '') for c in choices))}",
            choices if len(choices) > 1 else (),
        )
    return replace(chosen[0], doubts=doubts, other_dates=tuple(each.date_query for each in others))


def _about_the_lengths(starts: list[object], ends: list[object]) -> Iterator[ResultWarning]:
    pairs = [
        (start, end)
        for start, end in zip(starts, ends, strict=False)
        if isinstance(start, dict) and isinstance(end, dict)
    ]
    lengths = [
        min(abs((end[order] - start[order]).days) + 1 for order in shared)
        for start, end in pairs
        if (shared := start.keys() & end.keys())
    ]
    if lengths and max(lengths) >= 2 * min(lengths):
        message = f"The rows cover periods of {min(lengths)} to {max(lengths)} days, and each is dated on its last."
        yield ResultWarning(code="periods_uneven", message=f"{message} Keep one kind of row with where.")


def _row_by_row(layout: Layout, head: Sequence[Row]) -> list[object]:
    return [layout.dates.parsed(layout.date_cell(cells)) for line, cells in head if line > layout.header.last_line]


def varies(layout: Layout, head: Sequence[Row]) -> bool:
    return len({str(each) for each in _row_by_row(layout, head) if each}) > 1
