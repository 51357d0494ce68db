"""Having all compiled code ready before the first request: loaded from its cache on disk, or else compiled.

Numba compiles on one core. So a first start hands each part to a process of its own, which fills the cache.
"""

import contextlib
import fcntl
import gc
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from fracepi import machine
from fracepi.progress import unreported
from fracepi.schema.scenario import Scenario
from fracepi.solvers import jit
from fracepi.solvers.system import System
from fracepi.work.simulation.run import simulate

_SIR = {"model": "sir", "population": 9, "days": 2, "initial": {"I": 1}, "parameters": {"beta": 0, "gamma": 0.5}}
_EQUATIONS = {"model": {"equations": {"S": "-S*I", "I": "S*I - I"}, "infected": ["I"]}, "duration": 1}


def _simulate(method: str) -> None:
    simulate(_SIR | {"solver": {"method": method}})


def _fit() -> None:
    # These take as long to import as all the rest, and the API does without them.
    from fracepi.work.calibration.search import ensemble
    from fracepi.work.calibration.search.losses import LOSSES
    from fracepi.work.calibration.search.multistart import Search
    from fracepi.work.calibration.types import CalibrationRequest

    request = {
        "scenario": _SIR | {"start_date": "2000-01-01", "solver": {"step": 0.25}},
        "data": {"dates": ["2000-01-02", "2000-01-03"], "columns": {"ill": [1, 0]}},
        "observe": [{"series": "I", "column": "ill", "kind": "level"}],
        "free": {"gamma": [0.1, 1]},
        "loss": "negative_binomial",
    }
    search = Search(CalibrationRequest.model_validate(request).problem())
    objective, points = search.objective, search.objective.space.guess[np.newaxis].repeat(8, axis=0)
    search.descend(points[0], 0, unreported, tolerance=1)
    objective.are_allowed(points)
    for kind in LOSSES.values():
        loss = kind(np.ones(1), np.zeros(1, int))
        loss.total(loss.residuals(np.ones((1, 1)), np.ones((1, 1))))
    walkers = ensemble.Walkers(points, np.zeros(len(points)))
    ensemble.advance(lambda each: np.zeros(len(each)), walkers, 1, 1, np.random.default_rng(0), unreported)


def _judge_sets() -> None:
    system = System(Scenario.model_validate(_EQUATIONS))
    system.r0(system.numbers[np.newaxis])
    system.are_possible(system.numbers[np.newaxis])


_PARTS: dict[str, list[Callable[[], None]]] = {
    "fixed_step": [partial(_simulate, "abm"), _fit],
    "collocation": [partial(_simulate, "collocation")],
    "others": [_judge_sets, partial(_simulate, "series")],
}


def _use(calls: list[Callable[[], None]]) -> None:
    for call in calls:
        call()


def _fill_the_cache() -> None:
    """A process that fails leaves its part to the caller, who then meets the error."""
    with Path(__file__).open() as this_file, contextlib.ExitStack() as running:
        # The API and the workers start together, and one of them is enough. Some file systems have no locks.
        with contextlib.suppress(OSError):
            fcntl.flock(this_file, fcntl.LOCK_EX)
        for name, calls in _PARTS.items():
            if not jit.is_cached(partial(_use, calls)):
                command = [sys.executable, "-P", "-m", __name__, name]
                # With the file as its input, each keeps the lock even if this process is stopped.
                running.enter_context(subprocess.Popen(command, stdin=this_file, stderr=subprocess.DEVNULL))


def warm_up(*, fits: bool = True) -> None:
    """For a process that runs long.

    All that it has loaded by now is hidden from the garbage collector, whose full passes would otherwise stop every
    thread for a tenth of a second.
    """
    calls = [call for part in _PARTS.values() for call in part if fits or call is not _fit]
    if not jit.is_cached(partial(_use, calls)):
        if jit.can_cache() and machine.core_count() > 1:
            _fill_the_cache()
        _use(calls)
    gc.collect()
    gc.freeze()


if __name__ == "__main__":
    gc.set_threshold(1_000_000)  # Compiling makes millions of objects, and little garbage.
    _use(_PARTS[sys.argv[1]])
