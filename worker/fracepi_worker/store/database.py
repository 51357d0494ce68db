"""The connection to the store, and the version of its format."""

import time
from collections.abc import Callable
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

FORMAT = 1
QUEUE = "fracepi:queue"
"""The list that Celery keeps its messages in."""
TIMEOUT_SECONDS = 1.0
NOBODY = ""
"""The owner of everything while the service has no keys."""

_REST_SECONDS = 0.5
_PRELUDE = f"""
local format = tonumber(redis.call('GET', 'fracepi:format') or {FORMAT})
if format > {FORMAT} then return redis.error_reply('NEWER_FORMAT ' .. format) end
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local stamp = string.format('%.6f', now)
local function owned(owner, name) return 'fracepi:of:' .. owner .. ':' .. name end
local function mark_format() redis.call('SET', 'fracepi:format', {FORMAT}, 'NX') end
"""


class NewerStoreError(redis.RedisError):
    """A later release has written to the store."""


class Database:
    """Every call is one script, so it is atomic, checks the format, and tells the time by the server's clock.

    It raises `redis.RedisError` within about a second if the server cannot do it. Whatever belongs to an API key lies
    under `owned(owner, name)`, where no call made for another key can reach it.
    """

    def __init__(self, url: str) -> None:
        self._redis = redis.Redis.from_url(
            url, socket_timeout=TIMEOUT_SECONDS, socket_connect_timeout=TIMEOUT_SECONDS, retry=Retry(NoBackoff(), 0)
        )
        self._resting_until = 0.0
        self._check = self.script("return format")

    def script(self, body: str, *, adds: bool = False) -> Callable[..., Any]:
        """A full server refuses only a script that `adds` new things. Work under way may always finish."""
        registered = self._redis.register_script(f"#!lua{'' if adds else ' flags=allow-oom'}\n{_PRELUDE}{body}")

        def run(*arguments: str | bytes | float) -> Any:
            # Otherwise a crowd of requests to a frozen server would each wait for a thread, and then for the timeout.
            if time.monotonic() < self._resting_until:
                raise redis.TimeoutError("The store timed out a moment ago")
            try:
                return registered(args=arguments)
            except redis.TimeoutError:
                self._resting_until = time.monotonic() + _REST_SECONDS
                raise
            except redis.ResponseError as error:
                if str(error).startswith("NEWER_FORMAT"):
                    raise NewerStoreError(
                        f"The store has format {str(error).split()[1]}, and this release of fracepi reads up to "
                        f"{FORMAT}. Upgrade fracepi, or restore a backup made before the store was upgraded."
                    ) from None
                raise

        return run

    def problem(self) -> redis.RedisError | None:
        """Why the store cannot be used just now."""
        try:
            self._check()
        except redis.RedisError as error:
            return error
        return None
