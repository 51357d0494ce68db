"""Mesh halving: a run with its own choice of steps, and then runs with every step halved, until two agree.

The finer of the two is the answer, and their difference is its error estimate. A halving gains far more than a factor
of two, so the estimate errs on the safe side.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats, Integers
from fracepi.schema.solver import Solver
from fracepi.schema.summary import SolverReport
from fracepi.solvers.collocation import history, pulses
from fracepi.solvers.collocation.failures import error_of
from fracepi.solvers.collocation.meshes import TIGHTENING, WORK_OF_A_STEP, Task, density_for, registers_of, run_one
from fracepi.solvers.collocation.run import OUT_OF_WORK, SOLVED
from fracepi.solvers.jit import finite_entry_point
from fracepi.solvers.solution import Extrema, Solution
from fracepi.solvers.system import System

_LOOSEST = 1e-3
_MOST_RUNS = 7
_PROBES = 61
"""Runs are also compared at this many times, so that sparse rows hide no error."""
_ROUNDING = {False: 2e-14, True: 2e-13}
"""What two runs may have in common, as a share of a peak. With kinks, the rounding of their times adds to it."""
_LUCK = {False: 1e-3, True: 0.25}
"""Two runs may agree by luck, so an estimate is at least this share of the coarser one's local tolerance. It is more
with kinks, where the error depends on where in its step each one falls."""


@finite_entry_point
def _gap(rows: Floats, others: Floats, extrema: Floats, other_extrema: Floats, is_clear: Floats) -> float:
    """The largest difference, as a share of each series' peak. A series that is zero but for rounding has none."""
    worst = 0.0
    for series in range(len(rows)):
        high, low = extrema[0, series], extrema[1, series]
        gap = max(abs(high - other_extrema[0, series]), abs(low - other_extrema[1, series]))
        for time in range(rows.shape[1]):
            gap = max(gap, abs(rows[series, time] - others[series, time]))
        worst = max(worst, gap / max(abs(high), abs(low))) if is_clear[series] > 0 else worst
    return worst


@finite_entry_point
def _with_probes(times: Floats) -> tuple[Floats, Integers]:
    """The times and the probes in order, and the places of the times among them."""
    merged, places, count, probe = np.empty(len(times) + _PROBES), np.empty(len(times), np.int64), 0, 0
    spacing = times[-1] / _PROBES
    for index, time in enumerate(times):
        while probe < _PROBES and probe * spacing <= time:
            merged[count], count, probe = probe * spacing, count + (probe * spacing < time), probe + 1
        merged[count], places[index], count = time, count, count + 1
    return merged[:count], places


class MeshHalving:
    def __init__(self, system: System, solver: Solver, times: Floats) -> None:
        self._tolerance, (compared, self._wanted) = solver.tolerance, _with_probes(np.ascontiguousarray(times, float))
        self._task = Task(system, compared, system.model.series, density_for(solver.tolerance))

    def batch_key(self, numbers: Floats) -> None:
        """The sets of a batch are solved one after another, so any will do."""

    def batch(self, sets: Floats) -> Callable[[int], Solution]:
        return lambda which: self._solve(sets[which])

    def _solve(self, numbers: Floats) -> Solution:
        """Where the limit or the rounding stops the halving, the best run is used and the estimate tells."""
        (system, _, names, density), local = self._task, min(self._tolerance, _LOOSEST)
        most_work, reported = WORK_OF_A_STEP * limits.current().max_steps, registers_of(system.model, names)[0]
        run, has_kinks = functools.partial(run_one, self._task, numbers), pulses.has_kinks(system.model)
        coarse, floor = run(local, most_work / 4), _ROUNDING[has_kinks] + 100 * history.KERNEL_ERRORS[density]
        best, error, setbacks = None, math.inf, 0
        for _ in range(1, _MOST_RUNS):
            most_work -= int(coarse.work)
            fine = run(local / TIGHTENING, most_work, coarse) if coarse.ending.status == SOLVED else coarse
            if fine.ending.status != SOLVED:
                if best is None or fine.ending.status != OUT_OF_WORK:
                    raise error_of(system, fine.ending)
                break
            gap = _gap(fine.rows, coarse.rows, fine.extrema, coarse.extrema, fine.clear_of_rounding[reported])
            estimate = gap + floor + local * _LUCK[has_kinks]
            best, error, setbacks = fine, estimate, setbacks + (estimate > error / 2)
            if error <= self._tolerance or setbacks > (error > 1e-9):
                break
            coarse, local = fine, local / TIGHTENING
        assert best is not None
        report = SolverReport(method="collocation", step=None, terms=None, steps=best.steps, error_estimate=error)
        series = dict(zip(names, best.rows.take(self._wanted, 1), strict=True))
        extrema = dict(zip(names, map(Extrema, *best.extrema.tolist()), strict=True))
        return Solution(report, series, extrema, local, best.after_jump[reported] - best.rows[:, 0])
