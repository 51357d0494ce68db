"""The body of a table, after `where`. Each column keeps its distinct cells once, which saves much memory."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fracepi.data.dataset import ReadOptions
from fracepi.data.dates.spelling import looks_like_date
from fracepi.data.files.rows import Row, cell_at
from fracepi.data.layout.table import Layout
from fracepi.data.numbers import Numbers, is_blank, is_number
from fracepi.data.text import fold, listed, near_names, tidy
from fracepi.errors import UnreadableFileError

_CELLS_AT_A_TIME, _ROWS_AT_A_TIME = 200_000, 250
"""With more rows alive at once, the garbage collector would take most of the time."""


class Column:
    """It is filled first, and only then read."""

    def __init__(self, name: str, alias: str = "") -> None:
        self.name, self.alias = name, alias
        self._code_of: defaultdict[str, int] = defaultdict()
        self._code_of.default_factory = self._code_of.__len__
        self._codes = array("i")

    def extend(self, cells: Sequence[str]) -> None:
        self._codes.extend(map(self._code_of.__getitem__, cells))

    @cached_property
    def distinct(self) -> list[str]:
        return list(self._code_of)

    @property
    def codes(self) -> NDArray[np.intc]:
        """For each row, its cell's place in `distinct`."""
        return np.frombuffer(self._codes, dtype=np.intc)

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers.of(self.distinct)

    @cached_property
    def is_numeric(self) -> bool:
        return bool(0 < 2 * self.numbers.readable[self.codes].sum() >= (~self.numbers.blank[self.codes]).sum())

    def text(self, row: int) -> str:
        return tidy(self.distinct[self.codes[row]])


@dataclass
class Cells:
    columns: list[Column]
    """Of a line list, only the one that `by` names is filled."""
    dates: Column = field(default_factory=lambda: Column(""))
    """The date cell of each row, or the cells of the header where the dates run across it."""
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    date_lines: dict[str, int] = field(default_factory=dict)
    """Each distinct date cell of the whole file, with the first line that it is on."""
    filtered: set[int] = field(default_factory=set)
    """The columns that `where` names."""
    ignored: list[int] = field(default_factory=list)
    """The lines of titles, notes and repeated headers."""
    undated: list[int] = field(default_factory=list)
    """The lines that have numbers, or are of a line list, but have no date."""
    unlabelled: list[int] = field(default_factory=list)
    """The lines that `where` dropped for a blank just under a row that it kept."""
    short: list[int] = field(default_factory=list)


def find_column(columns: Sequence[Column], name: str, query: str) -> Column:
    names = [column.name for column in columns]
    index = column_named(names, name)
    # Under a header of two rows, `North` alone is the first of the columns that it spans.
    aliased = (at for at, column in enumerate(columns) if column.alias and fold(column.alias) == fold(name))
    if (index := next(aliased, None) if index is None else index) is None:
        raise UnreadableFileError(f"{query}: the file has no column {name!r}. {near_names(name, names)}")
    return columns[index]


def column_named(header: Sequence[str], name: str) -> int | None:
    matches = [index for index, each in enumerate(header) if fold(each) == fold(name)]
    exact = [index for index in matches if tidy(header[index]) == tidy(name)]
    if len(exact or matches) > 1:
        raise UnreadableFileError(f"The file has {len(matches)} columns named {name!r}. Rename all but one.")
    return next(iter(exact or matches), None)


class _Filter:
    """Values for one column are alternatives; different columns must all match."""

    def __init__(self, labels: Sequence[str], where: Sequence[str]) -> None:
        self.wanted: dict[int, dict[str, str]] = defaultdict(dict)
        self._labels = labels
        for query in where:
            splits = [(query[:at], query[at + 1 :]) for at, letter in enumerate(query) if letter == ":"]
            if not splits:
                raise UnreadableFileError(f"where={query} names no value. Write it as where=COLUMN:VALUE.")
            named = [(column, value) for name, value in splits if (column := column_named(labels, name)) is not None]
            if not named:
                raise UnreadableFileError(
                    f"where: there is no column {splits[0][0]!r}. {near_names(splits[0][0], labels)}"
                )
            self.wanted[named[0][0]][fold(named[0][1])] = named[0][1]
        self._verdicts: dict[int, dict[str, bool]] = {column: {} for column in self.wanted}

    def keeps(self, cells: list[str]) -> bool:
        kept = True
        for column, verdicts in self._verdicts.items():
            if (verdict := verdicts.get(cells[column])) is None:
                verdict = verdicts[cells[column]] = fold(cells[column]) in self.wanted[column]
            kept &= verdict
        return kept

    def check_all_matched(self, *, quotes_cells: bool) -> None:
        for column, verdicts in self._verdicts.items():
            matched = {fold(cell) for cell, verdict in verdicts.items() if verdict}
            for folded, value in self.wanted[column].items():
                if folded not in matched:
                    name = tidy(self._labels[column])
                    cure = near_names(value, verdicts) if quotes_cells else "Check its spelling."
                    note = " In a URL, write each + as %2B." * any("+" in cell for cell in verdicts)
                    raise UnreadableFileError(f"where: no row has {value!r} in {name!r}. {cure}{note}")


