"""Tables whose dates are split over columns: year and week, year and month, or year, month and day."""

import datetime as dt
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

from fracepi.data import headings
from fracepi.data.dataset import ReadOptions
from fracepi.data.dates import spelling
from fracepi.data.dates.days import Days
from fracepi.data.dates.formats import style_of
from fracepi.data.dates.periods import Periods
from fracepi.data.dates.spelling import YEARS, Period
from fracepi.data.dates.style import DateStyle
from fracepi.data.dates.yearless import NoYear
from fracepi.data.files.rows import Row, cell_at
from fracepi.data.headings import Unit
from fracepi.data.layout.headers import Header, line_list_header, with_its_other_rows
from fracepi.data.layout.table import Layout
from fracepi.data.numbers import is_blank, whole_number
from fracepi.data.text import fold, near_names
from fracepi.errors import AmbiguousFileError, UnreadableFileError

_RANGES: dict[Unit, range] = {"year": YEARS, "month": range(1, 13), "week": range(54), "day": range(1, 367)}
_FORMS: list[tuple[Unit, ...]] = [
    ("year", "month", "day"),
    ("year", "week"),
    ("year", "month"),
    ("year", "day"),
    ("month", "day"),
]
_MOST_OF_A_KIND = 3


def by_their_names(head: Sequence[Row], options: ReadOptions) -> list[Layout]:
    for index, (_, names) in enumerate(head[:50]):
        columns = _columns_by_unit(names[:200], head[index + 1 :], options)
        for form in _FORMS:
            layouts = (_layout(head, index, parts, options) for parts in product(*(columns[unit] for unit in form)))
            if found := [each for each in layouts if each and _keeps_one_calendar(each)]:
                return found
    return []


def as_named(head: Sequence[Row], options: ReadOptions) -> Layout | None:
    wanted = options.date_columns
    if len(wanted) > 3 or len(set(map(fold, wanted))) < len(wanted):
        raise UnreadableFileError("date: name at most three columns, each once, as in date=year&date=month&date=day.")
    rows = [[fold(cell) for cell in cells] for _, cells in head[:50]]
    index = max(range(len(rows)), key=lambda row: sum(fold(name) in rows[row] for name in wanted))
    if missing := [name for name in wanted if fold(name) not in rows[index]]:
        known = line_list_header(head, options).names if options.is_line_list else head[index][1] * (missing != wanted)
        near = f" {near_names(missing[0], known)}" if known else ""
        raise UnreadableFileError(f"date: the file has no column {missing[0]!r}.{near}")
    parts = tuple(rows[index].index(fold(name)) for name in wanted)
    units = [headings.unit_of(name) for name in wanted]
    if all(units):
        # So that day, month and year is not taken for month, day and year.
        parts = tuple(part for _, part in sorted(zip((list(_RANGES).index(u) for u in units if u), parts, strict=True)))
    return _layout(head, index, parts, options)


def _columns_by_unit(names: list[str], below: Sequence[Row], options: ReadOptions) -> dict[Unit, list[int]]:
    found: dict[Unit, list[int]] = {unit: [] for unit in _RANGES}
    numbers: dict[int, list[int]] = {}
    for column, name in enumerate(names):
        if not (unit := headings.unit_of(name)) or (headings.names_counts(name) and not headings.is_only_a_unit(name)):
            continue
        if headings.is_a_duration(name):
            continue
        cells = [cell for _, row in below if len(row) > 1 and not is_blank(cell := cell_at(row, column))]
        read = (_number(cell, unit) for cell in cells)
        numbers[column] = [number for number in read if number is not None and number in _RANGES[unit]]
        if numbers[column] and len(numbers[column]) >= 0.5 * len(cells):
            found[unit].append(column)
    for unit, columns in found.items():
        columns = [each for each in columns if headings.is_only_a_unit(names[each])] or columns * (unit != "day")
        ours = [each for each in columns if options.calendar and headings.calendar_of(names[each]) == options.calendar]
        found[unit] = (ours or columns)[:_MOST_OF_A_KIND]
    if found["month"] and (latest := max(numbers[found["month"][0]])) > 2:
        # Neither the week of a month nor the day of a year goes with the others.
        found["week"] = [each for each in found["week"] if max(numbers[each]) > min(latest + 3, 6)]
    if found["month"]:
        found["day"] = [each for each in found["day"] if max(numbers[each]) <= 31]
    return found


