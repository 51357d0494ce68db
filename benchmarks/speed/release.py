"""fracepi in a process of its own, as released or as it is now, so that the two can be timed in turns.

Run as a script, this file is that process. It answers each line of JSON with the seconds that the call took.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

COMMIT = "7eecd28"
_ROOT = Path(__file__).parents[2]


class Version:
    """It starts with no compiled code, and `first_start` is the seconds until it was ready."""

    def __init__(self, core, cache):
        began, settings = time.perf_counter(), {"PYTHONPATH": str(core), "NUMBA_CACHE_DIR": str(cache)}
        pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__], env=os.environ | settings, text=True, **pipes
        )
        self._process.stdout.readline()
        self.first_start = time.perf_counter() - began

    def seconds(self, verb, request, at_least=0.0):
        """The median of as many calls as fill `at_least`."""
        print(json.dumps([verb, request, at_least]), file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


@contextlib.contextmanager
def both_versions(folder):
    """The release, and then today's."""
    archive = subprocess.check_output(["git", "-C", _ROOT, "archive", COMMIT, "core"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    with (
        contextlib.closing(Version(folder / "core", folder / "released")) as released,
        contextlib.closing(Version(_ROOT / "core", folder / "current")) as current,
    ):
        yield released, current


def _answer():
    import importlib.util
    import statistics

    from threadpoolctl import threadpool_limits

    import fracepi

    home = "fracepi.warm_up" if importlib.util.find_spec("fracepi.warm_up") else "fracepi.simulation"
    importlib.import_module(home).warm_up()
    threadpool_limits(1)
    print("ready", flush=True)
    for line in sys.stdin:
        (verb, request, at_least), seconds = json.loads(line), []
        while not seconds or sum(seconds) < at_least:
            began = time.perf_counter()
            getattr(fracepi, verb)(request)
            seconds.append(time.perf_counter() - began)
        print(statistics.median(seconds), flush=True)


if __name__ == "__main__":
    _answer()
