"""Multistart local search: many starts on a coarse mesh, then the distinct optima again on one fine enough to trust.

Within one descent the mesh's `level` is fixed, so that the loss is a smooth function of the point.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolverError
from fracepi.progress import Progress, part
from fracepi.solvers.cores import on_all_cores
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.search.objective import EvaluationCount, Objective
from fracepi.work.calibration.search.optimisers import OPTIMISERS

MOST_SOLUTIONS = 10
_ROUGH, _FINE = 1e-3, 1e-6
"""A descent stops once a step lowers the loss by less than this share."""
_SAME = 0.2
"""Two optima are one if no coordinate differs by more than this share of a noticeable difference."""


@dataclass(frozen=True)
class Optimum:
    point: Floats
    loss: float
    level: int
    converged: bool


Tether = Callable[[Floats], Floats]
"""One more residual, for each of some points."""


class Search:
    def __init__(self, problem: FitProblem, count: EvaluationCount | None = None) -> None:
        self.objective, self._optimiser = Objective(problem, count or EvaluationCount()), OPTIMISERS[problem.optimiser]

    def optima(self, starts: Sequence[Floats], progress: Progress) -> list[Optimum]:
        """The distinct optima that these starts lead to, best first. Empty if the solver fails at every start."""
        found = on_all_cores(self.from_start, starts, part(progress, 0, 0.6))
        if len(starts) > 1 and (so_far := self.distinct(found)):
            edges = self.objective.space.orders_at_bounds(so_far[0].point)
            found += on_all_cores(self.from_start, edges, part(progress, 0.6, 0.7))
        return self.distinct(on_all_cores(self.refine, self.distinct(found), part(progress, 0.7, 1)))

    def near(self, start: Floats, level: int, progress: Progress) -> Optimum | None:
        """The optimum next to a point that is already good."""
        return self.refine(self.descend(start, level, progress), progress)

    def coarser_level(self, optimum: Optimum) -> int:
        """A level that is cheaper than the optimum's own, if the solver works there."""
        lowest = self.lowest_level(optimum.point)
        return optimum.level if lowest is None else min(max(optimum.level - 2, lowest), optimum.level)

    def distinct(self, optima: Sequence[Optimum | None]) -> list[Optimum]:
        kept: list[Optimum] = []
        same = _SAME * self.objective.space.noticeable
        for optimum in sorted(filter(None, optima), key=lambda optimum: optimum.loss):
            if all((np.abs(optimum.point - other.point) > same).any() for other in kept):
                kept.append(optimum)
        return kept[:MOST_SOLUTIONS]

    def lowest_level(self, point: Floats) -> int | None:
        """The lowest at which the solver works at this point."""
        levels = range(self.objective.meshes.finest + 1)
        return next((level for level in levels if self.loss(point, level) < math.inf), None)

    def from_start(self, start: Floats, progress: Progress, *, tolerance: float = _FINE) -> Optimum | None:
        if (level := self.lowest_level(start)) is None:
            return None
        closer, _ = self._descend(start, level, _ROUGH, progress, rough=True)
        start = min(start, closer, key=lambda point: self.loss(point, level))
        lowest = self.lowest_level(start)
        return self.descend(start, level if lowest is None else lowest, progress, tolerance=tolerance)

    def refine(self, optimum: Optimum, progress: Progress) -> Optimum | None:
        """Descends again until the optimum's mesh meets the tolerance there."""
        while optimum.level < self.objective.meshes.finest:
            try:
                needed = self.objective.level_needed(optimum.point)
            except SolverError:
                return None
            if needed <= optimum.level:
                break
            optimum = self.descend(optimum.point, needed, progress)
        return self.with_accurate_loss(optimum)

    def with_accurate_loss(self, optimum: Optimum) -> Optimum | None:
        try:
            return replace(optimum, loss=self.objective.accurate(optimum.point).loss)
        except SolverError:
            return None

    def descend(
        self,
        start: Floats,
        level: int,
        progress: Progress,
        *,
        held: int | None = None,
        tether: Tether | None = None,
        tolerance: float = _FINE,
    ) -> Optimum:
        """The optimum near `start`, with the coordinate `held` kept where it is."""
        before = self.loss(start, level)
        if before == math.inf:
            return Optimum(start, before, level, converged=False)
        point, converged = self._descend(start, level, tolerance, progress, held=held, tether=tether)
        loss = self.loss(point, level)
        is_better = loss < before or (tether and loss < math.inf)
        return Optimum(point, loss, level, converged) if is_better else Optimum(start, before, level, converged)

    def _descend(
        self,
        start: Floats,
        level: int,
        tolerance: float,
        progress: Progress,
        *,
        held: int | None = None,
        tether: Tether | None = None,
        rough: bool = False,
    ) -> tuple[Floats, bool]:
        moving = np.array([index for index in range(len(start)) if index != held], int)
        if not len(moving):
            return start, True

        def whole(points: Floats) -> Floats:
            if held is None:
                return points
            filled = start[np.newaxis].repeat(len(points), axis=0)
            filled[:, moving] = points
            return filled

        def residuals(points: Floats) -> Floats:
            progress(0)
            rows = self.objective.residuals(whole(points), level, rough=rough)
            return np.column_stack([rows, tether(whole(points))]) if tether else rows

        groups = None if rough else self.objective.loss.groups
        # A profile takes many descents, so it has the quickest optimiser whatever was asked for.
        optimiser = (
            self._optimiser if held is None and not tether else OPTIMISERS["slsqp" if groups else "trust_region"]
        )
        descent = optimiser(residuals, groups, start[moving], self.objective.space.upper[moving], tolerance)
        return whole(descent.point[np.newaxis])[0], descent.converged

    def loss(self, point: Floats, level: int) -> float:
        return float(self.objective.losses(point[np.newaxis], level)[0])
