"""How a file is to be read, and the table that comes of it."""

import datetime as dt
from typing import Literal

from pydantic import ConfigDict, Field

from fracepi.presentation.tabular import Rows, TabularResult
from fracepi.schema.base import Date, Request, Result, ResultWarning


class ReadOptions(Request):
    column: list[str] = Field(default_factory=list)
    """`NAME:SOURCE` keeps that column under that name. With none, every numeric column is kept. Where the dates run
    across the header, SOURCE is a row's label, and `NAME` alone names the row that `where` chose."""
    where: list[str] = Field(default_factory=list)
    """`COLUMN:VALUE` keeps the rows with that value. Several for one column are alternatives."""
    combine: Literal["sum", "count"] | None = None
    """`sum` adds up the rows that share a date. `count` counts them, for a line list with one row a case."""
    date: str | list[str] | None = None
    """The column of dates, or the columns of a date's parts, largest first. This and the next four are needed only
    where the file is ambiguous."""
    date_format: str | None = None
    """As for `strptime`, such as `%d/%m/%Y`."""
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    by: str | None = None
    """A column of labels, such as places. Each label becomes a column, with the counts that `column` names."""
    calendar: Literal["iso", "mmwr"] | None = None
    """Which weeks a week number means. A week is dated on its last day: Sunday for `iso`, and Saturday for `mmwr`."""
    dates_mark: Literal["start", "end"] | None = None
    """With `start`, each date is the first day of its week or month, and is stored as the last."""
    first_date: Date | None = None
    """The date of the earliest row, for day numbers or dates with no year."""
    absent: Literal["zero", "missing"] | None = None
    """With `zero`, a date with no row has the count 0."""
    member: str | None = None
    """The file within a zip that holds several."""

    @property
    def date_columns(self) -> list[str]:
        return [name for name in ([self.date] if isinstance(self.date, str) else self.date or []) if name]

    @property
    def is_line_list(self) -> bool:
        """Then each row is about a person, and no message may quote a cell: a schedule stores its messages."""
        return self.combine == "count"


class Reading(Result):
    """How a file was understood."""

    # Datasets are served as they were stored, and the earlier ones lack the last two fields.
    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    sheet: str | None
    encoding: str | None
    separator: str | None
    header_line: int | None
    date_column: str | None
    """Null where the dates run across the header. The parts of a date are joined by ` + `."""
    date_order: str | None
    """`dmy`, `mdy` or `ymd`, where it had to be inferred."""
    rows: int
    """How many were used."""
    ignored_lines: list[int]
    """Titles, notes and repeated headers; the first hundred."""
    member: str | None = None
    """Of a zip."""
    calendar: str | None = None
    """`iso` or `mmwr`, where the dates were week numbers."""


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
