"""A schedule as clients see it, and when its slots fall."""

import datetime as dt
import zoneinfo
from typing import Annotated, Literal, Self

from cronsim import CronSim, CronSimError
from pydantic import BaseModel, Field, field_validator, model_validator

from fracepi import BacktestRequest, CalibrationRequest, ForecastRequest, Scenario, SweepRequest, ValidationRequest
from fracepi.schema.base import Failure, FieldError, Request, Result
from fracepi.schema.data import DatasetData, DataSource
from fracepi.schema.dataset import ReadOptions
from fracepi_worker.kinds import KINDS

Url = Annotated[str, Field(max_length=2000)]


class Refresh(ReadOptions):
    """Where to fetch the dataset's file before each run, and the queries to read it with."""

    url: Url
    merge: Annotated[bool, Field(strict=True)] = False
    """As `PATCH` does. Otherwise the file replaces the counts, as with `PUT`."""


class ScheduleRequest(Request):
    """Give one kind of request. Its `data` names a dataset, whose newest version each run takes."""

    cron: Annotated[str, Field(max_length=200)]
    """Five fields: minute, hour, day of the month, month, and day of the week."""
    time_zone: Annotated[str, Field(max_length=100)] = "UTC"
    forecast: ForecastRequest | None = None
    calibration: CalibrationRequest | None = None
    backtest: BacktestRequest | None = None
    validation: ValidationRequest | None = None
    simulation: Scenario | None = None
    sweep: SweepRequest | None = None
    refresh: Refresh | None = None
    webhook: Url | None = None
    """Is told when each run ends."""

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind))

    @property
    def request(self) -> BaseModel:
        request: BaseModel = getattr(self, self.kind)
        return request

    @property
    def dataset(self) -> str | None:
        data = getattr(self.request, "data", None)
        return data.dataset if isinstance(data, DatasetData) else None

    def slot_after(self, moment: float) -> float:
        """As Debian's cron has it, a time that a clock change skips fires just after, and a repeated one fires once."""
        slots = CronSim(self.cron, dt.datetime.fromtimestamp(moment, zoneinfo.ZoneInfo(self.time_zone)))
        # In the second pass of a repeated hour, the first slot offered may belong to the first pass.
        return next(slot.timestamp() for slot in slots if slot.timestamp() > moment)

    @field_validator("cron")
    @classmethod
    def _check_cron(cls, cron: str) -> str:
        try:
            if len(cron.split()) == 5 and next(CronSim(cron, dt.datetime.now(dt.UTC)), None):
                return cron
            cause = "It needs five fields, and a day that exists"
        except (CronSimError, ValueError) as error:
            cause = str(error)
        raise ValueError(f'{cause}. For 02:30 every night, write "30 2 * * *".')

    @field_validator("time_zone")
    @classmethod
    def _check_zone(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("There is no such time zone. Name one such as America/Santiago, or UTC.") from None
        return name

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError(f"Give exactly one of {', '.join(KINDS)}.")
        data = getattr(self.request, "data", None)
        if data and (not isinstance(data, DatasetData) or data.version):
            raise FieldError([self.kind, "data"], 'A schedule runs on the newest counts. Write {"dataset": NAME}.')
        if self.refresh and not data:
            raise FieldError(["refresh"], f"A {self.kind} has no dataset to refresh. Leave refresh out.")
        return self


class Schedule(Result):
    name: str
    definition: ScheduleRequest
    paused: bool
    next_run: dt.datetime | None
    """Null while it is paused."""


class Highlights(Result):
    """What a run found, as it is stored. It is kept after its job has expired."""

    data: DataSource | None = None
    parameters: dict[str, float] | None = None
    reproduction_number: float | None = None
    warnings: list[str] = Field(default_factory=list)
    """Their codes."""


class ScheduleRun(Result):
    job_id: str
    slot: dt.datetime | None
    """The time that it was due. Null for a run on request."""
    created_at: dt.datetime
    outcome: Literal["pending", "succeeded", "unchanged", "failed", "cancelled"]
    """`unchanged`: neither the counts nor the request differ from the last success, so nothing was fitted."""
    error: Failure | None = None
    data: DataSource | None
    parameters: dict[str, float] | None
    """Of a calibration."""
    reproduction_number: float | None
    """A forecast's median, or the R₀ of the last piece."""
    warning_codes: list[str]
