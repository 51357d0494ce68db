"""Where a request names neither a method nor a step: which of ABM and collocation does a job sooner.

The costs are counted and never timed, so a request has the same answer on any machine.
"""

import math
from dataclasses import dataclass

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.errors import SolverError
from fracepi.schema.solver import Solver
from fracepi.solvers.base import Meshes
from fracepi.solvers.collocation.meshes import AdaptiveMeshes
from fracepi.solvers.fixed_step.meshes import UniformMeshes, has_flow_table
from fracepi.solvers.fixed_step.step_halving import StepHalving
from fracepi.solvers.solution import Runs, Solution
from fracepi.solvers.system import System

_STEP_WORK = {False: 8.0, True: 4.0}
"""Of one step of ABM for one state of one of eight sets, in collocation's units. By whether there is no memory."""
_WALKED = 10
"""How many times as much it is where ABM has to walk a tape, one set at a time."""
_FIRST_LEVEL = 1
"""Of collocation. It is at least as accurate as the step of ABM that costs as much."""
_MARGIN = 1.3
"""Collocation is chosen where it counts this many times less, since the counts are rough."""


def _steps_at_par(system: System, numbers: Floats, end: float, *, memoryless: bool) -> float:
    """The steps of ABM beyond which collocation is quicker. Infinite where that fails."""
    model = system.model
    step_work = len(model.compartments) * _STEP_WORK[memoryless] * (1 if has_flow_table(model) else _WALKED)
    return _MARGIN * AdaptiveMeshes(system).work(_FIRST_LEVEL, numbers, end) / step_work


def quicker_solver(system: System, trials: Floats, solver: Solver, times: Floats) -> Solver:
    """For solving many sets to the tolerance, judged by a few of them. ABM gets as long as collocation needs."""
    if not solver.is_open():
        return solver
    trials, end = trials[system.are_possible(trials)], float(times[-1])
    at_par = [_steps_at_par(system, each, end, memoryless=set(system.orders(each)) == {1}) for each in trials]
    steps_left, halving = sum(filter(math.isfinite, at_par)), StepHalving(system, solver, times)
    for numbers in trials[np.isfinite(at_par)]:
        try:
            with limits.changed(max_steps=min(math.ceil(steps_left), limits.current().max_steps)):
                report = halving.batch(numbers[np.newaxis])(0).report
        except SolverError:
            return solver.by("collocation")
        steps_left -= end / (report.step or end)
        if report.error_estimate > solver.tolerance or steps_left <= 0:
            return solver.by("collocation")
    return solver


@dataclass(frozen=True)
class QuickerMeshes:
    """The levels of ABM, of which the finest are solved by collocation. That is at least as accurate, and quicker."""

    uniform: Meshes
    adaptive: AdaptiveMeshes
    first_adaptive: int

    @property
    def finest(self) -> int:
        return self.uniform.finest

    def run(self, level: int, sets: Floats, times: Floats, series: tuple[str, ...]) -> Runs:
        if level < self.first_adaptive:
            return self.uniform.run(level, sets, times, series)
        # A level of collocation gains as much as two of ABM.
        return self.adaptive.run(_FIRST_LEVEL + (level - self.first_adaptive) // 2, sets, times, series)

    def level_of(self, solution: Solution) -> int:
        return self.uniform.level_of(solution)

    def step(self, level: int) -> float | None:
        return self.uniform.step(level)


def quicker_meshes(system: System, uniform: UniformMeshes, end: float, extremes: Floats) -> Meshes:
    """Collocation has to be quicker at each of the extreme sets. At a very low order it takes far longer."""
    steps = max(_steps_at_par(system, numbers, end, memoryless=uniform.scheme.memoryless) for numbers in extremes)
    if math.isinf(steps):
        return uniform
    # The first levels are ABM's in any case: from afar, a search needs a smooth loss more than an accurate one.
    return QuickerMeshes(uniform, AdaptiveMeshes(system), max(math.ceil(math.log2(steps * uniform.step(0) / end)), 2))
