"""Reported counts as a request gives them, and what in the model they are counts of."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Annotated, Any, Final, Literal, Self, TypeVar

import numpy as np
from pydantic import Discriminator, FailFast, Field, model_validator

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.data import frames
from fracepi.data.text import fold
from fracepi.schema.base import (
    OTHER,
    THIRD,
    USUAL,
    Amount,
    Date,
    FieldError,
    Number,
    Positive,
    Request,
    other_if,
    unknown,
)
from fracepi.schema.mistakes import InvalidRequestError

POPULATION = "population"
"""As a column to be weighted, the scenario's population."""


DATASET_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"


_Columns = Annotated[dict[str, Annotated[list[Number | None], FailFast()]], Field(min_length=1, fail_fast=True)]


def _check_shape(field: str, times: Sequence[object], columns: Mapping[str, Sized]) -> None:
    what = "date" if field == "dates" else "time"
    for name, values in columns.items():
        if len(values) != len(times):
            message = f"There are {len(times)} {what}s but {len(values)} values. Write null for a missing count."
            raise FieldError(["columns", name], message)
    time, rows = Counter(times).most_common(1)[0]
    if rows > 1:
        raise FieldError([field], f"{time} appears {rows} times. Give each {what} one row.")


class CountTable(Request):
    """Counts, with one row a date."""

    dates: Annotated[list[Date], Field(min_length=1, fail_fast=True), limits.on_length("max_dates", "dates")]
    columns: _Columns
    """One value for each date. A missing count is `null`, never 0."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        _check_shape("dates", self.dates, self.columns)
        return self


class Spread(Request):
    """A backlog to move back. Its excess over the mean of the seven counts before it is shared out among the earlier
    days, in proportion to their own counts."""

    date: Date
    days: Annotated[int, Field(strict=True, ge=1, le=100_000)] = 28
    """How many days before it."""


class _Use(Request):
    """Which of the counts to use, and how. Stored counts are never changed."""

    first: Date | None = Field(None, alias="from")
    """Rows before this date are not used."""
    last: Date | None = Field(None, alias="to")
    """Rows after this date are not used."""
    exclude: list[Date] = Field(default_factory=list, fail_fast=True)
    """Dates to leave out."""
    spread: list[Spread] = Field(default_factory=list, max_length=1000, fail_fast=True)


class DataSource(Request):
    dataset: str
    version: Annotated[int, Field(strict=True, ge=1, lt=2**53)]


class DatasetData(_Use):
    """Counts that were uploaded before."""

    dataset: Annotated[str, Field(pattern=DATASET_NAME)]
    version: Annotated[int, Field(strict=True, ge=1, lt=2**53)] | None = None
    """Defaults to the latest when the job is submitted."""


class InlineData(_Use, CountTable):
    source: DataSource | None = None
    """Where the counts came from, for the result to name. The service sets it for a dataset."""

    def rows(self) -> list[int]:
        """The rows between `from` and `to`, oldest first."""
        first, last = self.first or dt.date.min, self.last or dt.date.max
        return sorted((i for i, date in enumerate(self.dates) if first <= date <= last), key=self.dates.__getitem__)

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        span = f"The dates run from {min(self.dates)} to {max(self.dates)}."
        if not self.rows():
            raise FieldError(["from" if self.first else "to"], f"No row lies between from and to. {span}")
        known = set(self.dates)
        for field, dates in (("exclude", self.exclude), ("spread", [each.date for each in self.spread])):
            for index, date in enumerate(dates):
                if date not in known:
                    raise FieldError([field, index], f"The data have no row for {date}. {span}")
        return self


class TimedData(Request):
    """Counts at times that are numbers, with no calendar."""

    t: Annotated[list[Amount], Field(min_length=1, fail_fast=True), limits.on_length("max_dates", "times")]
    """Since the scenario's start, in its unit of time."""
    columns: _Columns
    """One value for each time. A missing count is `null`, never 0."""
    first: Amount | None = Field(None, alias="from")
    """Rows before this time are not used."""
    last: Amount | None = Field(None, alias="to")
    """Rows after this time are not used."""
    exclude: list[Amount] = Field(default_factory=list, fail_fast=True)
    """Times to leave out."""

    def rows(self) -> list[int]:
        """The rows between `from` and `to`, earliest first."""
        first, last = self.first or 0, np.inf if self.last is None else self.last
        return sorted((row for row, time in enumerate(self.t) if first <= time <= last), key=self.t.__getitem__)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        _check_shape("t", self.t, self.columns)
        span = f"The times run from {min(self.t):g} to {max(self.t):g}."
        if not self.rows():
            raise FieldError(["to" if self.first is None else "from"], f"No row lies between from and to. {span}")
        if strange := set(self.exclude) - set(self.t):
            raise FieldError(["exclude"], f"The data have no row for {min(strange):g}. {span}")
        return self


