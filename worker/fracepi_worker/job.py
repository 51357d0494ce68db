"""A job as clients see it."""

import datetime as dt
from typing import Literal

from fracepi.schema.base import Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobError(Result):
    code: str
    detail: str


class Job(Result):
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
