"""Settings, from `FRACEPI_*` environment variables. A command-line flag overrides its variable."""

from pathlib import Path
from typing import Literal
from urllib.parse import parse_qs, unquote, urlsplit

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from fracepi import machine
from fracepi.limits import Limits
from fracepi_worker.policy import Policy

PREFIX = "FRACEPI_"


class Settings(BaseSettings, Limits, Policy):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, allow_inf_nan=False)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    data_dir: Path = Path(".fracepi")
    redis_url: SecretStr | None = None
    store_memory_bytes: PositiveInt = Field(default_factory=lambda: machine.memory_bytes() // 2)
    """The maxmemory of the bundled store."""
    slots: PositiveInt = Field(default_factory=lambda: max(2, machine.core_count()))

    api_keys: SecretStr | None = None
    api_keys_file: Path | None = None
    allow_unauthenticated: bool = False
    allowed_hosts: str = ""
    log_format: Literal["auto", "json", "text"] = "auto"

    max_body_bytes: PositiveInt = 10 * 2**20
    max_fields: PositiveInt = 50_000
    max_stall_seconds: PositiveFloat = 30
    max_nesting: PositiveInt = 32
    max_wait_seconds: PositiveInt = 300

    @field_validator("redis_url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        try:
            parts = urlsplit(url.get_secret_value())
            if parts.scheme in ("redis", "rediss", "unix") and parts.port != 0:
                return url
        except ValueError:
            pass
        raise ValueError(
            "write it as redis://[:PASSWORD@]HOST:PORT/0, rediss://... or unix:///PATH; percent-encode the password"
        )

    @property
    def url(self) -> str:
        return f"http://[{self.host}]:{self.port}" if ":" in self.host else f"http://{self.host}:{self.port}"

    def secrets(self) -> list[str]:
        """The store's password, as written and as meant, and the webhooks' secret, for the log to leave out."""
        url = urlsplit(self.redis_url.get_secret_value() if self.redis_url else "")
        found: list[str | None] = [url.password, unquote(url.password or ""), *parse_qs(url.query).get("password", [])]
        found.append(self.webhook_secret.get_secret_value().removeprefix("whsec_") if self.webhook_secret else None)
        return [password for password in found if password]