def collect(rows: Iterator[Row], layout: Layout, options: ReadOptions) -> Cells:
    header = list(layout.header.names)
    while not header[-1].strip() and len(header) - 1 not in layout.date_columns:
        header.pop()
    is_wide = not layout.date_columns
    row_filter = _Filter(["" if is_wide and layout.dates.is_date(name) else name for name in header], options.where)
    columns = [Column(tidy(name), layout.header.aliases.get(index, "")) for index, name in enumerate(header)]
    cells = Cells(columns, filtered=set(row_filter.wanted))
    wanted = [index for index in range(len(columns)) if index not in layout.date_columns]
    if options.is_line_list:
        wanted = [columns.index(find_column(columns, options.by, "by"))] if options.by else []
    body = _Body(layout, len(header), row_filter, cells, options.is_line_list)
    kept = body.kept(layout.reshaped(rows) if layout.reshaped else rows)
    while batch := list(islice(kept, min(_CELLS_AT_A_TIME // len(header) + 1, _ROWS_AT_A_TIME))):
        dates, kept_rows = zip(*batch, strict=True)
        by_column = list(zip(*kept_rows, strict=False))
        for index in wanted:
            columns[index].extend(by_column[index])
        cells.dates.extend(() if is_wide else dates)
    cells.dates.extend([header[index] for index in body.across])
    if not cells.date_lines:
        raise UnreadableFileError(f"No row has a date in {layout.date_name!r}. Name another column with date=.")
    row_filter.check_all_matched(quotes_cells=not options.is_line_list)
    if not cells.lines:
        raise UnreadableFileError(f"No dated row has all of {listed(options.where)} at once. Drop or change one where.")
    return cells


class _MergedParts:
    """A year or a month that is merged over several rows stands in the first of them alone."""

    def __init__(self, date_columns: tuple[int, ...]) -> None:
        self._columns, self._smallest = date_columns[:-1], date_columns[-1:]
        self._above = dict.fromkeys(self._columns, "")
        self._repeated: set[int] = set()

    def fill(self, cells: list[str]) -> None:
        if not self._columns or is_blank(cells[self._smallest[0]]):
            return
        for column in self._columns:
            if cells[column] == self._above[column]:
                # Where each row has its own year, one without is a row of totals.
                self._repeated.add(column)
            elif cells[column].strip():
                self._above[column] = cells[column]
                self._repeated.discard(column)
            elif column not in self._repeated:
                cells[column] = self._above[column]


class _Body:
    """Sorts the rows. Each that is not kept is accounted for in the cells, or is an error."""

    def __init__(self, layout: Layout, width: int, row_filter: _Filter, found: Cells, is_line_list: bool) -> None:
        self._layout, self._width, self._filter, self._found = layout, width, row_filter, found
        self._is_line_list = is_line_list
        names = layout.header.names
        self.across = [] if layout.date_columns else [at for at, name in enumerate(names) if layout.dates.is_date(name)]
        found.date_lines |= {names[column]: layout.header.last_line for column in self.across}

    def kept(self, rows: Iterator[Row]) -> Iterator[tuple[str, list[str]]]:
        """With the date cell of each."""
        layout, found, header = self._layout, self._found, self._layout.header
        header_rows, last_line, most = list(header.rows.values()), header.last_line, len(header.names)
        merged_parts = _MergedParts(() if self._is_line_list else layout.date_columns)
        under_kept, date = False, ""
        for line, cells in rows:
            if line <= last_line or cells in header_rows:
                found.ignored += [line] * (line not in header.rows)
                continue
            missing = self._width - len(cells)
            cells += [""] * missing
            if self.across:
                is_data = any(is_number(cells[column]) for column in self.across)
            else:
                merged_parts.fill(cells)
                date = layout.date_cell(cells)
                is_data = date in found.date_lines or layout.dates.is_date(date)
            if len(cells) > most and any(map(str.strip, cells[most:])):
                self._check_is_a_note(line, cells, is_data)
                is_data = False
            if not is_data:
                self._account_for(line, cells, missing)
                continue
            if not self.across:
                found.date_lines.setdefault(date, line)
            if self._filter.keeps(cells):
                found.lines.append(line)
                found.short += [line] * (missing > 0)
                yield date, cells
                under_kept = True
            elif under_kept := under_kept and not all(cells[column].strip() for column in found.filtered):
                found.unlabelled.append(line)

    def _check_is_a_note(self, line: int, cells: list[str], is_data: bool) -> None:
        if is_data or any(map(looks_like_date, cells)):
            raise UnreadableFileError(
                f"Line {line} has {len(cells)} cells, but the header has {len(self._layout.header.names)}, so its "
                "values would land in the wrong columns. Put quotes round any cell that holds the separator."
            )

    def _account_for(self, line: int, cells: list[str], missing: int) -> None:
        if self._is_another_header(cells):
            raise UnreadableFileError(f"Line {line} starts another table, with other columns. Send each table alone.")
        if self._is_line_list:
            is_a_row = not cells[0].startswith("# ") and (missing <= 0 or self._width - missing > 1)
        else:
            is_a_row = any(map(is_number, cells))
        if not is_a_row:
            self._found.ignored.append(line)
        elif self._filter.keeps(cells):
            self._found.undated.append(line)

    def _is_another_header(self, cells: list[str]) -> bool:
        if self.across or any(map(is_number, cells)):
            return False
        header = self._layout.header.names
        names, known = ([fold(cell) for cell in row if cell.strip()] for row in (cells, header))
        return len(names) > 1 and fold(cell_at(header, self._layout.date_columns[0])) in names and names != known
