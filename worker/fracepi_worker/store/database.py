"""The connection to the store, and the version of its format."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.exceptions import MasterDownError
from redis.retry import Retry

from fracepi_worker.store.connection import TIMEOUT_SECONDS, patient_pool

FORMAT = 2
QUEUE = "fracepi:queue"
"""The list that Celery keeps its messages in."""
NOBODY = ""
"""The owner of everything while the service has no keys."""

_REST_SECONDS = 0.5


class NewerStoreError(redis.RedisError):
    """A later release has written to the store."""


def cannot_write_to_disk(error: redis.RedisError | None) -> bool:
    return str(error).startswith("MISCONF")


def in_words(error: redis.RedisError) -> str:
    """Why the store cannot be used, for an answer or the log."""
    if isinstance(error, NewerStoreError):
        return str(error)
    if isinstance(error, redis.OutOfMemoryError):
        return "The store is full. Delete finished jobs or old versions of datasets, or have its maxmemory raised."
    if cannot_write_to_disk(error):
        return "The store cannot write to its disk, which may be full. Have space freed there."
    if isinstance(error, redis.ReadOnlyError):
        return "The store is a read-only replica. Have FRACEPI_REDIS_URL lead to the primary."
    return "The store does not answer."


def _lua(*names: str) -> str:
    return "\n".join(Path(__file__).with_name(f"{name}.lua").read_text(encoding="utf-8") for name in names)


class Database:
    """Every call is one script, so it is atomic, checks the format, and tells the time by the server's clock.

    It raises `redis.RedisError` within about a second if the server cannot do it. Whatever belongs to an API key lies
    under `owned(owner, name)`, where no call made for another key can reach it.
    """

    def __init__(self, url: str) -> None:
        pool = patient_pool(
            url, socket_timeout=TIMEOUT_SECONDS, socket_connect_timeout=TIMEOUT_SECONDS, retry=Retry(NoBackoff(), 0)
        )
        self._redis, self._resting_until = redis.Redis(connection_pool=pool), 0.0
        self._check, self._check_room = (self.script("room", adds=adds) for adds in (False, True))

    def script(self, *files: str, adds: bool = False) -> Callable[..., Any]:
        """Of these Lua files. Its first argument names an entry of their table `op`, which is given the rest.

        A full server refuses only a script that `adds` new things. Work under way may always finish.
        """
        head = f"#!lua{'' if adds else ' flags=allow-oom'}\nlocal FORMAT = {FORMAT}\n"
        registered = self._redis.register_script(
            f"{head}{_lua('prelude', *files)}\nreturn op[ARGV[1]](unpack(ARGV, 2))"
        )

        def on_the_primary(arguments: tuple[str | bytes | float, ...]) -> Any:
            try:
                return registered(args=arguments)
            except (redis.ReadOnlyError, MasterDownError):
                # After a failover, only a new connection reaches the new primary. The script has not run.
                self._redis.connection_pool.disconnect(inuse_connections=False)
                return registered(args=arguments)

        def run(*arguments: str | bytes | float) -> Any:
            # Otherwise a crowd of requests to a frozen server would each wait for a thread, and then for the timeout.
            if time.monotonic() < self._resting_until:
                raise redis.TimeoutError("The store timed out a moment ago")
            try:
                return on_the_primary(arguments)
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

    def problem(self, *, adding: bool = False) -> redis.RedisError | None:
        """Why the store cannot be used just now. With `adding`, that it is full is a reason too."""
        try:
            (self._check_room if adding else self._check)("ping")
        except redis.RedisError as error:
            return error
        return None

    def memory(self) -> tuple[int, int]:
        """In bytes: what the server uses, and its maxmemory. Each is 0 if unknown."""
        used, most = self._check("memory")
        return used, most

    def storage(self, owner: str, more_bytes: int = 0, owners: int | None = None) -> tuple[int, int | None]:
        """The bytes of the owner's records; and its share, if so many more would make the store crowded."""
        own, share = self._check("storage", owner, more_bytes, owners or 0)
        return own, share
