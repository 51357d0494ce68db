"""The `fracepi` command in a real process that skips its imports, since it is forked from one that has made them.

A new Python spends several seconds on those and on loading the kernels, which is more than most tests take.
"""

import contextlib
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

_FROM_THE_SERVER, _FROM_HERE = map(multiprocessing.get_context, ("forkserver", "fork"))
_FROM_THE_SERVER.set_forkserver_preload(["tests.preloaded"])


class _Fork:
    """Runs a function, and has as much of `subprocess.Popen` as the tests and the supervisor use."""

    def __init__(self, context, function, *arguments):
        self._process = context.Process(target=function, args=arguments)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        # With a timeout, `join` would also wait for any orphan that has inherited its pipe.
        deadline = time.monotonic() + (timeout or math.inf)
        while (code := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(f"process {self.pid}", timeout)
            time.sleep(0.02)
        return code

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def fork(arguments, patch, env, folder, log):
    """Starts `fracepi` with these arguments, after the Python in `patch`."""
    log.touch()
    return _Fork(_FROM_THE_SERVER, _run_command, arguments, patch, env, folder, log)


def _run_command(arguments, patch, env, folder, log):
    from fracepi_service import supervisor

    os.chdir(folder)
    _redirect(log, 1, 2)
    supervisor.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": _start_part})
    exec(patch or "", {})
    _main(arguments, env)


def _start_part(command, **options):
    """A forked `fracepi serve` forks its worker, scheduler and API in turn. Its store is started as ever."""
    if command[0] != sys.executable:
        return subprocess.Popen(command, **options)

    def run_part():
        os.setsid()
        options["preexec_fn"]()
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _redirect(Path(os.devnull), 1)
        _main(command[command.index("fracepi_service") + 1 :], options["env"])

    return _Fork(_FROM_HERE, run_part)


def _redirect(path, *descriptors):
    with path.open("a") as file:
        for descriptor in descriptors:
            os.dup2(file.fileno(), descriptor)


def _main(arguments, env):
    from fracepi_service.cli import main

    os.environ.clear()
    os.environ.update(env)
    main(arguments, prog_name="fracepi")
