"""`fracepi serve`: the store, a worker and the API as three processes, started and stopped together."""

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

import click
import redis
from billiard.util import set_pdeathsig

from fracepi_service.settings import PREFIX, Settings
from fracepi_service.valkey import bundled_valkey

_STOP_SECONDS = 10
_POLL_SECONDS = 0.1

logger = logging.getLogger(__name__)


def _die_with_parent() -> None:
    with contextlib.suppress(OSError):  # Only Linux can.
        set_pdeathsig(signal.SIGKILL)


class _Part:
    def __init__(self, name: str, command: list[str], env: Mapping[str, str], keep_open: Sequence[int] = ()) -> None:
        self.name = name
        # In a session of its own, Ctrl-C does not reach it. So the store can outlive the worker that still needs it.
        self.process = subprocess.Popen(
            command,
            env={**os.environ, **env},
            stdin=subprocess.DEVNULL,
            pass_fds=keep_open,
            start_new_session=True,
            preexec_fn=_die_with_parent,
        )

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            logger.warning("The %s did not stop within %d s, and is killed", self.name, _STOP_SECONDS)
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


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

    def watch(self, until: Callable[[], bool]) -> bool:
        """False if told to stop first."""
        while not self._stopping:
            for part in self._parts:
                if (code := part.process.poll()) is not None:
                    raise click.ClickException(f"The {part.name} stopped with exit code {code}. Its log says why.")
            if until():
                return True
            time.sleep(_POLL_SECONDS)
        return False


def run_all(settings: Settings) -> None:
    _check_port(settings)
    with contextlib.ExitStack() as stack:
        supervisor = _Supervisor(stack)
        if settings.redis_url:
            url = settings.redis_url.get_secret_value()
            if problem := _store_problem(url):
                logger.warning("Waiting for the server at %sREDIS_URL: %s", PREFIX, problem)
        else:
            valkey = stack.enter_context(bundled_valkey(settings.data_dir))
            url, name = valkey.url, f"store (which logs to {settings.data_dir / 'valkey' / 'valkey.log'})"
            supervisor.add(_Part(name, valkey.command, {}, [valkey.lock]))
            if not supervisor.watch(until=lambda: _store_problem(url) is None):
                return

        # -P keeps the current folder, and whatever modules lie in it, off the path.
        fracepi, env = [sys.executable, "-P", "-m", "fracepi_service"], {f"{PREFIX}REDIS_URL": url}
        supervisor.add(_Part("worker", [*fracepi, "worker", f"--slots={settings.slots}"], env))
        supervisor.add(_Part("API", [*fracepi, "api", f"--host={settings.host}", f"--port={settings.port}"], env))
        logger.info("Starting. The very first start compiles the solver, which takes about half a minute.")
        if supervisor.watch(until=lambda: _is_ready(settings)):
            logger.info("Ready at %s, with docs at %s/docs. Ctrl-C stops it.", settings.url, settings.url)
            supervisor.watch(until=lambda: False)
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


def _store_problem(url: str) -> redis.RedisError | None:
    try:
        with redis.Redis.from_url(url, socket_timeout=1, socket_connect_timeout=1) as client:
            client.ping()
    except redis.RedisError as error:
        return error
    return None


def _is_ready(settings: Settings) -> bool:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    try:
        with contextlib.closing(http.client.HTTPConnection(host, settings.port, timeout=2)) as connection:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == http.client.OK
    except (OSError, http.client.HTTPException):
        return False
