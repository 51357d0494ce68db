"""How jobs are treated. The service reads each setting from `FRACEPI_` and its name in capitals."""

import re

from pydantic import BaseModel, Field, FilePath, PositiveFloat, PositiveInt, SecretStr, field_validator


class Policy(BaseModel):
    max_queued: PositiveInt = 10_000
    max_key_bytes: PositiveInt | None = None
    """What one key's jobs, datasets and schedules may take in the store."""
    max_job_seconds: PositiveFloat = 3600
    """For one attempt."""
    keep_days: PositiveFloat = 30
    """From the end of a job until it is removed."""
    keep_versions: PositiveInt | None = None
    """Of each dataset. An upload removes the oldest beyond so many."""
    lease_seconds: float = Field(10, ge=2)
    """A job or a worker that has not been heard from for this long is taken for dead."""
    max_file_bytes: PositiveInt = 100 * 2**20
    """Of an upload or a refresh."""
    outbound_hosts: str = ""
    """The hosts that webhooks and refreshes may reach, as HOST or HOST:PORT, separated by commas."""
    outbound_ca_file: FilePath | None = None
    """Certificate authorities to trust in those calls beside the public ones, as PEM."""
    max_refresh_seconds: PositiveFloat = 120
    max_webhook_seconds: PositiveFloat = 8
    webhook_secret: SecretStr | None = None

    @field_validator("webhook_secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        base64 = r"(whsec_)?([A-Za-z0-9+/]{4}){8,}([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?"
        if secret and not re.fullmatch(base64, secret.get_secret_value()):
            raise ValueError("write it as whsec_ and at least 24 bytes in base64, as from `openssl rand -base64 32`")
        return secret
