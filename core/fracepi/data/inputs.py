"""Reported counts as a request gives them, and what in the model they are counts of."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Final, Literal, Self

import numpy as np
from pydantic import Discriminator, FailFast, Field, model_validator

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.data.text import fold
from fracepi.schema.base import OTHER, USUAL, Date, FieldError, Number, Positive, Request, other_if, unknown
from fracepi.schema.mistakes import InvalidRequestError

POPULATION = "population"
"""As a column to be weighted, the scenario's population."""


DATASET_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"


class CountTable(Request):
    """Counts, with one row a date."""

    dates: Annotated[list[Date], Field(min_length=1, fail_fast=True), limits.on_length("max_dates", "dates")]
    columns: Annotated[dict[str, Annotated[list[Number | None], FailFast()]], Field(min_length=1)]
    """One value for each date. A missing count is `null`, never 0."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        for name, values in self.columns.items():
            if len(values) != len(self.dates):
                raise FieldError(
                    ["columns", name],
                    f"There are {len(self.dates)} dates but {len(values)} values. Write null for a missing count.",
                )
        date, times = Counter(self.dates).most_common(1)[0]
        if times > 1:
            raise FieldError(["dates"], f"{date} appears {times} times. Give each date one row.")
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
    spread: list[Spread] = Field(default_factory=list, max_length=1000)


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


def _data_tag(value: object) -> str:
    is_named = isinstance(value, DatasetData) or (isinstance(value, dict) and "dataset" in value)
    return OTHER.tag if is_named else USUAL.tag


Data = Annotated[Annotated[InlineData, USUAL] | Annotated[DatasetData, OTHER], Discriminator(_data_tag)]


class CountsRequest(Request):
    """A request for work on counts. A service puts those of a dataset in place of its name."""

    if TYPE_CHECKING:
        data: Data

    @property
    def column_names(self) -> list[str]:
        """Those that a job keeps of the dataset. With none named, it keeps all."""
        return []

    def started_from(self, parameters: dict[str, float]) -> Self:
        """For a schedule: with what its last run found as the first guess."""
        return self


def inline(data: InlineData | DatasetData) -> InlineData:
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

    def values(self, data: CountTable, population: float | None, path: Sequence[str | int]) -> Floats:
        """For every row of the data, with NaN where a count is missing."""
        values = np.zeros(len(data.dates))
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
