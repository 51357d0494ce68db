"""What every kind of file is turned into."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass

Row = tuple[int, list[str]]
"""A line number, and the cells. Rows with nothing in them are left out."""


@dataclass(frozen=True)
class Source:
    rows: Callable[[], Iterator[Row]]
    member: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    encoding_is_a_guess: bool = False
    separator: str | None = None


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def as_text(value: object) -> str:
    """A value that its file holds with a type."""
    if isinstance(value, float):
        # With an exponent, so that a true 1.234 is never taken for a thousands mark.
        return str(int(value)) if value.is_integer() else f"{value:.17e}"
    return value.isoformat() if isinstance(value, dt.date) else "" if value is None else str(value)
