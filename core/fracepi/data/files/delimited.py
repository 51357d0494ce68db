"""Text whose cells are separated by a mark, or by spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from fracepi.data.dates.spelling import looks_like_date
from fracepi.data.files.rows import Row
from fracepi.data.numbers import is_number
from fracepi.errors import UnreadableFileError

_MARKS = ",;\t|"
SPACES = " "
_SAMPLE_ROWS = 60
_WORD = re.compile(r'"((?:[^"\\]|""|\\.)*)"(?!\S)|(#.*)|(\d{4}-\d\d-\d\d \d\d:\S+|\S+)')
"""Text in quotes, a comment, or a bare word. A date keeps its time of day."""


def rows_of(text: str) -> tuple[Callable[[], Iterator[Row]], str]:
    """With the separator."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    separator = declared[1] if declared and declared[1] not in '"\r' else _separator(text[:1_000_000])
    # As UTF-8 bytes again, since a StringIO would take four bytes a character.
    body = text.encode(errors="replace")
    if separator == SPACES:
        return lambda: _spaced(_lines(body)), separator
    return partial(_marked, body, separator), separator


def _lines(body: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="")


def _separator(sample: str) -> str:
    """The right one leaves dates and numbers standing alone in their cells, and rows of one width."""
    sample = re.sub(r"\A(?:#.*\n)+(?=#.*\n)", "", sample)
    tables = {separator: _sample_rows(sample, separator) for separator in _MARKS + SPACES}
    dates = {key: [sum(map(_is_one_date, row[:60])) for row in rows] for key, rows in tables.items()}
    numbers = {key: [sum(map(is_number, row[:60])) for row in rows] for key, rows in tables.items()}
    # A date in a title must not outweigh a whole table.
    telling = {key: sum(map(any, zip(dates[key], numbers[key], strict=True))) for key in tables}
    likely = [key for key in tables if 2 * telling[key] > max(telling.values())] or list(_MARKS)

    def promise(separator: str) -> tuple[int, int, int]:
        widths = Counter(len(row) for row in tables[separator] if len(row) > 1)
        return sum(dates[separator]), max(widths.values(), default=0), sum(numbers[separator])

    mark = max((key for key in likely if key != SPACES), key=promise, default=SPACES)
    # Labels and titles hold spaces too, so a mark has only to do as well by its dates or by its widths.
    (dated, even, _), (spaced_dated, spaced_even, _) = promise(mark), promise(SPACES)
    return mark if SPACES not in likely or dated >= max(spaced_dated, 1) or even >= spaced_even else SPACES


def _is_one_date(cell: str) -> bool:
    """27-Feb,61 is a date and a count, and no day of 1961."""
    return looks_like_date(cell) and not re.search(r"[;\t|]|(?<!:\d\d),\d{1,3}$", cell)


def _sample_rows(sample: str, separator: str) -> list[list[str]]:
    lines = io.StringIO(sample, newline="")
    if separator == SPACES:
        return [cells for _, cells in islice(_spaced(lines), _SAMPLE_ROWS)]
    try:
        return list(islice(filter(None, _reader(lines, separator)), _SAMPLE_ROWS))
    except csv.Error:
        return []


def _reader(lines: io.TextIOBase, separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _marked(body: bytes, separator: str) -> Iterator[Row]:
    reader, line = _reader(_lines(body), separator), 1
    unclosed = "A quote that opens on line {} is not closed, and swallows the rows below it. Close it or remove it."
    try:
        for cells in reader:
            if reader.line_num > line and _holds_rows(cells, separator):
                raise UnreadableFileError(unclosed.format(line))
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise UnreadableFileError(unclosed.format(line)) from None


def _holds_rows(cells: list[str], separator: str) -> bool:
    """Tells swallowed rows from a note that runs over several lines."""
    later_lines = (line.split(separator) for cell in cells for line in cell.splitlines()[1:])
    return any(len(parts) >= max(len(cells), 2) and any(map(_is_date_or_digits, parts)) for parts in later_lines)


def _is_date_or_digits(cell: str) -> bool:
    return cell.isdigit() or looks_like_date(cell)


def _words(line: str) -> list[str]:
    if '"' not in line and "#" not in line and ":" not in line:
        return line.split()
    return [bare or re.sub(r'["\\]"', '"', quoted) for quoted, comment, bare in _WORD.findall(line) if not comment]


def _spaced(lines: Iterable[str]) -> Iterator[Row]:
    """Comments are left out. The last one above the table is its header, if there is no other and its words fit."""
    comment: Row | None = None
    has_begun = False
    for line, text in enumerate(lines, 1):
        if cells := _words(text):
            if comment and not has_begun and len(comment[1]) == len(cells) and any(map(is_number, cells)):
                yield comment
            has_begun = True
            yield line, cells
        elif not has_begun and text.strip():
            comment = line, _words(text.strip().lstrip("#"))
