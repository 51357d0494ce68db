"""How a file is to be read, and the table that comes of it."""

import datetime as dt
from typing import Literal

from pydantic import Field

from fracepi.presentation.tabular import Rows, TabularResult
from fracepi.schema.base import Request, Result, ResultWarning


class ReadOptions(Request):
    column: list[str] = Field(default_factory=list)
    """`NAME:SOURCE` keeps that column under that name. With none, every numeric column is kept. Where the dates run
    across the header, SOURCE is a row's label, and `NAME` alone names the row that `where` chose."""
    where: list[str] = Field(default_factory=list)
    """`COLUMN:VALUE` keeps the rows with that value. Several for one column are alternatives."""
    combine: Literal["sum"] | None = None
    """Adds up the rows that share a date."""
    date: str | None = None
    """The column of dates. This and the rest are needed only where the file is ambiguous."""
    date_format: str | None = None
    """As for `strptime`, such as `%d/%m/%Y`."""
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    by: str | None = None
    """A column of labels, such as places. Each label becomes a column, with the counts that `column` names."""


class Reading(Result):
    """How a file was understood."""

    sheet: str | None
    encoding: str | None
    separator: str | None
    header_line: int | None
    date_column: str | None
    """Null where the dates run across the header."""
    date_order: str | None
    """`dmy`, `mdy` or `ymd`, where it had to be inferred."""
    rows: int
    """How many were used."""
    ignored_lines: list[int]
    """Titles, notes and repeated headers; the first hundred."""


class Table(Result):
    dates: list[dt.date]
    """Oldest first."""
    columns: dict[str, list[float | None]]
    warnings: list[ResultWarning]
    reading: Reading | None
    """Of the latest upload. Null if that was JSON."""


class Dataset(Table, TabularResult):
    name: str
    version: int | None
    """Null in a dry run."""

    def tabulate(self) -> Rows:
        return (["date", *self.columns], zip(self.dates, *self.columns.values(), strict=True))
