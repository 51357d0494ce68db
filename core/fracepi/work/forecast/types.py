"""The request and the result of a forecast."""

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, SerializationInfo, SerializerFunctionWrapHandler, model_serializer, model_validator

from fracepi.data.inputs import ColumnUse, CountsRequest, Data, DataSource, InlineData
from fracepi.data.versions import VersionedRequest
from fracepi.presentation.tabular import Rows
from fracepi.schema.base import AS_ASKED, Amount, Array, Day, FieldError, Positive, Request, Result, ResultWarning, Seed
from fracepi.work.forecast.delay import delay_of
from fracepi.work.forecast.hubs import HUB_TARGETS, Hub, model_output
from fracepi.work.result import Highlights, WorkResult

LEVELS = [0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99]

_Period = Annotated[float, Field(strict=True, ge=0.5, le=60)]
Label = Annotated[str, Field(min_length=1, max_length=200)]
Population = Annotated[Positive, Field(ge=100)]


class CountColumn(ColumnUse):
    kind: Literal["cumulative", "new"]
    """`cumulative`: the total so far. `new`: the count over the `period_days` that end on that date."""


@dataclass(frozen=True)
class Place:
    population: float
    target: CountColumn
    leading: CountColumn | None = None
    key: str | None = None
    """In the `populations` of a request for many places."""


class Settings(VersionedRequest):
    """What a forecast or a backtest takes, for one place or many."""

    horizon_weeks: Annotated[int, Field(strict=True, ge=1, le=12)] = 4
    order: Annotated[float, Field(strict=True, ge=0.7, le=1)] = 1.0
    incubation_days: _Period = 3.0
    infectious_days: _Period = 4.0
    delay_days: Annotated[Amount, Field(le=60)] = 20.0
    """The mean time from onset until a person counts in the target. Left out, it is 0 where the names say that these
    are cases, 5 for hospital admissions, and otherwise 20, which suits deaths."""
    seed: Seed = 0
    """A forecast draws nothing at random. A backtest's baseline does."""

    if TYPE_CHECKING:

        @property
        def places(self) -> list[Place]: ...

    @property
    def column_names(self) -> list[str]:
        return [name for place in self.places for use in (place.target, place.leading) if use for name in use.weights]

    @property
    def labels(self) -> list[str]:
        """Names that may tell what is counted, the most telling first."""
        source = self.data.source if isinstance(self.data, InlineData) else self.data
        return [source.dataset] if source else []

    @property
    def delay(self) -> tuple[float, list[ResultWarning]]:
        """The one to use, in days."""
        return delay_of(self.labels, self.delay_days if "delay_days" in self.model_fields_set else None)

    # With a return type, the spec would lose the fields.
    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo):  # type: ignore[no-untyped-def]
        fields = dump(self)
        if info.context == AS_ASKED and "delay_days" not in self.model_fields_set:
            fields.pop("delay_days", None)
        elif "delay_days" in fields:
            # So a schedule shows the delay that its runs use, and means the same if it is saved as it was shown.
            fields["delay_days"] = float(self.delay[0])
        return fields


class _OnePlace(CountsRequest):
    data: Data
    population: Population
    target: CountColumn
    """The counts to forecast."""
    leading: CountColumn | None = None
    """Counts that come before the target's, as cases do before deaths."""


class ForecastSettings(Settings, _OnePlace):
    @property
    def places(self) -> list[Place]:
        return [Place(self.population, self.target, self.leading)]

    @property
    def labels(self) -> list[str]:
        return [" ".join(self.target.weights), *super().labels]

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for field, use in (("target", self.target), ("leading", self.leading)):
            if use and isinstance(self.data, InlineData):
                use.values(self.data, self.population, [field])
        return self


class WhatIf(Request):
    start: Day = Field(alias="from")
    """A date after the data, or the days since their end."""
    transmission_scale: Annotated[Amount, Field(le=3)]
    """0.7 cuts transmission by 30%."""


class Outlook(Settings):
    """What a forecast takes and a backtest does not."""

    what_if: WhatIf | None = None
    target_name: Label | None = None
    """For the CSV. Defaults to the hub's target, or else to `wk inc` and the name of the counts."""
    hub: Hub | None = None
    """Makes the CSV one that this CDC hub accepts, and ends the weeks on Saturday."""

    @property
    def target_label(self) -> str | None:
        return self.target_name or (self.hub and HUB_TARGETS[self.hub])

    @property
    def labels(self) -> list[str]:
        return [*filter(None, [self.target_label]), *super().labels]

    @property
    def version_days(self) -> int:
        return 15 * 7


class ForecastRequest(Outlook, ForecastSettings):
    """Asks for the new counts of the coming weeks. Week 1 is the seven days after the last date of the data."""

    location: Label | None = None
    """For the CSV. Defaults to the dataset's name."""

    @model_validator(mode="after")
    def _check_location(self) -> Self:
        if self.hub and not self.location:
            raise FieldError(["location"], 'A hub needs its own code for the place. Give it, such as "06" or "US".')
        return self


class Week(Result):
    horizon: int
    end_date: dt.date
    quantiles: Array
    """Of the week's new counts, at `levels`."""


class ReproductionNumber(Result):
    """The effective one, with its 95% interval."""

    median: float
    lower: float
    upper: float


class PastWeek(Result):
    end_date: dt.date
    observed: float | None
    """After any mending. Null where too few days are known."""
    model: float
    revised: float | None = None
    """What the count is expected to be revised to, where earlier versions of the data show that."""
    reproduction_number: ReproductionNumber | None = None
    r_is_extrapolated: bool = False
    """This week's transmission has not yet had time to show in the counts."""


class ForecastMethod(Result):
    order: float
    model: str
    mixed_in: list[str]
    """Whatever the forecast owes to something other than the epidemic model."""
    weights: dict[str, float] = Field(default_factory=lambda: {"epidemic_model": 1.0})
    """Each quantile is the mean of those of `epidemic_model` and `autoregression`, with these weights."""
    delay_days: float | None = None


class WhatIfForecast(Result):
    start: dt.date = Field(alias="from")
    transmission_scale: float
    weeks: list[Week]


class PlaceForecast(Result):
    weeks: list[Week] | None
    """Null if the place could not be forecast. Its warning says why."""
    reproduction_number: ReproductionNumber | None
    """In the last week of the data."""
    what_if: WhatIfForecast | None
    history: list[PastWeek]
    warnings: list[ResultWarning]


class Forecast(WorkResult):
    reference_date: dt.date
    """The last date of the data."""
    location: str
    target_name: str
    levels: list[float]
    weeks: list[Week]
    reproduction_number: ReproductionNumber
    """In the last week of the data."""
    what_if: WhatIfForecast | None
    history: list[PastWeek]
    method: ForecastMethod
    hub: Hub | None = None
    data: DataSource | None
    warnings: list[ResultWarning]

    def tabulate(self) -> Rows:
        return model_output(self, {self.location: self})

    def highlights(self) -> Highlights:
        return Highlights(data=self.data, reproduction_number=self.reproduction_number.median)
