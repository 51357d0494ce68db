"""The search for optima: many starts at a coarse step, then the distinct ones again at a step fine enough to trust.

Within one descent the step is fixed, so that the loss is a smooth function of the point.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import UnstableStepError
from fracepi.fitting.objective import Objective
from fracepi.fitting.optimisers import Optimiser
from fracepi.progress import Progress, each, part
from fracepi.solvers import accuracy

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

    def optima(self, starts: Sequence[Floats], progress: Progress) -> list[Optimum]:
        """The distinct optima that these starts lead to, best first. Empty if the solver fails at every start."""
        found = [self._from_afar(start, report) for start, report in each(starts, part(progress, 0, 0.7))]
        coarse = each(self.distinct(found), part(progress, 0.7, 1))
        return self.distinct([self.refine(optimum, report) for optimum, report in coarse])

    def near(self, start: Floats, step: float, progress: Progress) -> Optimum | None:
        """The optimum next to a point that is already good."""
        return self.refine(self.descend(start, step, progress), progress)

    def coarsened(self, optimum: Optimum, progress: Progress) -> Optimum:
        """The same optimum at a step that is cheaper to search at, if there is one."""
        step = max(min(4 * optimum.step, self._stable_step(optimum.point) or 0), optimum.step)
        return self.descend(optimum.point, step, progress)

    def distinct(self, optima: Sequence[Optimum | None]) -> list[Optimum]:
        kept: list[Optimum] = []
        same = _SAME * self.objective.space.noticeable
        for optimum in sorted(filter(None, optima), key=lambda optimum: optimum.loss):
            if all((np.abs(optimum.point - other.point) > same).any() for other in kept):
                kept.append(optimum)
        return kept[:MOST_SOLUTIONS]

    def _stable_step(self, point: Floats) -> float | None:
        if step := self.objective.solver.step:
            return step if self.loss(point, step) < math.inf else None
        days = self.objective.days
        steps = accuracy.halvings(accuracy.power_of_two_below(min(_FIRST_STEP, days / 64)), days, self._most_steps)
        return next((step for step in steps if self.loss(point, step) < math.inf), None)

    @property
    def _most_steps(self) -> int:
        return max(_MOST_STEPS, int(16 * self.objective.days))

    def _from_afar(self, start: Floats, progress: Progress) -> Optimum | None:
        if (step := self._stable_step(start)) is None:
            return None
        closer, _ = self._descend(self.objective.rough_residuals, start, step, _ROUGH, progress)
        start = min(start, closer, key=lambda point: self.loss(point, step))
        return self.descend(start, self._stable_step(start) or step, progress)

    def refine(self, optimum: Optimum, progress: Progress) -> Optimum | None:
        """Descends again until the optimum's step meets the tolerance there."""
        finest = 2 * accuracy.power_of_two_below(self.objective.days / self._most_steps)
        while self.objective.solver.step is None:
            try:
                step = max(self.objective.settle(optimum.point, search=True)[1].step, finest)
            except UnstableStepError:
                return None
            if step >= optimum.step:
                break
            optimum = self.descend(optimum.point, step, progress)
        return self.settled(optimum)

    def settled(self, optimum: Optimum) -> Optimum | None:
        """With the loss to report, which is the one at the solver's tolerance."""
        try:
            predicted, _ = self.objective.settle(optimum.point)
        except UnstableStepError:
            return None
        return replace(optimum, loss=self.objective.loss(predicted))

    def descend(self, start: Floats, step: float, progress: Progress, *, held: int | None = None) -> Optimum:
        """The optimum near `start`, with the coordinate `held` kept where it is."""
        before = self.loss(start, step)
        if before == math.inf:
            return Optimum(start, before, step, converged=False)
        tolerance = _FINE if held is None else _ROUGH / 10
        point, converged = self._descend(self.objective.residuals, start, step, tolerance, progress, held)
        loss = self.loss(point, step)
        return Optimum(point, loss, step, converged) if loss < before else Optimum(start, before, step, converged)

    def _descend(
        self,
        measure: Callable[[Floats], Floats],
        start: Floats,
        step: float,
        tolerance: float,
        progress: Progress,
        held: int | None = None,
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
            return measure(self.objective.predict(whole(points), step))

        descent = self._optimiser(residuals, start[moving], self.objective.space.upper[moving], tolerance)
        return whole(descent.point[np.newaxis])[0], descent.converged

    def loss(self, point: Floats, step: float) -> float:
        loss = self.objective.loss(self.objective.predict(point[np.newaxis], step)[0])
        return math.inf if math.isnan(loss) else loss
