"""A schedule as clients see it, and when its slots fall."""

import datetime as dt
import zoneinfo
from typing import TYPE_CHECKING, Annotated, Literal, Self

from cronsim import CronSim, CronSimError
from pydantic import BaseModel, Field, create_model, field_validator, model_validator

from fracepi.data.dataset import ReadOptions
from fracepi.data.inputs import CountsRequest, DatasetData, DataSource
from fracepi.schema.base import Failure, FieldError, Request, Result
from fracepi.work.kinds import KINDS

Url = Annotated[str, Field(max_length=2000)]


def slot_after(cron: str, time_zone: str, moment: float) -> float:
    """As Debian's cron has it, a time that a clock change skips fires just after, and a repeated one fires once."""
    slots = CronSim(cron, dt.datetime.fromtimestamp(moment, zoneinfo.ZoneInfo(time_zone)))
    # In the second pass of a repeated hour, the first slot offered may belong to the first pass.
    return next(slot.timestamp() for slot in slots if slot.timestamp() > moment)


class Refresh(ReadOptions):
    """Where to fetch the dataset's file before each run, and the queries to read it with."""

    url: Url
    merge: Annotated[bool, Field(strict=True)] = False
    """As `PATCH` does. Otherwise the file replaces the counts, as with `PUT`."""


class _Timing(Request):
    cron: Annotated[str, Field(max_length=200)]
    """Five fields: minute, hour, day of the month, month, and day of the week."""
    time_zone: Annotated[str, Field(max_length=100)] = "UTC"


if TYPE_CHECKING:
    _TimedWork = _Timing
else:
    # A field for each kind. The first keep their places in the spec, since a generated client may go by position.
    _names = ["forecast", "calibration", "backtest", "validation", *KINDS]
    _TimedWork = create_model("_TimedWork", __base__=_Timing, **{n: (KINDS[n].request | None, None) for n in _names})


class ScheduleRequest(_TimedWork):
    """Give one kind of request. Its `data` names a dataset, whose newest version each run takes."""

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
        data = self.request.data if isinstance(self.request, CountsRequest) else None
        return data.dataset if isinstance(data, DatasetData) else None

    def slot_after(self, moment: float) -> float:
        return slot_after(self.cron, self.time_zone, moment)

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
        data = self.request.data if isinstance(self.request, CountsRequest) else None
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
