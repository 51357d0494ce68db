"""What the styles of dates share."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

from fracepi.data.dataset import ReadOptions
from fracepi.data.headings import Calendar, Unit
from fracepi.schema.base import ResultWarning

Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class DateCells:
    """The date cells of a whole file, whatever `where` keeps of it."""

    lines: Mapping[str, int]
    """Each distinct cell, in the file's order, with the first line that it is on."""
    name: str
    """Their heading."""
    options: ReadOptions
    series: Sequence[str] = ()
    """For a style that `repeats_yearly`: the cell of each row that is kept, if those are one series."""

    def shown(self, cell: str) -> str:
        what = "the cell" if self.options.is_line_list else repr(cell.strip()[:70])
        return f"{what} on line {self.lines[cell]}"


@dataclass
class Dated:
    dates: dict[str, dt.date]
    """By cell."""
    unit: Unit | None = None
    """Where each cell names a whole week, month or year, and its date is the last day of that."""
    order: str | None = None
    calendar: Calendar | None = None
    series: list[dt.date] | None = None
    """By row, where one cell stands for dates in several years."""
    warnings: list[ResultWarning] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(ResultWarning(code=code, message=message))


class DateStyle(ABC, Generic[Parsed]):
    """A way of writing dates. What one cell leaves open is decided from all of them together."""

    repeats_yearly: ClassVar[bool] = False

    def __init__(self) -> None:
        self._known: dict[str, Parsed | None] = {}

    def parsed(self, cell: str) -> Parsed | None:
        if cell not in self._known:
            self._known[cell] = self._parse(cell)
        return self._known[cell]

    def is_date(self, cell: str) -> bool:
        return self.parsed(cell) is not None

    def all_parsed(self, cells: DateCells) -> dict[str, Parsed]:
        return {cell: found for cell in cells.lines if (found := self.parsed(cell)) is not None}

    @abstractmethod
    def _parse(self, cell: str) -> Parsed | None:
        """None if the cell is not written in this style."""

    @abstractmethod
    def resolve(self, cells: DateCells) -> Dated: ...
