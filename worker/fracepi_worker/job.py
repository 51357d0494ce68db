"""A job as clients see it."""

import datetime as dt
from typing import Any, Literal

from pydantic import ConfigDict

from fracepi.schema.base import Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


_EXAMPLE: Any = {
    "id": "5f0c1c6e0b6a4f0e9d3b2a71c8e4d592",
    "kind": "calibration",
    "status": "queued",
    "progress": 0,
    "created_at": "2026-01-05T02:00:00Z",
    "started_at": None,
    "finished_at": None,
    "attempts": 0,
    "error": None,
}


class JobError(Result):
    code: str
    detail: str


class Job(Result):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    id: str
    kind: str
    status: Status
    progress: float
    """The share done, from 0 to 1."""
    created_at: dt.datetime
    started_at: dt.datetime | None = None
    """When the latest attempt began."""
    finished_at: dt.datetime | None = None
    attempts: int = 0
    """How often it has been started. A job whose process dies is started again."""
    error: JobError | None = None
    """Why it failed."""

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")
