"""Runs at a given local tolerance: from a `System` to the kernel, and the meshes that searches solve on."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracepi import limits
from fracepi.arrays import Flags, Floats, Integers
from fracepi.models.definition import Model
from fracepi.solvers.collocation import history, kernel, operators, pulses
from fracepi.solvers.collocation.failures import Ending
from fracepi.solvers.collocation.newton import eigenbases
from fracepi.solvers.collocation.run import MESH_FULL, SOLVED, Plan
from fracepi.solvers.solution import Runs, Solution
from fracepi.solvers.system import System

WORK_OF_A_STEP = 500
"""The kernel's units of work that count as one of the limit `max_steps`."""
TIGHTENING = 16
"""Of the local tolerance, from one run to the next."""
_FIRST_TOLERANCE = 1e-4
_FIRST_ROOM = 1024
_NO_MESH, _NO_PEAKS = np.zeros((0, 3)), np.zeros(0)


class Task(NamedTuple):
    """What the runs of one problem share."""

    system: System
    times: Floats
    series: tuple[str, ...]
    density: int


class Outcome(NamedTuple):
    rows: Floats
    extrema: Floats
    mesh: Floats
    work: float
    steps: int
    ending: Ending
    clear_of_rounding: Floats
    """[register]"""
    after_jump: Floats
    """[register]: just after time 0."""


@functools.lru_cache(maxsize=256)
def registers_of(model: Model, series: tuple[str, ...]) -> tuple[Integers, Integers, Flags]:
    """Those reported, those among them that are no states, and the steps that `pulses` watches."""
    reported = np.array([model.lowered.series[name] for name in series], dtype=np.int64)
    watched = pulses.watched(model.lowered.tape)
    return reported, np.unique(reported[reported >= len(model.states)]), watched if watched.any() else watched[:0]


def density_for(tolerance: float) -> int:
    return 2 if tolerance >= 1e-7 else 3


def _solve(
    task: Task, sets: Floats, tolerance: float, most_work: float, earlier: Outcome | None, room: int
) -> tuple[kernel.Outputs, Floats]:
    """`room` is for the mesh. Also returns the registers of the last step that was tried."""
    (system, times, series, density), count, tape = task, len(sets), task.system.model.lowered.tape
    guide = (earlier.mesh, earlier.ending.peaks) if earlier else (_NO_MESH, _NO_PEAKS)
    settings = operators.NAMES.index(system.operator), system.continuous, tolerance, density
    watching = registers_of(system.model, series)
    plan = Plan(*settings, history.KERNEL_ERRORS[density], float(most_work), times, *watching, *guide)
    rows, extrema = np.zeros((count, len(series), len(times))), np.empty((count, 7, len(series)))
    outputs = rows, extrema, np.empty((count, 6)), np.zeros((count, 4, len(tape.values))), np.empty((room, 3))
    given = tuple(tape), tuple(system.layout), tuple(plan), tuple(history.lattice(density))
    registers, _ = kernel.solve_sets(*given, eigenbases(), sets, outputs)
    return kernel.Outputs(*outputs), registers


def run_one(task: Task, numbers: Floats, tolerance: float, most_work: float, earlier: Outcome | None = None) -> Outcome:
    """Every step of an earlier run is halved at least."""
    room = _FIRST_ROOM
    while True:
        (rows, extrema, counts, (found,), mesh), registers = _solve(
            task, numbers[np.newaxis], tolerance, most_work, earlier, room
        )
        status, time, work, steps, entries, pole = counts[0].tolist()
        if status != MESH_FULL:
            ending = Ending(int(status), time, int(pole), registers, found[0], found[1])
            return Outcome(rows[0], extrema[0], mesh[: int(entries)], work, int(steps), ending, found[2], found[3])
        room *= 64


@dataclass(frozen=True)
class AdaptiveMeshes:
    """Each level is one run, at a tighter local tolerance than the level before."""

    system: System
    finest: int = 6

    def run(self, level: int, sets: Floats, times: Floats, series: tuple[str, ...]) -> Runs:
        outputs = self._outputs(level, sets, times, series)
        return Runs(outputs.rows, outputs.extrema, outputs.counts[:, 0] == SOLVED)

    def work(self, level: int, numbers: Floats, end: float) -> float:
        """Of a run, in about nanoseconds. They are counted, and not timed. Infinite if the run fails."""
        outputs = self._outputs(level, numbers[np.newaxis], np.array([0.0, end]), self.system.model.states[:1])
        status, _, work, *_ = outputs.counts[0].tolist()
        return work if status == SOLVED else math.inf

    def _outputs(self, level: int, sets: Floats, times: Floats, series: tuple[str, ...]) -> kernel.Outputs:
        tolerance = max(_FIRST_TOLERANCE / TIGHTENING**level, 1e-13)
        # A search meets absurd points, and must not dwell on them.
        most_work = WORK_OF_A_STEP * limits.current().max_steps * min(self.system.model.size_factor / 200, 1)
        task = Task(self.system, times, series, density_for(tolerance))
        return _solve(task, np.ascontiguousarray(sets), tolerance, most_work, None, 0)[0]

    def level_of(self, solution: Solution) -> int:
        return math.ceil(math.log(_FIRST_TOLERANCE / solution.fineness, TIGHTENING) - 1e-9)

    def step(self, level: int) -> None:
        """There is no one step."""
