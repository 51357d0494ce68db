"""How jobs are treated. The service reads each setting from `FRACEPI_` and its name in capitals."""

from pydantic import BaseModel, Field, PositiveFloat, PositiveInt


class Policy(BaseModel):
    max_queued: PositiveInt = 10_000
    max_job_seconds: PositiveFloat = 3600
    """For one attempt."""
    keep_days: PositiveFloat = 30
    """From the end of a job until it is removed."""
    lease_seconds: float = Field(10, ge=2)
    """A job or a worker that has not been heard from for this long is taken for dead."""
