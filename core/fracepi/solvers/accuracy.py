"""Choosing a step, and estimating the error at a step.

An estimate comes from three runs whose steps stand in a fixed ratio. It uses the order of convergence that they show,
never more than the scheme's own, and a safety factor: Roache's grid convergence index.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracepi import limits
from fracepi.arrays import Flags, Floats
from fracepi.errors import UnboundedSolutionError, UnstableStepError
from fracepi.schema.scenario import Solver
from fracepi.solvers import abm, gmmp, marks
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import Method, Runs, System

CONVERGENCE_ORDER = {"abm": abm.convergence_order, "gmmp": gmmp.convergence_order}
_SAFETY = 2.5
_SLOWEST_ORDER = 0.3
_MEMORY_ERROR = 5e-10
"""What the running sums may differ by from the direct ones. No change of step shows it."""
_COARSEST_STEP = 0.25
"""So that peaks, which are read off the grid, have the right date."""
_FEWEST_STEPS = 64
_EXTREMES = slice(marks.HIGH, marks.LOW + 1)


def power_of_two_below(value: float) -> float:
    """Steps that are powers of two put whole days on the grid."""
    return 2.0 ** math.floor(math.log2(value))


def halvings(step: float, days: float) -> Iterator[float]:
    while days <= step * limits.current().max_steps:
        yield step
        step /= 2


def is_memoryless(system: System, numbers: Floats, solver: Solver) -> bool:
    """Order 1 has no memory, so unless a step asks for exactly the textbook scheme, ABM restarts at every step.

    Its predictor would otherwise carry an error forward from the very first slope. That puts a floor under an epidemic
    that has all but died out, from which a later wave grows too early, or below zero.
    """
    return solver.step is None and solver.method != "gmmp" and set(system.orders(numbers)) == {1}


def solve(system: System, numbers: Floats, solver: Solver, times: Floats) -> Solution:
    """All series at `times`: at the solver's step, or else at the coarsest one that meets its tolerance.

    Where no step within the limit meets the tolerance, the finest is used and the estimate tells.
    """
    days = float(times[-1])
    ladder = _Ladder(system, numbers, solver, times)
    if solver.step is not None:
        if (error := ladder.error_at(solver.step)) is None:
            raise _unstable(ladder, solver.step, days)
        return ladder.solution(solver.step, error)

    best = None
    for step in halvings(power_of_two_below(min(_COARSEST_STEP, days / _FEWEST_STEPS)), days):
        if estimate := ladder.estimate(step, 2):
            best = step, estimate.error
            if estimate.error <= solver.tolerance:
                break
        else:
            ladder.check_bounded(step)
    if best is None:
        raise _none_works(days)
    return ladder.solution(*best)


class _Estimate(NamedTuple):
    error: float
    is_reliable: bool
    """The three runs are close, and converge about as fast as the scheme should."""


class _Ladder:
    """Runs of one problem at several steps. Each is made once."""

    def __init__(self, system: System, numbers: Floats, solver: Solver, times: Floats) -> None:
        self._system, self._numbers = system, numbers[np.newaxis]
        self._method: Method = "gmmp" if solver.method == "gmmp" else "abm"
        self._days = float(times[-1])
        # The error is also probed about daily, so that sparse rows neither hide it nor change the step.
        spacing = power_of_two_below(max(min(1, self._days / 8), self._days / 2048))
        self._times = np.union1d(times, np.arange(0, self._days, spacing))
        self._wanted = np.searchsorted(self._times, times)
        changes = np.array(system.change_days(numbers, self._days))
        self._into_piece = self._times - changes[np.searchsorted(changes, self._times, side="right") - 1]
        lowest = min(system.orders(numbers))
        self._order, self._early_order = CONVERGENCE_ORDER[self._method](lowest), min(max(lowest, _SLOWEST_ORDER), 1)
        self._memoryless = is_memoryless(system, numbers, solver)
        self._runs: dict[float, Runs] = {}

    def _run(self, step: float) -> Runs:
        if step not in self._runs:
            if len(self._runs) > 4:
                del self._runs[next(iter(self._runs))]
            self._runs[step] = self._system.run(
                self._numbers, self._method, step, self._times, self._system.model.series, memoryless=self._memoryless
            )
        return self._runs[step]

    def _gap(self, fine: float, coarse: float, rows: Flags | None = None) -> float:
        """The largest difference between two runs, as a share of each series' peak: in these rows, or anywhere."""
        one, other = self._run(fine), self._run(coarse)
        extremes, gaps = one.marks[0, _EXTREMES], np.abs(one.rows[0] - other.rows[0])
        if rows is None:
            largest = np.maximum(gaps.max(axis=1), np.abs(extremes - other.marks[0, _EXTREMES]).max(axis=0))
        else:
            largest = gaps[:, rows].max(axis=1)
        return float((largest / (np.abs(extremes).max(axis=0) + 1e-200)).max())

    def estimate(self, step: float, ratio: int) -> _Estimate | None:
        """From `step`, a run `ratio` times as coarse, and one as much coarser again. None unless all are stable."""
        steps = step, step * ratio, step * ratio**2
        if not all(self._run(each).stable[0] for each in reversed(steps)):
            return None
        near, far = self._gap(*steps[:2]), self._gap(*steps[1:])
        is_reliable = near * ratio ** (0.7 * self._order) <= far < 0.1
        slowest, fastest = float(ratio**_SLOWEST_ORDER), float(ratio**self._order)
        # Where they shrink faster than the scheme can converge, two errors may be cancelling in the nearer gap.
        near = max(near, min(far / fastest, 3 * near))
        error = near / (min(max(far / near, slowest), fastest) - 1) if near > 0 else 0.0
        # A row that falls within the first step of a piece converges more slowly, unseen among the others.
        if (early := (self._into_piece > 0) & (self._into_piece < steps[1])).any():
            error = max(error, self._gap(*steps[:2], early) / (ratio**self._early_order - 1))
        return _Estimate(_SAFETY * error + _MEMORY_ERROR, is_reliable)

    def error_at(self, step: float) -> float | None:
        """The error at a given step, or None if it is unstable. Coarser runs are cheaper, so they are tried first."""
        if not self._run(step).stable[0]:
            return None
        for ratio, fewest_steps in ((8, 16_384), (6, 8192), (2, _FEWEST_STEPS)):
            if self._days >= step * fewest_steps and (estimate := self.estimate(step, ratio)) and estimate.is_reliable:
                return estimate.error
        # A step longer than the run is compared with steps that do divide it.
        finer = min(step, self._days) / 4
        if not (estimate := self.estimate(finer, 2)) or self._peak(step) > 2 * self._peak(finer):
            return None
        return self._gap(finer, step) + estimate.error

    def check_bounded(self, step: float) -> None:
        """Raises if the equations blow up, and not the scheme: at the same time at three steps that suit the rates."""
        system, numbers = self._system, self._numbers[0]
        orders, days = system.orders(numbers), system.change_days(numbers, self._days)
        if max(orders) <= 1 or 4 * step > self._days / 4096:
            return
        if max(max(system.rates_on(numbers, day).values()) for day in days) * (4 * step) ** min(orders) > 0.5:
            return
        times = [self._run(step * ratio).marks[0, marks.BLOWN_TIME, 0] for ratio in (4, 2, 1)]
        if min(times) > 0.95 * max(times):
            raise UnboundedSolutionError(
                f"The solution grows without bound by about day {times[-1]:.3g}, whatever the step: an order above 1 "
                "lets these equations run away. Give fewer days, or orders closer to 1."
            )

    def _peak(self, step: float) -> float:
        return float(np.abs(self._run(step).marks[0, _EXTREMES]).max())

    def solution(self, step: float, error: float) -> Solution:
        runs, names = self._run(step), self._system.model.series
        return Solution(
            method=self._method,
            step=step,
            terms=None,
            error_estimate=error,
            series=dict(zip(names, runs.rows[0].take(self._wanted, 1), strict=True)),
            marks=dict(zip(names, runs.marks[0].T, strict=True)),
        )


def _unstable(ladder: _Ladder, step: float, days: float) -> UnstableStepError:
    for finer in halvings(power_of_two_below(min(step * 0.75, days)), days):
        if ladder.error_at(finer) is not None:
            return UnstableStepError(
                f"Step {step:.10g} is unstable for these rates; {finer!r} works. "
                "Or leave the step out, and one that also meets the tolerance is chosen.",
                working_step=finer,
            )
        ladder.check_bounded(finer)
    return _none_works(days, "Leave the step out, lower")


def _none_works(days: float, cure: str = "Lower") -> UnstableStepError:
    return UnstableStepError(
        f"No step within the limit of {limits.current().max_steps:,} steps is stable over {days:g} days. "
        f"{cure} the fastest rate, raise a low order, or give fewer days."
    )
