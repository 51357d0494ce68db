"""The search for optima: many starts at a coarse step, then the distinct ones again at a step fine enough to trust.

Within one descent the step is fixed, so that the loss is a smooth function of the point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolverError
from fracepi.fitting.descent import Optimiser
from fracepi.fitting.objective import Objective
from fracepi.progress import Progress, each, part
from fracepi.solvers.schemes import power_of_two_below

MOST_SOLUTIONS = 10
_FIRST_STEP = 0.5
_MOST_STEPS = 2**15
"""For a trial point. The figures that are reported may take more."""
_ROUGH, _FINE = 1e-3, 1e-6
"""A descent stops once a step lowers the loss by less than this share."""
_SAME = 0.2
"""Two optima are one if no coordinate differs by more than this share of a noticeable difference."""


@dataclass(frozen=True)
class Optimum:
    point: Floats
    loss: float
    step: float
    converged: bool


class Search:
    def __init__(self, objective: Objective, optimiser: Optimiser) -> None:
        self.objective, self._optimiser = objective, optimiser
        self.finest_step = min(2 * power_of_two_below(objective.days / _MOST_STEPS), 1 / 16)

    def optima(self, starts: Sequence[Floats], progress: Progress) -> list[Optimum]:
        """The distinct optima that these starts lead to, best first. Empty if the solver fails at every start."""
        found = [self.from_afar(start, report) for start, report in each(starts, part(progress, 0, 0.6))]
        if len(starts) > 1 and (so_far := self.distinct(found)):
            edges = self.objective.space.orders_at_bounds(so_far[0].point)
            found += [self.from_afar(start, report) for start, report in each(edges, part(progress, 0.6, 0.7))]
        coarse = each(self.distinct(found), part(progress, 0.7, 1))
        return self.distinct([self.refine(optimum, report) for optimum, report in coarse])

    def near(self, start: Floats, step: float, progress: Progress) -> Optimum | None:
        """The optimum next to a point that is already good."""
        return self.refine(self.descend(start, step, progress), progress)

    def coarser_step(self, optimum: Optimum) -> float:
        """A step that is cheaper than the optimum's own, if it is stable there."""
        return max(min(4 * optimum.step, self.stable_step(optimum.point) or 0), optimum.step)

    def distinct(self, optima: Sequence[Optimum | None]) -> list[Optimum]:
        kept: list[Optimum] = []
        same = _SAME * self.objective.space.noticeable
        for optimum in sorted(filter(None, optima), key=lambda optimum: optimum.loss):
            if all((np.abs(optimum.point - other.point) > same).any() for other in kept):
                kept.append(optimum)
        return kept[:MOST_SOLUTIONS]

    def stable_step(self, point: Floats) -> float | None:
        if step := self.objective.solver.step:
            return step if self.loss(point, step) < math.inf else None
        step = power_of_two_below(min(_FIRST_STEP, self.objective.days / 64))
        while step >= self.finest_step and self.loss(point, step) == math.inf:
            step /= 2
        return step if step >= self.finest_step else None

    def from_afar(self, start: Floats, progress: Progress, *, tolerance: float = _FINE) -> Optimum | None:
        if (step := self.stable_step(start)) is None:
            return None
        closer, _ = self._descend(start, step, _ROUGH, progress, rough=True)
        start = min(start, closer, key=lambda point: self.loss(point, step))
        return self.descend(start, self.stable_step(start) or step, progress, tolerance=tolerance)

    def refine(self, optimum: Optimum, progress: Progress) -> Optimum | None:
        """Descends again until the optimum's step meets the tolerance there."""
        while self.objective.solver.step is None:
            try:
                needed = self.objective.settle(optimum.point, search=True).solution.step
            except SolverError:
                return None
            if (step := max(needed or 0, self.finest_step)) >= optimum.step:
                break
            optimum = self.descend(optimum.point, step, progress)
        return self.settled(optimum)

    def settled(self, optimum: Optimum) -> Optimum | None:
        """With the loss to report."""
        try:
            return replace(optimum, loss=self.objective.settle(optimum.point).loss)
        except SolverError:
            return None

    def descend(
        self, start: Floats, step: float, progress: Progress, *, held: int | None = None, tolerance: float = _FINE
    ) -> Optimum:
        """The optimum near `start`, with the coordinate `held` kept where it is."""
        before = self.loss(start, step)
        if before == math.inf:
            return Optimum(start, before, step, converged=False)
        point, converged = self._descend(start, step, tolerance if held is None else _ROUGH / 10, progress, held=held)
        loss = self.loss(point, step)
        return Optimum(point, loss, step, converged) if loss < before else Optimum(start, before, step, converged)

    def _descend(
        self,
        start: Floats,
        step: float,
        tolerance: float,
        progress: Progress,
        *,
        held: int | None = None,
        rough: bool = False,
    ) -> tuple[Floats, bool]:
        moving = [index for index in range(len(start)) if index != held]
        if not moving:
            return start, True

        def whole(points: Floats) -> Floats:
            filled = np.tile(start, (len(points), 1))
            filled[:, moving] = points
            return filled

        def residuals(points: Floats) -> Floats:
            progress(0)
            return self.objective.residuals(whole(points), step, rough=rough)

        groups = None if rough else self.objective.loss.groups
        descent = self._optimiser(residuals, groups, start[moving], self.objective.space.upper[moving], tolerance)
        return whole(descent.point[np.newaxis])[0], descent.converged

    def loss(self, point: Floats, step: float) -> float:
        return float(self.objective.losses(point[np.newaxis], step)[0])
