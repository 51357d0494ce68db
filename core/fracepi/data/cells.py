"""The body of a table, after `where`. Each column keeps its distinct cells once, which saves much memory."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from fracepi.arrays import Integers
from fracepi.data.layout import Layout
from fracepi.data.numbers import is_number
from fracepi.data.sources import Row
from fracepi.data.text import fold, listed, near_names, tidy
from fracepi.errors import UnreadableFileError

_CELLS_AT_A_TIME = 200_000


class Column:
    def __init__(self, name: str) -> None:
        self.name = name
        self._code_of: defaultdict[str, int] = defaultdict()
        self._code_of.default_factory = self._code_of.__len__
        self._codes = array("i")

    def extend(self, cells: Sequence[str]) -> None:
        self._codes.extend(map(self._code_of.__getitem__, cells))

    @property
    def distinct(self) -> list[str]:
        return list(self._code_of)

    @property
    def codes(self) -> Integers:
        """For each row, its cell's place in `distinct`."""
        return np.array(self._codes, dtype=np.int64)


@dataclass
class Cells:
    columns: list[Column]
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    date_lines: dict[str, int] = field(default_factory=dict)
    """Each distinct date cell of the whole file, with a line that it is on."""
    filtered: set[int] = field(default_factory=set)
    """The columns that `where` names."""
    ignored: list[int] = field(default_factory=list)
    """The lines of titles, notes and repeated headers."""
    undated: list[int] = field(default_factory=list)
    """The lines that have numbers but no date."""
    unlabelled: list[int] = field(default_factory=list)
    """The lines that `where` dropped for a blank just under a row that it kept."""
    short: list[int] = field(default_factory=list)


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

    def check_all_matched(self) -> None:
        for column, verdicts in self._verdicts.items():
            matched = {fold(cell) for cell, verdict in verdicts.items() if verdict}
            for folded, value in self.wanted[column].items():
                if folded not in matched:
                    name = tidy(self._labels[column])
                    raise UnreadableFileError(f"where: no row has {value!r} in {name!r}. {near_names(value, verdicts)}")


def collect(rows: Callable[[], Iterator[Row]], layout: Layout, where: Sequence[str]) -> Cells:
    header = list(layout.header)
    while not header[-1].strip() and len(header) - 1 != layout.date_column:
        header.pop()
    is_wide = layout.date_column is None
    row_filter = _Filter(["" if is_wide and layout.dates.is_date(name) else name for name in header], where)
    cells = Cells([Column(tidy(name)) for name in header], filtered=set(row_filter.wanted))
    body = _body(rows(), layout, len(header), row_filter, cells)
    while batch := list(islice(body, _CELLS_AT_A_TIME // len(header) + 1)):
        for column, values in zip(cells.columns, zip(*batch, strict=False), strict=False):
            column.extend(values)
    row_filter.check_all_matched()
    if not cells.lines:
        raise UnreadableFileError(f"No row has all of {listed(where)} at once. Drop or change one where.")
    return cells


def _body(rows: Iterator[Row], layout: Layout, width: int, row_filter: _Filter, found: Cells) -> Iterator[list[str]]:
    """The rows to keep. Every other row is accounted for in `found`, or is an error."""
    date_column, style = layout.date_column, layout.dates
    dated = [column for column, name in enumerate(layout.header) if style.is_date(name)] if date_column is None else []
    found.date_lines |= {layout.header[column]: layout.header_line for column in dated}
    under_kept = False
    for line, cells in rows:
        if line <= layout.header_line or cells == layout.header:
            found.ignored += [line] * (line != layout.header_line)
            continue
        missing = width - len(cells)
        cells += [""] * missing
        if date_column is None:
            is_data = any(is_number(cells[column]) for column in dated)
        else:
            is_data = cells[date_column] in found.date_lines or style.is_date(cells[date_column])
        if len(cells) > len(layout.header) and any(map(str.strip, cells[len(layout.header) :])):
            if is_data or any(map(style.is_date, cells)):
                raise UnreadableFileError(
                    f"Line {line} has {len(cells)} cells, but the header has {len(layout.header)}, so its values would "
                    "land in the wrong columns. Put quotes round any cell that holds the separator."
                )
        elif is_data:
            if date_column is not None:
                found.date_lines.setdefault(cells[date_column], line)
            if row_filter.keeps(cells):
                found.lines.append(line)
                found.short += [line] * (missing > 0)
                yield cells
                under_kept = True
            elif under_kept := under_kept and not all(cells[column].strip() for column in found.filtered):
                found.unlabelled.append(line)
            continue
        if date_column is not None and _is_another_header(cells, layout.header, date_column):
            raise UnreadableFileError(f"Line {line} starts another table, with other columns. Send each table alone.")
        if not any(map(is_number, cells)):
            found.ignored.append(line)
        elif row_filter.keeps(cells):
            found.undated.append(line)


def _is_another_header(cells: list[str], header: list[str], date_column: int) -> bool:
    names, known = ([fold(cell) for cell in row if cell.strip()] for row in (cells, header))
    return len(names) > 1 and fold(header[date_column]) in names and names != known and not any(map(is_number, cells))
