"""Where a table's header and dates are."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from fracepi.data.dates.days import Days
from fracepi.data.dates.style import DateStyle
from fracepi.data.files.rows import Row, cell_at
from fracepi.data.layout.headers import Header
from fracepi.data.numbers import whole_number
from fracepi.schema.base import ResultWarning


@dataclass(frozen=True)
class Layout:
    header: Header
    dates: DateStyle[Any]
    date_columns: tuple[int, ...]
    """Several for a date in parts, largest first. None where the dates run across the header."""
    other_dates: tuple[str, ...] = ()
    """The queries that would choose the other dates, which were passed over."""
    doubts: tuple[ResultWarning, ...] = ()
    has_row_numbers: bool = False
    reshaped: Callable[[Iterator[Row]], Iterator[Row]] | None = None
    """For a grid: from the file's rows to rows with this layout."""

    @property
    def date_name(self) -> str:
        return " + ".join(map(self.header.name, self.date_columns))

    @property
    def has_full_dates(self) -> bool:
        return isinstance(self.dates, Days)

    @property
    def date_query(self) -> str:
        return "&".join(f"date={self.header.name(column)}" for column in self.date_columns)

    def date_cell(self, cells: list[str]) -> str:
        if len(self.date_columns) == 1:
            return cell_at(cells, self.date_columns[0])
        return _joined(*(cell_at(cells, column) for column in self.date_columns))

    def date_cells(self, head: Sequence[Row]) -> list[str]:
        """Those that are dates."""
        cells = (self.date_cell(cells) for line, cells in head if line > self.header.last_line)
        return list(filter(self.dates.is_date, cells))


@functools.lru_cache(maxsize=2**14)
def _joined(*parts: str) -> str:
    plain = [re.sub(r"(?<=\d) ?[年月日년월일]$", "", part.strip()) for part in parts]
    numbers = map(whole_number, plain)
    texts = [text if number is None else str(number) for text, number in zip(plain, numbers, strict=True)]
    return "-".join(texts) if all(texts) else ""
