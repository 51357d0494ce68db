"""`fracepi serve`: the store, a worker, a scheduler and the API, started, kept alive and stopped together."""

import contextlib
import http.client
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import click
from billiard.util import set_pdeathsig
from redis import OutOfMemoryError

from fracepi_service import store_files
from fracepi_service.settings import PREFIX, Settings
from fracepi_service.valkey import BundledValkey, bundled_valkey
from fracepi_worker.store.database import Database, NewerStoreError

_STOP_SECONDS = 10
_POLL_SECONDS = 0.1
_LONGEST_PAUSE = 10
_FLAGS = ("host", "port", "slots", "allow_unauthenticated", "data_dir")

logger = logging.getLogger(__name__)


def _die_with_parent() -> None:
    with contextlib.suppress(OSError):  # Only Linux can.
        set_pdeathsig(signal.SIGKILL)


class _Part:
    def __init__(self, name: str, command: list[str], env: Mapping[str, str], keep_open: Sequence[int] = ()) -> None:
        self.name, self._command, self._env, self._keep_open = name, command, {**os.environ, **env}, keep_open
        self._pause = 0.0
        self._restart_at: float | None = None
        self._start()

    def _start(self) -> None:
        self._started, self._restart_at = time.monotonic(), None
        # In a session of its own, Ctrl-C does not reach it. So the store can outlive the worker that still needs it.
        self.process = subprocess.Popen(
            self._command,
            env=self._env,
            stdin=subprocess.DEVNULL,
            # Celery writes notices of its own there, outside the log's format.
            stdout=subprocess.DEVNULL,
            pass_fds=self._keep_open,
            start_new_session=True,
            preexec_fn=_die_with_parent,
        )

    def why_it_stopped(self) -> str:
        return "Its log says why."

    def revive(self) -> None:
        """Starts it again if it has died: at once, or after a growing pause if it keeps dying young."""
        now = time.monotonic()
        if self._restart_at is None and (code := self.process.poll()) is not None:
            logger.warning(
                "The %s stopped with exit code %d, and is started again. %s", self.name, code, self.why_it_stopped()
            )
            self._kill_group()
            self._pause = min(2 * self._pause + 0.25, _LONGEST_PAUSE) if now - self._started < _LONGEST_PAUSE else 0
            self._restart_at = now + self._pause
        if self._restart_at is not None and now >= self._restart_at:
            self._start()

    def _kill_group(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            logger.warning("The %s did not stop within %d s, and is killed", self.name, _STOP_SECONDS)
            self._kill_group()
            self.process.wait()


class _Store(_Part):
    def __init__(self, valkey: BundledValkey, data_dir: Path) -> None:
        self._data_dir = data_dir
        super().__init__("store", valkey.command, {}, [valkey.lock])

    def _start(self) -> None:
        try:
            store_files.cut_zero_tail(self._data_dir)
        except OSError as error:
            logger.warning("The store's file could not be checked or copied: %s", error)
        super()._start()

    def why_it_stopped(self) -> str:
        return store_files.why_it_stopped(self._data_dir)


class _Supervisor:
    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack, self._stopping = stack, False
        self._parts: list[_Part] = []
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                signal.signal(number, self._note_signal)

    def _note_signal(self, *_: object) -> None:
        self._stopping = True

    def add(self, part: _Part) -> None:
        self._parts.append(part)
        self._stack.callback(part.stop)

    def wait_for_start(self, has_started: Callable[[], bool]) -> bool:
        """False if told to stop first. A part that dies this early would only die again, so that ends everything."""
        while not self._stopping:
            for part in self._parts:
                if (code := part.process.poll()) is not None:
                    raise click.ClickException(
                        f"The {part.name} stopped with exit code {code}. {part.why_it_stopped()}"
                    )
            if has_started():
                return True
            time.sleep(_POLL_SECONDS)
        return False

    def keep_alive(self) -> None:
        while not self._stopping:
            for part in self._parts:
                part.revive()
            time.sleep(_POLL_SECONDS)


def run_all(settings: Settings) -> None:
    _check_port(settings)
    with contextlib.ExitStack() as stack:
        supervisor = _Supervisor(stack)
        if settings.redis_url:
            url = settings.redis_url.get_secret_value()
        else:
            valkey = stack.enter_context(bundled_valkey(settings.data_dir, settings.store_memory_bytes))
            url = valkey.url
            supervisor.add(_Store(valkey, settings.data_dir))
        if not supervisor.wait_for_start(_store_check(database := Database(url), warn=settings.redis_url is not None)):
            return

        # -P keeps the current folder, and whatever modules lie in it, off the path.
        fracepi = [sys.executable, "-P", "-m", "fracepi_service"]
        env = {f"{PREFIX}{name.upper()}": str(getattr(settings, name)) for name in _FLAGS} | {f"{PREFIX}REDIS_URL": url}
        supervisor.add(_Part("worker", [*fracepi, "worker"], env))
        supervisor.add(_Part("scheduler", [*fracepi, "scheduler"], env))
        supervisor.add(_Part("API", [*fracepi, "api"], env))
        logger.info("Starting. The very first start compiles the solver, which takes a minute or two.")
        if supervisor.wait_for_start(lambda: _is_ready(settings, database)):
            logger.info("Ready at %s, with docs at %s/docs. Ctrl-C stops it.", settings.url, settings.url)
            supervisor.keep_alive()
        logger.info("Stopping")


def _check_port(settings: Settings) -> None:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        socket.create_server((settings.host, settings.port), family=family).close()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise click.ClickException(
            f"Cannot listen at {settings.url}: {reason}. Give another --port or --host."
        ) from None


def _store_check(database: Database, *, warn: bool) -> Callable[[], bool]:
    if warn and (first := database.problem()):
        logger.warning("Waiting for the server at %sREDIS_URL: %s", PREFIX, first)

    def answers() -> bool:
        if isinstance(problem := database.problem(), NewerStoreError):
            raise click.ClickException(str(problem))
        return problem is None

    return answers


def _is_ready(settings: Settings, database: Database) -> bool:
    # With a full store it is never ready, but the API is what can delete things.
    path = "/healthz" if isinstance(database.problem(adding=True), OutOfMemoryError) else "/readyz"
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    try:
        with contextlib.closing(http.client.HTTPConnection(host, settings.port, timeout=2)) as connection:
            connection.request("GET", path)
            return connection.getresponse().status == http.client.OK
    except (OSError, http.client.HTTPException):
        return False
