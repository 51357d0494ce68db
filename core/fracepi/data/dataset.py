"""How a file is to be read, and the table that comes of it."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import Literal

from pydantic import ConfigDict, Field

from fracepi.data.text import listed
from fracepi.presentation.page import Part, Picture
from fracepi.presentation.plot import plotting
from fracepi.presentation.shown import Described, ShownResult
from fracepi.presentation.tabular import Rows
from fracepi.schema.base import Date, Request, Result, ResultWarning
from fracepi.schema.times import Clock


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


def queries_of(choice: str) -> dict[str, list[str]]:
    """From one of an error's `choices`, such as `date=year&date=week`. A value may itself hold an ampersand."""
    found: dict[str, list[str]] = {}
    for query in re.split(f"&(?=(?:{'|'.join(ReadOptions.model_fields)})=)", choice):
        name, _, value = query.partition("=")
        found.setdefault(name, []).append(value)
    return found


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


class Dataset(Table, ShownResult):
    name: str
    version: int | None
    """Null in a dry run."""

    def tabulate(self) -> Rows:
        return (["date", *self.columns], zip(self.dates, *self.columns.values(), strict=True))

    def _described(self) -> Described:
        span = f"{len(self.dates):,} dates, from {self.dates[0]} to {self.dates[-1]}"
        finding = f"“{self.name}” has {span}. Its columns: {listed(self.columns, 10)}."
        return Described("dataset", None, [finding], {}, self._pictures)

    def _pictures(self) -> Iterator[Part]:
        for name, values in self.columns.items():
            with plotting("Count", clock=Clock(self.dates[0])) as plot:
                plot.points(plot.dates(self.dates), values)
            yield Picture(name, plot)