def _number(cell: str, unit: Unit) -> int | None:
    number, written = spelling.period_of_a_year(cell) or (whole_number(cell.strip().rstrip("年日년일")), None)
    return number if written in (None, unit) else None


def _keeps_one_calendar(layout: Layout) -> bool:
    return len({headings.calendar_of(layout.header.name(column)) for column in layout.date_columns} - {None}) < 2


def _layout(head: Sequence[Row], index: int, parts: tuple[int, ...], options: ReadOptions) -> Layout | None:
    names = head[index][1]
    first_unit, last_unit = headings.unit_of(names[parts[0]]), headings.unit_of(names[parts[-1]])
    styles: list[DateStyle[Any]] = [Periods(last_unit if last_unit != "year" else None)] * (len(parts) == 2)
    styles += [Days(skips_mistakes=options.is_line_list)]
    if (first_unit, last_unit, len(parts)) == ("month", "day", 2):
        styles += [style_of("%m-%d", skips_mistakes=False), NoYear()]
    if options.date_format:
        styles = [style_of(options.date_format, skips_mistakes=options.is_line_list)]
    for style in styles:
        trial = Layout(Header.of(head[index]), style, parts)
        dated = (at for at in range(index + 1, len(head)) if style.is_date(trial.date_cell(head[at][1])))
        if (first := next(dated, None)) is not None:
            above = head[: index + 1] if options.is_line_list else head[:first]
            return Layout(with_its_other_rows(above, index, set(parts), len(head[first][1])), style, parts)
    return None


def agree(dates: Layout, parts: Layout, head: Sequence[Row], share: float = 0.8) -> bool:
    """Whether a column of dates says much the same as the parts, on this share of the rows."""
    verdicts = []
    for _, cells in head:
        one, other = (_days(layout.dates.parsed(layout.date_cell(cells))) for layout in (dates, parts))
        if one and other:
            verdicts.append(any(abs(a - b) <= reach + more for (a, reach), (b, more) in product(one, other)))
    return sum(verdicts) >= share * len(verdicts)


def _days(parsed: object) -> list[tuple[float, float]]:
    """Each day that it may mean, as an ordinal, with how far from that its period may reach."""
    if isinstance(parsed, Period):
        length = {"month": 30.4, "day": 1}.get(parsed.unit or "", 7)
        return [(dt.date(parsed.year, 1, 1).toordinal() + length * (parsed.number - 0.5), length / 2 + 7)]
    readings = parsed.values() if isinstance(parsed, dict) else ()
    return [(date.toordinal(), 0) for date in readings if isinstance(date, dt.date)]


def check_no_part_is_missed(years: Layout, head: Sequence[Row]) -> None:
    """Beside whole years, a column that counts through each of them is a week or a month under a name of its own."""
    rows = [cells for line, cells in head if line > years.header.last_line and len(cells) > 1]
    for column, name in enumerate(years.header.names[:200]):
        numbers = [whole_number(cell_at(cells, column)) or 0 for cells in rows]
        steps = [abs(later - earlier) for earlier, later in pairwise(numbers) if later != earlier]
        counts_through = steps.count(1) >= max(2, 0.7 * len(steps)) and 4 < max(numbers) <= 53
        is_split = len(set(years.date_cells(head))) < len(rows) / 2
        if counts_through and is_split and not headings.names_a_label(name) and not headings.names_counts(name):
            both = f"{years.date_query}&date={years.header.name(column)}"
            raise AmbiguousFileError(
                f"Each year has several rows. If {name!r} is their week or month, add "
                f"{both}; otherwise {years.date_query} reads them by year.",
                [both, years.date_query],
            )
