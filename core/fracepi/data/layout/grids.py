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
from fracepi.data.text import fold, listed, near_names, tidy
from fracepi.errors import UnreadableFileError
from fracepi.schema.base import ResultWarning

_SEASON = re.compile(r"(\d{4}) ?[-/\u2013] ?(?:\d\d)?(\d\d)")
_SIDE_COLUMNS = 6
"""The years or periods that run down the side are in one of the first columns."""


def _year(cell: str) -> tuple[int, bool] | None:
    """With whether it is the first of a season's two, as in 2019/20."""
    text = re.sub(r"\s*(?:\(\D*\)|[*†‡年]+|(?<=\d\d\d\d)\s*\^?[a-z])$", "", cell.strip()[:40]).removeprefix("X")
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
    header_rows: dict[int, list[str]]
    side: int
    across: dict[int, tuple[str, str]]
    """By column: its year or period, and its name in a second row of the header."""
    labels: list[int]
    years_run_down: bool
    run: _Run
    options: ReadOptions
    is_spaced: bool

    @property
    def has_several_series(self) -> bool:
        return len({series for _, series in self.across.values()}) > 1

    def rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        width, last_line = max(map(len, self.header_rows.values())), max(self.header_rows)
        was_short, labels, several = False, [""] * len(self.labels), self.has_several_series
        for line, cells in rows:
            side, is_header = cell_at(cells, self.side), cells in self.header_rows.values()
            if line <= last_line or is_header or not (_year if self.years_run_down else period_of_a_year)(side):
                # As a note, or as a row of totals.
                yield line, [*[""] * (len(labels) + several + 2), next(filter(is_number, cells), "") * (not is_header)]
                continue
            if any(map(str.strip, cells[width:])) or (was_short and self.is_spaced):
                raise UnreadableFileError(
                    f"Line {line}, or the one above it, has not the {width} cells of the header, so its counts "
                    "would land on the wrong dates. Write NA for each that is missing."
                )
            was_short = len(cells) < width
            # A label that is merged over a place's years stands in the first of them.
            labels = [
                cell_at(cells, column).strip() or above for column, above in zip(self.labels, labels, strict=True)
            ]
            for column, (top, series) in self.across.items():
                year, part = (side, top) if self.years_run_down else (top, side)
                if dated := self._dated(year, part, cell_at(cells, column)):
                    yield line, [*labels, *[series] * several, *dated]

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
    for index, (_, cells) in enumerate(head[:20]):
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
                if run and len(set(top)) == len(top) and not any(map(is_number, cells[:side])):
                    _check_the_seasons(run, has_seasons=has_seasons)
                    labels = [at for at in range(across[0]) if at != side and _is_label(cells[at], below, at)]
                    header_rows, named = _top(head[index : index + 2], across, options)
                    return _layout(
                        _Grid(header_rows, side, named, labels, years_run_down, run, options, is_spaced), below
                    )
    return None


def _check_the_seasons(run: _Run, *, has_seasons: bool) -> None:
    if run.wraps and not has_seasons:
        raise UnreadableFileError(
            f"The {run.unit}s run on into another year. Name each season by both its years, as in 2019/20."
        )
    if has_seasons and not run.wraps and run.first < (27 if run.unit == "week" else 7):
        raise UnreadableFileError(
            f"Nothing shows which of a season's two years each {run.unit} lies in. List the calendar's {run.unit}s "
            "from the season's first to its last."
        )


def _top(
    rows: Sequence[Row], across: list[int], options: ReadOptions
) -> tuple[dict[int, list[str]], dict[int, tuple[str, str]]]:
    """The header's rows, and the columns to read. A second row, as of cases and deaths in each year, names series."""
    (_, cells), (_, second) = rows
    source = next((query.partition(":")[2] for query in options.column), "")
    names = {fold(cell_at(second, column)) for column in range(across[0], len(second))} - {""}
    if any(map(is_number, second)) or len(names) < 2:
        if fold(source) not in ("", "count"):
            raise UnreadableFileError("column: a grid holds one series. Write column=NAME, and choose rows with where.")
        return dict(rows[:1]), {column: (cells[column], "") for column in across}
    named, top = dict[int, tuple[str, str]](), ""
    for column in range(across[0], len(second)):
        top = cells[column] if column in across else "" if cell_at(cells, column).strip() else top
        named |= {column: (top, tidy(second[column]))} if top and second[column].strip() else {}
    wanted = fold(source or next(iter(options.column), ""))
    if source and wanted not in names:
        raise UnreadableFileError(f"column: the grid has no series {source!r}. {near_names(source, second)}")
    return dict(rows), {
        column: each for column, each in named.items() if wanted not in names or fold(each[1]) == wanted
    }


def _is_label(name: str, below: list[list[str]], column: int) -> bool:
    return headings.names_a_label(name) or not any(is_number(cell_at(row, column)) for row in below)


def _layout(grid: _Grid, below: list[list[str]]) -> Layout:
    cells = next(iter(grid.header_rows.values()))
    if len(grid.options.column) > 1:
        raise UnreadableFileError("column: a grid gives one series. Give one column=NAME, to name it.")
    name = next((tidy(query.rpartition(":")[2]) for query in grid.options.column), "count")
    side = tidy(cells[grid.side])
    part = side if not grid.years_run_down and headings.unit_of(side) == grid.run.unit else grid.run.unit or ""
    labels = [*(cells[column] for column in grid.labels), *["series"] * grid.has_several_series]
    left_out = [
        repr(tidy(cells[column]))
        for column in range(min(grid.across), len(cells))
        if column not in grid.across and re.search(r"\d", cells[column]) and not headings.is_a_total(cells[column])
        if len(grid.header_rows) == 1 and any(is_number(cell_at(row, column)) for row in below)
    ]
    doubt = ResultWarning(code="columns_skipped", message=f"The grid was read without {listed(left_out)}.")
    header, parts = Header([*labels, "year", part, name], grid.header_rows), (len(labels), len(labels) + 1)
    return Layout(header, Periods(grid.run.unit), parts, doubts=(doubt,) * bool(left_out), reshaped=grid.rows)
