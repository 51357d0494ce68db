"""The request and the result of a regional forecast."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fracepi import limits
from fracepi.data.inputs import CountsRequest, Data, DataSource, InlineData, Period
from fracepi.data.text import fold, near_names
from fracepi.presentation.tabular import Rows
from fracepi.schema.base import FieldError, ResultWarning
from fracepi.work.forecast.hubs import Hub, model_output
from fracepi.work.forecast.types import (
    CountColumn,
    ForecastMethod,
    Label,
    Outlook,
    Place,
    PlaceForecast,
    Population,
    Settings,
)
from fracepi.work.result import Highlights, WorkResult


class _ManyPlaces(CountsRequest):
    data: Data
    populations: Annotated[dict[Label, Population], Field(min_length=1), limits.on_length("max_places", "places")]
    """Each key is a column of the data."""
    kind: Literal["cumulative", "new"]
    """Of all those columns. `cumulative`: the total so far. `new`: the count over the `period_days` to that date."""
    period_days: Period | None = None
    """For `new` counts. Defaults to the spacing of the dates, if that is even. With `since_last`, each count covers
    the time since the count before it."""


class RegionalSettings(Settings, _ManyPlaces):
    @property
    def places(self) -> list[Place]:
        return [
            Place(population, CountColumn(column=key, kind=self.kind, period_days=self.period_days), key=key)
            for key, population in self.populations.items()
        ]

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if isinstance(self.data, InlineData):
            known = set(map(fold, self.data.columns))
            for key in self.populations:
                if fold(key) not in known:
                    near = near_names(key, self.data.columns)
                    raise FieldError(["populations", key], f"The data have no column {key!r}. {near}")
        return self


class RegionalForecastRequest(Outlook, RegionalSettings):
    """Asks for the new counts of the coming weeks in many places, which count the same thing."""


class RegionalForecast(WorkResult):
    reference_date: dt.date
    """The last date of the data."""
    target_name: str
    levels: list[float]
    places: dict[str, PlaceForecast]
    method: ForecastMethod
    hub: Hub | None
    data: DataSource | None
    warnings: list[ResultWarning]
    """Each kind that the places have is summed up here too."""

    def tabulate(self) -> Rows:
        return model_output(self, self.places)

    def highlights(self) -> Highlights:
        return Highlights(data=self.data)
