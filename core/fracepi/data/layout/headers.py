"""The names of a table's columns, from among the titles, units and comments above it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from fracepi.data import headings
from fracepi.data.dataset import ReadOptions
from fracepi.data.dates.spelling import YEARS, looks_like_date
from fracepi.data.files.rows import Row, cell_at
from fracepi.data.numbers import is_blank, is_number, whole_number
from fracepi.data.text import fold, tidy

_MOST_ROWS = 3
"""Of one header."""


@dataclass(frozen=True)
class Header:
    names: list[str]
    rows: Mapping[int, list[str]] = field(default_factory=dict)
    """By line. There are none if the file has no header."""
    aliases: Mapping[int, str] = field(default_factory=dict)
    """By column: another name that a query may use, from more or fewer of the rows."""
    unused_line: int | None = None
    """Of a second row that the names do without."""

    @property
    def last_line(self) -> int:
        return max(self.rows, default=-1)

    def name(self, column: int) -> str:
        return tidy(cell_at(self.names, column)) or f"column_{column + 1}"

    @classmethod
    def of(cls, row: Row) -> "Header":
        return cls(row[1], dict([row]))

    @classmethod
    def numbered(cls, width: int) -> "Header":
        return cls([f"column_{number}" for number in range(1, width + 1)])


def header_above(above: Sequence[Row], date_column: int, width: int) -> Header:
    """It is the row that names the most columns, with the rows next to it if its own names do not suffice."""

    def merit(index: int) -> tuple[bool, int, bool, int]:
        line, cells = above[index]
        names = {fold(cell) for cell in cells[:width] if not is_blank(cell)}
        is_dated = headings.speaks_of_time(cell_at(cells, date_column))
        is_comment = cells[0].startswith("#") and len(cells) != width
        return not is_comment, len(names) - sum(map(is_number, names)) + 2 * is_dated, is_dated, line

    rows = [index for index, (_, cells) in enumerate(above) if len(cells) > 1]
    return with_its_other_rows(above, max(rows, key=merit), {date_column}, width) if rows else Header.numbered(width)


def with_its_other_rows(above: Sequence[Row], index: int, date_columns: set[int], width: int) -> Header:
    """`above` are the rows above the first one of counts."""
    rows = [above[index]]

    def named(some: list[Row]) -> int:
        names = _joined(some, date_columns, width)
        return len({fold(name) for column, name in enumerate(names) if column not in date_columns} - {""})

    below = [
        row for row in above[index + 1 : index + _MOST_ROWS] if len(row[1]) > 1 and not any(map(is_number, row[1]))
    ]
    for row in below:
        rows += [row] * (named([*rows, row]) > named(rows))
    for row in reversed(above[max(index - _MOST_ROWS + len(rows), 0) : index]):
        is_a_title = row[1][0].startswith("#") or not any(map(str.strip, row[1][1:]))
        rows = [row] * (not is_a_title and named([row, *rows]) > named(rows)) + rows
    own = above[index][1]
    if len(rows) > 1:
        return Header(_joined(rows, date_columns, width), dict(rows), dict(enumerate(own)))
    neighbours = below[:1] or above[max(index - 1, 0) : index]
    longer = _joined(sorted([*rows, *neighbours]), date_columns, width)
    words = {fold(cell) for _, cells in below[:1] for column, cell in enumerate(cells) if column not in date_columns}
    is_unused = any(map(headings.names_counts, words - {"count", "counts", "n", "total", "value"}))
    return Header(own, dict(rows), dict(enumerate(longer)), below[0][0] if is_unused else None)


def _joined(rows: list[Row], date_columns: set[int], width: int) -> list[str]:
    """A name that spans several columns stands in the first of them."""
    width = max(width, *(len(cells) for _, cells in rows))
    names = [tidy(cell_at(rows[-1][1], column)) for column in range(width)]
    for _, cells in reversed(rows[:-1]):
        spanning = ""
        for column, below in enumerate(names):
            own = tidy(cell_at(cells, column))
            spanning = "" if column in date_columns or not below else own or spanning
            upper = own or spanning
            names[column] = below if fold(upper) == fold(below) else f"{upper} {below}".strip()
    return names


def _usual_width(head: Sequence[Row]) -> int:
    widths = Counter(len(cells) for _, cells in head)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def line_list_header(head: Sequence[Row], options: ReadOptions) -> Header:
    """A row about a person may be all text too, so a header must have a name that is known or that a query asks for."""
    asked = set(
        map(fold, [*options.date_columns, *(query.partition(":")[0] for query in options.where), options.by or "?"])
    )

    def is_a_heading(cell: str) -> bool:
        is_a_time = headings.names_a_date(cell) or headings.is_only_a_time(cell) or headings.unit_of(cell)
        return bool(is_a_time or headings.names_an_id(cell) or headings.names_an_age(cell) or fold(cell) in asked)

    width, found = _usual_width(head), None
    for index, (_, cells) in enumerate(head[:50]):
        filled = sum(not is_blank(cell) for cell in cells)
        if any(map(looks_like_date, cells)) or any(map(is_number, cells)):
            if filled == width or (len(cells) >= width and 2 * filled > width + 1) or found:
                break
            continue
        is_wide_enough = 2 * filled >= width and len(cells) >= width - 1 and not cells[0].startswith("# ")
        if is_wide_enough and any(map(is_a_heading, cells)) and not _comes_again(cells, head[index + 1 : index + 30]):
            found = head[index]
            if filled > 1:
                break
    return Header.of(found) if found else Header.numbered(width)


def _comes_again(cells: list[str], below: Sequence[Row]) -> bool:
    """What a person has, such as a ward, others have too."""
    others = [row for _, row in below if row != cells]
    return any(cell.strip() and cell == cell_at(row, column) for row in others for column, cell in enumerate(cells))


def with_room_for_row_names(head: list[Row], *, is_spaced: bool) -> list[Row]:
    """R writes a name before each row, and nothing above those names."""
    width = _usual_width(head)
    index = next((index for index, (_, cells) in enumerate(head) if len(cells) >= width), 0)
    if not index or len(head[index - 1][1]) != width - 1 or not any(map(is_number, head[index][1])):
        return head
    (line, names), body = head[index - 1], [cells for _, cells in head[index:] if len(cells) == width]
    firsts = [cells[0] for cells in body]
    if len(set(firsts)) < len(firsts) or not any(cells[-1].strip() for cells in body):
        return head
    begins_with_time = headings.speaks_of_time(names[0])
    if is_spaced:
        is_short = not (begins_with_time and looks_like_date(firsts[0]))
    else:
        # A cell too many may also come of a stray separator.
        is_a_time = looks_like_date(body[0][1]) or whole_number(body[0][1]) in YEARS
        is_short = all(map(str.isdigit, firsts)) and (is_a_time or not begins_with_time)
    return [*head[: index - 1], (line, ["", *names]), *head[index:]] if is_short else head


def has_row_numbers(head: Sequence[Row], header: Header) -> bool:
    """In the first column."""
    numbers = [whole_number(cells[0]) for line, cells in head if line > header.last_line and len(cells) > 1]
    steps = [later - earlier for earlier, later in pairwise(numbers) if later is not None and earlier is not None]
    counts_up = steps.count(1) > len(numbers) / 2 or numbers in ([0], [1], [0, 1], [1, 2])
    return counts_up and headings.names_the_rows(header.names[0])
