"""Grids of years by months or weeks, either way round. They are read as one row for each cell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from fracepi.data import headings
from fracepi.data.dataset import ReadOptions
from fracepi.data.dates.calendars import week_end
from fracepi.data.dates.periods import Periods
from fracepi.data.dates.spelling import YEARS, period, period_of_a_year
from fracepi.data.files.rows import Row, cell_at
from fracepi.data.headings import Unit
from fracepi.data.layout.headers import Header
from fracepi.data.layout.table import Layout
from fracepi.data.numbers import is_blank, is_number, whole_number
from fracepi.data.text import tidy
from fracepi.errors import UnreadableFileError

_SEASON = re.compile(r"(\d{4}) ?[-/\u2013] ?(?:\d\d)?(\d\d)")
_SIDE_COLUMNS = 6
"""The years or periods that run down the side are in one of the first columns."""


def _year(cell: str) -> tuple[int, bool] | None:
    """With whether it is the first of a season's two, as in 2019/20."""
    text = cell.strip().strip("*年X")
    if (season := _SEASON.fullmatch(text)) and (int(season[1]) + 1) % 100 == int(season[2]):
        return int(season[1]), True
    year = whole_number(text)
    return (year, False) if year is not None and year in YEARS else None


@dataclass(frozen=True)
class _Run:
    """The months or weeks along one edge."""

    unit: Unit | None
    first: int
    wraps: bool


def _run(cells: Sequence[str], name: str, options: ReadOptions) -> _Run | None:
    found = [each for cell in cells if (each := period_of_a_year(cell))]
    numbers = [number for number, _ in found]
    steps = [(earlier, later) for earlier, later in pairwise(numbers) if later != earlier]
    wraps = [earlier for earlier, later in steps if later == 1 and earlier in (12, 52, 53)]
    if len(steps) < 2 or not all(1 <= number <= 53 for number in numbers):
        return None
    if sum(later == earlier + 1 for earlier, later in steps) + len(wraps) < 0.8 * len(steps):
        return None
    unit = found[0][1] or headings.unit_of(name)
    if unit not in ("week", "month"):
        # Bare numbers may as well be ages, unless they are just those of a year.
        whole_year: dict[int, Unit] = {12: "month", 52: "week", 53: "week"}
        unit = "week" if options.calendar else whole_year.get(max(numbers)) if 1 in numbers else None
    return _Run(unit, numbers[0], bool(wraps) and numbers[0] > 1) if unit else None


@dataclass(frozen=True)
class _Grid:
    header: Row
    side: int
    across: list[int]
    labels: list[int]
    years_run_down: bool
    run: _Run
    options: ReadOptions
    is_spaced: bool

    def rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        header_line, header = self.header
        was_short = False
        for line, cells in rows:
            side = cell_at(cells, self.side)
            if line <= header_line or cells == header or not (_year if self.years_run_down else period_of_a_year)(side):
                # As a note, or as a row of totals.
                yield line, [*[""] * (len(self.labels) + 2), next(filter(is_number, cells), "") * (cells != header)]
                continue
            if any(map(str.strip, cells[len(header) :])) or (was_short and self.is_spaced):
                raise UnreadableFileError(
                    f"Line {line}, or the one above it, has not the {len(header)} cells of the header, so its counts "
                    "would land on the wrong dates. Write NA for each that is missing."
                )
            was_short = len(cells) < len(header)
            labels = [cell_at(cells, column) for column in self.labels]
            for column in self.across:
                year, part = (side, header[column]) if self.years_run_down else (header[column], side)
                if dated := self._dated(year, part, cell_at(cells, column)):
                    yield line, [*labels, *dated]

    def _dated(self, year_cell: str, part: str, count: str) -> list[str] | None:
        (year, is_season), (number, _) = _year(year_cell) or (0, False), period_of_a_year(part) or (0, None)
        year += is_season and number < self.run.first
        if is_blank(count):
            return None
        if number == 53 and whole_number(count) == 0:
            # A grid has a week 53 for every year, and fills it with 0 where there was none.
            written = period(f"{year} {part}")
            calendar = self.options.calendar or (written and written.calendar) or "iso"
            return [str(year), part, count] if week_end(year, 53, calendar) else None
        return [str(year), part, count]


def find_grid(head: Sequence[Row], options: ReadOptions, *, is_spaced: bool) -> Layout | None:
    for index, (line, cells) in enumerate(head[:20]):
        below = [row for _, row in head[index + 1 :] if len(row) > 1]
        for side in range(min(len(cells), _SIDE_COLUMNS) if below else 0):
            down = [cell_at(row, side) for row in below]
            for years_run_down in (True, False):
                is_down, is_across = (_year, period_of_a_year) if years_run_down else (period_of_a_year, _year)
                across = [column for column in range(side + 1, len(cells)) if is_across(cells[column])]
                if not across or is_down(cells[side]) or sum(map(bool, map(is_down, down))) < max(len(down) / 2, 1):
                    continue
                top = [cells[column] for column in across]
                years, periods = (down, top) if years_run_down else (top, down)
                run = _run(periods, cells[side] * (not years_run_down), options)
                has_seasons = any(year[1] for cell in years if (year := _year(cell)))
                if run and run.wraps and not has_seasons:
                    raise UnreadableFileError(
                        f"The {run.unit}s run on into another year. Name each season by both its years, as in 2019/20."
                    )
                if run and len(set(top)) == len(top) and not any(map(is_number, cells[:side])):
                    labels = [at for at in range(across[0]) if at != side and _is_label(cells[at], below, at)]
                    grid = _Grid((line, cells), side, across, labels, years_run_down, run, options, is_spaced)
                    return _layout(grid)
    return None


def _is_label(name: str, below: list[list[str]], column: int) -> bool:
    return headings.names_a_label(name) or not any(is_number(cell_at(row, column)) for row in below)


def _layout(grid: _Grid) -> Layout:
    line, cells = grid.header
    if len(grid.options.column) > 1:
        raise UnreadableFileError("column: a grid holds one series. Give one column=NAME, to name it.")
    name = next((tidy(query.partition(":")[0]) for query in grid.options.column), "count")
    source = next((query.partition(":")[2] for query in grid.options.column), "")
    side = tidy(cells[grid.side])
    part = side if not grid.years_run_down and headings.unit_of(side) == grid.run.unit else grid.run.unit or ""
    names = [*(cells[column] for column in grid.labels), "year", part, source or name]
    parts = (len(grid.labels), len(grid.labels) + 1)
    return Layout(Header(names, {line: cells}), Periods(grid.run.unit), parts, reshaped=grid.rows)