def _data_tag(value: object) -> str:
    is_named = isinstance(value, DatasetData) or (isinstance(value, dict) and "dataset" in value)
    return OTHER.tag if is_named else USUAL.tag


def _fit_data_tag(value: object) -> str:
    is_timed = isinstance(value, TimedData) or (isinstance(value, dict) and "t" in value and "dates" not in value)
    return THIRD.tag if is_timed else _data_tag(value)


Data = Annotated[Annotated[InlineData, USUAL] | Annotated[DatasetData, OTHER], Discriminator(_data_tag)]
FitData = Annotated[
    Annotated[InlineData, USUAL] | Annotated[DatasetData, OTHER] | Annotated[TimedData, THIRD],
    Discriminator(_fit_data_tag),
]


class CountsRequest(Request):
    """A request for work on counts. A service puts those of a dataset in place of its name."""

    if TYPE_CHECKING:
        data: Data

    @classmethod
    def holders_of_data(cls, fields: dict[str, Any]) -> list[dict[str, Any]]:
        """The objects within such a request's JSON that have a `data` field."""
        return [fields]

    @model_validator(mode="before")
    @classmethod
    def _take_frames(cls, fields: Any) -> Any:
        """JSON cannot hold one, so this is for the library alone."""
        return (
            fields | {"data": frames.as_fields(fields["data"])}
            if isinstance(fields, dict) and "data" in fields
            else fields
        )

    @property
    def column_names(self) -> list[str]:
        """Those that a job keeps of the dataset. With none named, it keeps all."""
        return []

    def started_from(self, parameters: dict[str, float]) -> Self:
        """For a schedule: with what its last run found as the first guess."""
        return self


Given = TypeVar("Given", bound=InlineData | TimedData)


def inline(data: Given | DatasetData) -> Given:
    if isinstance(data, DatasetData):
        raise InvalidRequestError.at(["data", "dataset"], "Only a service holds datasets. Give dates and columns here.")
    return data


SINCE_LAST: Final = "since_last"
Period = Annotated[Annotated[Positive, USUAL] | Annotated[Literal["since_last"], OTHER], other_if(str)]


class ColumnUse(Request):
    """A column of the data, and what its numbers are."""

    column: Annotated[Annotated[str, USUAL] | Annotated[dict[str, Number], Field(min_length=1), OTHER], other_if(dict)]
    """A name, or weights to add up, such as `{"population": 1, "confirmed": -1}`. `population` is the scenario's."""
    kind: Literal["cumulative", "level", "new"]
    """`cumulative`: the total so far. `level`: how many there are on that day. `new`: the count over the
    `period_days` that end on that date, compared with the increase of a cumulative series."""
    period_days: Period | None = None
    """For `new` counts. Defaults to the spacing of the dates, if that is even. With `since_last`, each count covers
    the time since the count before it."""

    @property
    def weights(self) -> dict[str, float]:
        return self.column if isinstance(self.column, dict) else {self.column: 1.0}

    def values(self, data: CountTable | TimedData, population: float | None, path: Sequence[str | int]) -> Floats:
        """For every row of the data, with NaN where a count is missing."""
        values = np.zeros(len(next(iter(data.columns.values()))))
        for name, weight in self.weights.items():
            if name == POPULATION and isinstance(self.column, dict) and population is not None:
                values += weight * population
            elif spellings := [name] if name in data.columns else [n for n in data.columns if fold(n) == fold(name)]:
                values += weight * np.array(data.columns[spellings[0]], dtype=np.float64)
            else:
                raise FieldError([*path, "column"], unknown("column", name, data.columns))
        return values


class Observation(ColumnUse):
    """Ties a column of the data to a series of the model."""

    series: str
    reporting_fraction: Annotated[Positive, Field(le=1)] = 1.0
    """The share of the model's series that the counts report."""
    dispersion: Annotated[Positive, Field(ge=1e-6)] | None = None
    """For `negative_binomial`: k, where a count's variance is mean + mean² / k. Left out, it is fitted."""
