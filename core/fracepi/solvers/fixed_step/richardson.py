"""Error estimates by Richardson extrapolation, in the form of Roache's grid convergence index.

An estimate comes from three runs whose steps stand in a fixed ratio. It uses the order of convergence that they show,
never more than the scheme's own, and a safety factor.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.schema.summary import SolverReport
from fracepi.solvers.base import power_of_two_below
from fracepi.solvers.fixed_step.meshes import run_at
from fracepi.solvers.fixed_step.monitor import HIGH, LOW
from fracepi.solvers.fixed_step.schemes import CONVERGENCE_ORDER, Scheme
from fracepi.solvers.jit import finite_entry_point
from fracepi.solvers.solution import Extrema, Runs, Solution
from fracepi.solvers.system import System

_SAFETY = 2.5
_SLOWEST_ORDER = 0.3
_MEMORY_ERROR = 20
"""What the running sums may differ by from the direct ones, in errors of the weights. No change of step shows it."""
_KEPT_BYTES = 2**25


class Trial(NamedTuple):
    """One set at one step."""

    step: float
    rows: Floats
    extrema: Floats
    is_stable: bool

    @property
    def peak(self) -> float:
        return float(np.abs(self.extrema[[HIGH, LOW]]).max())


class Estimate(NamedTuple):
    error: float
    is_reliable: bool
    """The three runs are close, and converge about as fast as the scheme should."""
    order: float
    """How fast that is."""


@finite_entry_point
def _gaps(
    rows: Floats, extrema: Floats, other_rows: Floats, other_extrema: Floats, into_piece: Floats, early: float
) -> tuple[float, float]:
    """The largest difference as a share of each series' peak: anywhere, and in the rows early in a piece."""
    anywhere = in_early_rows = 0.0
    for series in range(len(rows)):
        high, low = extrema[HIGH, series], extrema[LOW, series]
        gap, early_gap = max(abs(high - other_extrema[HIGH, series]), abs(low - other_extrema[LOW, series])), 0.0
        for row in range(len(into_piece)):
            difference = abs(rows[series, row] - other_rows[series, row])
            gap = max(gap, difference)
            early_gap = max(early_gap, difference if (into_piece[row] > 0) & (into_piece[row] < early) else 0.0)
        peak = max(abs(high), abs(low)) + 1e-200
        anywhere, in_early_rows = max(anywhere, gap / peak), max(in_early_rows, early_gap / peak)
    return anywhere, in_early_rows


class ComparedTimes(NamedTuple):
    """The times at which runs are compared: those asked for, and about daily, so that sparse rows hide no error."""

    times: Floats
    wanted: Integers | None
    """Those that were asked for, unless that is all."""
    into_piece: Floats
    """The days since the last change."""

    @classmethod
    def of(cls, asked: Floats, change_days: Sequence[float]) -> Self:
        days, times, changes = float(asked[-1]), asked, np.array(change_days)
        probes = np.arange(0, days, power_of_two_below(max(min(1, days / 8), days / 2048)))
        if len(more := probes[asked[asked.searchsorted(probes)] != probes]):
            times = np.sort(np.concatenate((asked, more)))
        into_piece = times - changes[changes.searchsorted(times, side="right") - 1]
        return cls(times, times.searchsorted(asked) if len(more) else None, into_piece)


class RefinementStudy:
    """For sets that share a scheme and their change days. `which` is the set in hand, and only ever rises.

    A step that one set needs is run for the sets after it too. Side by side they cost little, and they mostly need it.
    """

    def __init__(self, system: System, sets: Floats, scheme: Scheme, rows: ComparedTimes) -> None:
        self.system, self.which, self.days = system, 0, float(rows.times[-1])
        self._sets, self._scheme, (self._times, self._wanted, self._into_piece) = sets, scheme, rows
        self._runs: dict[float, Runs] = {}
        self._gaps: dict[tuple[int, float, float], tuple[float, float]] = {}

    @property
    def numbers(self) -> Floats:
        numbers: Floats = self._sets[self.which]
        return numbers

    def trials(self, *steps: float) -> list[Trial]:
        if missing := [step for step in steps if step not in self._runs]:
            series, sets = self.system.model.series, self._sets[self.which :]
            made = run_at(self.system, self._scheme, missing, sets, self._times, series)
            if len(self._runs) * made[0].rows.nbytes > _KEPT_BYTES:
                self._runs = {step: runs for step, runs in self._runs.items() if step in steps}
            self._runs |= zip(missing, made, strict=True)
        # Counted from the end, since a later run lacks the earlier sets.
        at, found = self.which - len(self._sets), [(step, *self._runs[step]) for step in steps]
        return [Trial(step, rows[at], extrema[at], stable[at]) for step, rows, extrema, stable in found]

    def gaps(self, fine: Trial, coarse: Trial) -> tuple[float, float]:
        """Successive estimates have one of them in common."""
        if (key := (self.which, fine.step, coarse.step)) not in self._gaps:
            self._gaps[key] = _gaps(fine.rows, fine.extrema, coarse.rows, coarse.extrema, self._into_piece, coarse.step)
        return self._gaps[key]

    def estimate(self, step: float, ratio: int) -> Estimate | None:
        """From `step`, a run `ratio` times as coarse, and one as much coarser again. None unless all are stable."""
        fine, coarse, coarsest = self.trials(step, step * ratio, step * ratio**2)
        if not (fine.is_stable and coarse.is_stable and coarsest.is_stable):
            return None
        (near, early), (far, _) = self.gaps(fine, coarse), self.gaps(coarse, coarsest)
        lowest = min(self.system.orders(self.numbers))
        order = CONVERGENCE_ORDER[self._scheme.method](lowest)
        is_reliable = near * ratio ** (0.7 * order) <= far < 0.1
        slowest, fastest = float(ratio**_SLOWEST_ORDER), float(ratio**order)
        # Where they shrink faster than the scheme can converge, two errors may be cancelling in the nearer gap.
        near = max(near, min(far / fastest, 3 * near))
        error = near / (min(max(far / near, slowest), fastest) - 1) if near > 0 else 0.0
        # A row that falls within the first step of a piece converges more slowly, unseen among the others.
        error = max(error, early / (ratio ** min(max(lowest, _SLOWEST_ORDER), 1) - 1))
        return Estimate(_SAFETY * error + _MEMORY_ERROR * self._scheme.weight_error, is_reliable, order)

    def solution(self, step: float, error: float) -> Solution:
        (trial,), names = self.trials(step), self.system.model.series
        rows = trial.rows if self._wanted is None else trial.rows.take(self._wanted, 1)
        report = SolverReport(method=self._scheme.method, step=step, terms=None, error_estimate=error)
        extrema = map(Extrema, *trial.extrema[: len(Extrema._fields)].tolist())
        return Solution(report, dict(zip(names, rows, strict=True)), dict(zip(names, extrema, strict=True)))
