"""The optima of one problem: the fractional search and, where an order is free, the classical one beside it."""

import math
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import FitFailedError
from fracepi.progress import Progress, part
from fracepi.solvers.cores import on_all_cores
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.search.classical import Classical
from fracepi.work.calibration.search.multistart import Optimum, Search
from fracepi.work.calibration.search.objective import LOSS_RESOLUTION
from fracepi.work.calibration.search.profile import Profiler, Quantity, Side

_MOST_PROFILES = 4
_WORTH_LISTING = 5
"""In margins for nearly equal fits. For a likelihood, a fit that much worse is 15,000 times less likely."""
_BARRIER = 0.25
"""In margins: how far the loss must rise between two optima for them to lie in separate valleys."""
R0 = "r0"
_rise = attrgetter("rise")


@dataclass(frozen=True)
class Profiled:
    quantity: Quantity
    centre: float
    sides: tuple[Side, Side]


class Fitter:
    def __init__(self, problem: FitProblem) -> None:
        self._starts, self.search, self.classical = problem.starts, Search(problem), None
        if any(variable.kind == "order" for variable in problem.variables):
            self.classical = Classical(Search(problem.at_order_one(), self.search.objective.count), self.search)
        self.optima: list[Optimum] = []
        """Distinct, and best first."""

    def find_optima(self, rng: np.random.Generator, progress: Progress, also_from: tuple[Floats, ...] = ()) -> None:
        starts = [*also_from, *self.search.objective.space.starts(self._starts, rng)]
        self.optima = self.search.optima(starts, part(progress, 0, 0.7 if self.classical else 1))
        if self.classical:
            self.classical.fit(starts, part(progress, 0.7, 1))
            self._add(self.classical.as_fractional(), part(progress, 1, 1))
        if not self.optima:
            raise FitFailedError(
                "The solver failed at every starting point, or at the optimum that it led to. Simulate the first guess "
                "to see why; then leave out the method and the step, or narrow the bounds to slower rates and "
                "orders nearer 1."
            )

    def improve(self, candidate: Optimum | None, progress: Progress) -> None:
        """Takes in a point that was found on the way, and lets the classical fit learn from the best."""
        self._add(candidate, progress)
        if self.classical:
            self.classical.try_from(self.optima[0], progress)
            if (nested := self.classical.as_fractional()) and nested.loss < self.optima[0].loss:
                self.optima = self.search.distinct([*self.optima, nested])
        highest = self.optima[0].loss + _WORTH_LISTING * self.search.objective.margin(self.optima[0].loss)
        self.optima = [optimum for optimum in self.optima if optimum.loss <= highest]

    def profiles(self, progress: Progress) -> dict[str, Profiled]:
        """By free value, and of log R₀. Where a profile finds a better fit, they all begin again from there."""
        self.improve(None, part(progress, 0, 0))
        for remaining in reversed(range(_MOST_PROFILES)):
            centre, profiler = self.optima[0], Profiler(self.search, self.optima)
            quantities = self._quantities(profiler)
            sides = profiler.profiles(list(quantities.values()), progress)
            progress, enough = part(progress, 1, 1), LOSS_RESOLUTION * profiler.margin
            lowest = [min([*lower.steps, *upper.steps], key=_rise, default=None) for lower, upper in sides]
            better = sorted((step for step in lowest if step and step.rise < -enough), key=_rise)
            if not (remaining and any(self._gains(step.optimum, enough, progress) for step in better)):
                break
        return {
            name: Profiled(quantity, quantity.at(centre.point), both)
            for (name, quantity), both in zip(quantities.items(), sides, strict=True)
        }

    def _gains(self, candidate: Optimum, enough: float, progress: Progress) -> bool:
        """Takes it in only if it leads to a loss that is lower by enough."""
        before = self.optima
        self.improve(self.search.with_accurate_loss(candidate), progress)
        if self.optima[0].loss < before[0].loss - enough:
            return True
        self.optima = before
        return False

    def _quantities(self, profiler: Profiler) -> dict[str, Quantity]:
        objective = self.search.objective
        found = {name: profiler.coordinate(index) for index, name in enumerate(objective.space.names)}

        def log_r0(point: Floats) -> float:
            return math.log(objective.r0(point) or math.nan)

        if objective.has_intervals and objective.r0(self.optima[0].point):
            found.setdefault(R0, Quantity(log_r0, math.log(1.25)))
        return found

    def alternatives(self, profiles: dict[str, Profiled], progress: Progress) -> list[Optimum]:
        """For each value and direction, the furthest fit that is nearly as good and differs noticeably. Best first."""
        search, best = self.search, self.optima[0]
        margin, variables = search.objective.margin(best.loss), search.objective.space.variables

        def furthest(task: tuple[Quantity, Side], progress: Progress) -> Optimum | None:
            quantity, side = task
            far = [step for step in side.within(margin) if step.distance >= 0.999 * quantity.noticeable]
            for _, _, optimum in far[::-1][:3]:
                if optimum.level != best.level:
                    optimum = search.descend(optimum.point, best.level, progress, held=quantity.index, tolerance=1e-4)
                if (accurate := search.with_accurate_loss(optimum)) and accurate.loss <= best.loss + margin:
                    return accurate
            return None

        tasks = [
            (profile.quantity, side)
            for profile in profiles.values()
            if (index := profile.quantity.index) is not None and variables[index].kind != "dispersion"
            for side in profile.sides
        ]
        return sorted(filter(None, on_all_cores(furthest, tasks, progress)), key=lambda optimum: optimum.loss)

    def valleys(self, progress: Progress) -> list[Optimum]:
        """The best optimum of each. Two are in one if the floor between them stays level."""
        search, kept = self.search, self.optima[:1]
        level, margin = search.coarser_level(kept[0]), search.objective.margin(kept[0].loss)

        def are_joined(better: Optimum, worse: Optimum) -> bool:
            held = int((np.abs(better.point - worse.point) / search.objective.space.noticeable).argmax())
            ends = (better.point, worse.point)
            own, *between = (
                search.descend(share * ends[0] + (1 - share) * ends[1], level, progress, held=held, tolerance=1e-4)
                for share in (0, 1 / 3, 2 / 3)
            )
            return max(each.loss for each in between) <= own.loss + _BARRIER * margin

        for optimum in self.optima[1:]:
            if not any(are_joined(other, optimum) for other in kept):
                kept.append(optimum)
        return kept

    def _add(self, candidate: Optimum | None, progress: Progress) -> None:
        if candidate:
            nearby = self.search.near(candidate.point, candidate.level, progress)
            self.optima = self.search.distinct([*self.optima, *self.search.distinct([candidate, nearby])[:1]])
