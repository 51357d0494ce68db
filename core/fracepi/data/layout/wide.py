"""Tables whose dates run across the header."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from fracepi.data.dates.days import Days
from fracepi.data.dates.periods import Years
from fracepi.data.dates.spelling import YEARS, looks_like_date, number_as_date
from fracepi.data.dates.style import DateStyle
from fracepi.data.files.rows import Row, cell_at
from fracepi.data.layout.headers import Header
from fracepi.data.layout.table import Layout
from fracepi.data.numbers import is_blank, is_number, whole_number


def across(head: Sequence[Row], style: DateStyle[Any], fewest: int) -> Layout | None:
    for index, (line, cells) in enumerate(head[:50]):
        columns = [column for column, cell in enumerate(cells) if style.is_date(cell)]
        # A row with counts beside its dates is a row of a long table.
        if len(columns) < fewest or any(is_number(cell) and not style.is_date(cell) for cell in cells):
            continue
        below = [cell_at(row, column) for _, row in head[index + 1 : index + 30] for column in columns[:400]]
        filled = [cell for cell in below if not is_blank(cell)]
        if filled and sum(map(is_number, filled)) >= 0.8 * len(filled):
            has_dated_rows = sum(any(map(looks_like_date, row)) for _, row in head[index + 1 : index + 30])
            if len(columns) > 3 or not has_dated_rows:
                return Layout(Header.of((line, cells)), style, ())
    return None


def numbers_across(head: Sequence[Row]) -> Layout | None:
    """Only the first row with numbers can be such a header: serial dates a day or a week apart, or years in a row."""
    for line, cells in head:
        if numbers := [cell for cell in cells if is_number(cell)]:
            days = [date.toordinal() for cell in numbers if (date := number_as_date(cell))]
            years = [year for cell in numbers if (year := whole_number(cell) or 0) in YEARS]
            for times, style, steps in ((days, Days(numbers=True), (1, 7)), (years, Years(), (1,))):
                gaps = {later - earlier for earlier, later in pairwise(times)}
                if len(times) == len(numbers) >= 3 and len(gaps) == 1 and abs(min(gaps)) in steps:
                    return Layout(Header.of((line, cells)), style, ())
            return None
    return None
