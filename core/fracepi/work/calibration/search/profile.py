"""Profile likelihood: a quantity is held away from its best value while everything else is fitted again.

Several starts that agree prove little, since they may all slide to one end of a flat valley. Each side of a profile is
walked on a coarse mesh until the loss has risen too far, and its end is then found on the best fit's own mesh.
Venzon and Moolgavkar (1988) describe the intervals.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.progress import Progress, part
from fracepi.solvers.cores import on_all_cores
from fracepi.work.calibration.search.multistart import Optimum, Search

_MOST_STEPS, _MOST_CORRECTIONS = 24, 7
_CLOSE = 0.03
"""An end is interpolated once a point is this near to it, as a share of the way there."""
_SURELY_INSIDE = 0.9
"""As a share of the rise that ends an interval. A coarse mesh may be off by the rest."""
_SETTLED = 0.005
"""A descent stops at a gain of this share of the rise that ends an interval."""
_STIFFNESS = 12.0
"""A tether gives way by the inverse of its square."""
_TANGENT_ERROR, _SHORTFALL = 0.03, 0.02
"""As shares of the span that is being searched."""
_DIFFERENCE = 1e-5


@dataclass(frozen=True)
class Quantity:
    """A coordinate of the search space, or a function of all of them that is nearly linear."""

    at: Callable[[Floats], float]
    noticeable: float
    index: int | None = None


class Step(NamedTuple):
    distance: float
    """From the best value, in the direction of the walk."""
    rise: float
    """Of the loss, above the best on the same mesh."""
    optimum: Optimum


@dataclass
class Side:
    direction: int
    steps: list[Step] = field(default_factory=list)
    """By distance."""
    end: float | None = None
    """The distance at which the interval ends. None where the bounds cut it off."""

    def within(self, rise: float) -> list[Step]:
        return [step for step in self.steps if step.rise <= rise]

    def extent(self, rise: float) -> float:
        """To the interval's end, or to the furthest fit within this rise."""
        return max([self.end or 0, *(step.distance for step in self.within(rise))])


class Profiler:
    def __init__(self, search: Search, optima: Sequence[Optimum]) -> None:
        self._search, self._optima, self._space = search, optima, search.objective.space
        best, objective = optima[0], search.objective
        self.reach, self.margin = objective.reach(best.loss), objective.margin(best.loss)
        self._covariance = objective.covariance(best.point, best.level)
        residuals = objective.residuals(best.point[np.newaxis], best.level)[0]
        self._reach_in_squares = objective.loss.in_squares(self.reach)
        squares = best.loss if objective.loss.groups else float(residuals @ residuals)
        self._tolerance = min(_SETTLED * self._reach_in_squares / (squares + 1e-300), 1e-3)
        self._good = [each.point for each in optima if each.loss <= best.loss + self.reach]
        """The fits within the limit that are known."""
        self._level = search.coarser_level(best)
        # Each mesh is measured against its own best fit, so that its error cancels.
        self._centres = {
            level: search.descend(best.point, level, lambda _: None, tolerance=self._tolerance / 10)
            for level in {self._level, best.level}
        }

    def coordinate(self, index: int) -> Quantity:
        return Quantity(lambda point: float(point[index]), self._space.noticeable[index], index)

    def profiles(self, quantities: Sequence[Quantity], progress: Progress) -> list[tuple[Side, Side]]:
        """The lower and the upper side of each, on all cores."""
        tasks = [(quantity, direction) for quantity in quantities for direction in (-1, 1)]
        sides = on_all_cores(self._side, tasks, part(progress, 0, 0.9))
        # One profile may have met a good fit that lies beyond the end of another, which is then walked again.
        self._good += [step.optimum.point for side in sides for step in side.within(_SURELY_INSIDE * self.reach)[-1:]]
        short = [at for at, side in enumerate(sides) if self._ends_short(side, tasks[at][0])]
        again = on_all_cores(self._side, [tasks[at] for at in short], part(progress, 0.9, 1))
        for at, side in zip(short, again, strict=True):
            sides[at] = side
        return list(zip(sides[::2], sides[1::2], strict=True))

    def _ends_short(self, side: Side, quantity: Quantity) -> bool:
        """Of a good fit that is known, by more than the accuracy of an end."""
        _, distance = self._furthest_good(quantity, side.direction)
        return distance > (1 + _CLOSE) * side.extent(self.reach) + 1e-6 * quantity.noticeable

    def _furthest_good(self, quantity: Quantity, direction: int) -> tuple[Floats, float]:
        """With its distance. Any fit that is good enough lies within the interval, whatever lies between."""
        origin = quantity.at(self._optima[0].point)
        distances = np.nan_to_num([direction * (quantity.at(point) - origin) for point in self._good], nan=-np.inf)
        return self._good[distances.argmax()], float(distances.max())

    def _side(self, task: tuple[Quantity, int], progress: Progress) -> Side:
        (quantity, direction), progress = task, part(progress, 0, 0)
        best = self._optima[0]
        origin = quantity.at(best.point)

        def reached(distance: float, starts: list[Floats], level: int, span: float | None = None) -> Step:
            optimum = self._held(quantity, origin + direction * distance, span or distance, starts, level, progress)
            distance = direction * (quantity.at(optimum.point) - origin)
            rise = optimum.loss - self._centres[level].loss
            return Step(distance, rise, optimum) if math.isfinite(distance) else Step(0, math.inf, optimum)

        path = self._walk(quantity, direction, reached)
        side = Side(direction, [step for step in path[1:] if math.isfinite(step.rise)])
        if len(path) > 1:
            self._find_the_end(side, path, reached)
        side.steps.sort(key=lambda step: step.distance)
        return side

    def _walk(self, quantity: Quantity, direction: int, reached: Callable[..., Step]) -> list[Step]:
        """From the best fit outwards, to the first point that is too bad, or to the bounds."""
        best = self._optima[0]
        origin, slopes = quantity.at(best.point), self._slopes(quantity, best.point)
        variance = float(slopes @ self._covariance @ slopes)
        if not variance > 0:
            return [Step(0, 0, best)]
        path, tangent = [Step(0, 0, best)], direction * self._covariance @ slopes / variance
        distance = min(1.1 * math.sqrt(variance), quantity.noticeable)
        room, highest = math.inf, self.reach
        if quantity.index is not None:
            room = self._space.upper[quantity.index] - origin if direction > 0 else origin
            # The fits that are nearly as good may reach further than the interval.
            highest = max(self.reach, self.margin)
        furthest, known_good = self._furthest_good(quantity, direction)
        for _ in range(_MOST_STEPS):
            last, distance = path[-1], min(distance, room)
            if distance <= last.distance + 1e-9 * quantity.noticeable:
                break
            step = reached(
                distance, [last.optimum.point + (distance - last.distance) * tangent, last.optimum.point], self._level
            )
            # Beyond the point that failed, or short of it but in another valley.
            if step.rise > self.reach and known_good > last.distance + 0.2 * (distance - last.distance):
                distance, known_good = known_good, 0
                step = reached(distance, [furthest], self._level)
            if step.rise <= self.reach and step.distance - last.distance < 0.1 * (distance - last.distance):
                break  # The bounds of the free values allow it no further.
            path.append(step)
            if step.rise > highest:
                break
            tangent = (step.optimum.point - last.optimum.point) / max(step.distance - last.distance, 1e-12)
            distance = step.distance * min(max(1.1 / self._root(step, highest), 1.3), 2.5)
        return path

    def _find_the_end(self, side: Side, path: list[Step], reached: Callable[..., Step]) -> None:
        """By false position in the root of the rise, which is linear in the distance where the loss is a parabola."""
        level = self._optima[0].level
        place = max(at for at, step in enumerate(path) if step.rise <= self.reach)
        inner, outer = path[place], path[place + 1] if place + 1 < len(path) else None
        if outer is None:
            if inner.rise < 0.5 * self.reach:
                return
            # It is near enough to the limit for the finer mesh to decide.
            inner, outer = path[place - 1], reached(inner.distance, [inner.optimum.point], level)
            side.steps[-1] = outer if math.isfinite(outer.rise) else side.steps[-1]
            if outer.rise <= self.reach:
                return
        for _ in range(_MOST_CORRECTIONS):
            share = self._share(inner, outer)
            distance = inner.distance + share * (outer.distance - inner.distance)
            between = inner.optimum.point + share * (outer.optimum.point - inner.optimum.point)
            step = reached(distance, [between, inner.optimum.point], level, 2 * (outer.distance - inner.distance))
            if math.isinf(step.rise):
                outer = Step(distance, math.inf, step.optimum)
                continue
            side.steps.append(step)
            inner, outer = (step, outer) if step.rise <= self.reach else (inner, step)
            if abs(self._root(step, self.reach) - 1) < _CLOSE:
                break
        # Where the solver fails first, nothing is known of the end.
        if math.isfinite(outer.rise) or self._root(inner, self.reach) > 1 - _CLOSE:
            share = self._share(inner, outer, least=0) if math.isfinite(outer.rise) else 0
            side.end = inner.distance + share * (outer.distance - inner.distance)

    @staticmethod
    def _root(step: Step, rise: float) -> float:
        return math.sqrt(max(step.rise / rise, 1e-6))

    def _share(self, inner: Step, outer: Step, least: float = 0.02) -> float:
        """Of the way from one to the other. A wall behind a level floor would make false position creep."""
        low, high = self._root(inner, self.reach), self._root(outer, self.reach)
        share = (1 - low) / (high - low)
        return min(max(share, 0.3 if least and high > 2.5 else least), 1 - least)

    def _slopes(self, quantity: Quantity, point: Floats) -> Floats:
        if quantity.index is not None:
            return np.asarray(np.eye(len(point))[quantity.index])
        steps, here = np.where(point + _DIFFERENCE <= self._space.upper, _DIFFERENCE, -_DIFFERENCE), quantity.at(point)
        changes = np.array([quantity.at(each) - here for each in point + np.diag(steps)])
        return np.asarray(np.nan_to_num(changes / steps))

    def _held(
        self, quantity: Quantity, target: float, span: float, starts: list[Floats], level: int, progress: Progress
    ) -> Optimum:
        """From the best of the starts. A function is held to within a small share of `span`."""
        search, points = self._search, np.clip(starts, 0, self._space.upper)
        if quantity.index is not None:
            points[:, quantity.index] = np.clip(target, 0, self._space.upper[quantity.index])
            start = points[search.objective.losses(points, level).argmin()]
            return search.descend(start, level, progress, held=quantity.index, tolerance=self._tolerance)
        weight = _STIFFNESS * math.sqrt(self._reach_in_squares) / max(span, 1e-12)
        found = self._tethered(quantity, target, span, weight, points, level, progress)
        # Against a steep wall behind a level floor, the tether gives way before the loss has risen enough.
        for factor in (10, 100):
            is_short = abs(quantity.at(found.point) - target) > _SHORTFALL * span
            if not (is_short and found.loss <= self._centres[level].loss + self.reach):
                break
            found = self._tethered(quantity, target, span, factor * weight, found.point[None], level, progress)
        return found

    def _tethered(
        self,
        quantity: Quantity,
        target: float,
        span: float,
        weight: float,
        points: Floats,
        level: int,
        progress: Progress,
    ) -> Optimum:
        """With one more residual, which pulls the quantity towards the target."""
        search = self._search

        def tether(points: Floats) -> Floats:
            return np.array([weight * (quantity.at(point) - target) for point in points])

        squares = np.square(search.objective.residuals(points, level)).sum(axis=1) + np.square(tether(points))
        start = points[np.nan_to_num(squares, nan=np.inf).argmin()]
        # The function may be costly, so its tangent is tried first. In a long curved valley that will not do.
        slopes, excess = weight * self._slopes(quantity, start), np.nan_to_num(tether(start[np.newaxis]))
        found = search.descend(
            start, level, progress, tether=lambda points: (points - start) @ slopes + excess, tolerance=self._tolerance
        )
        missed = tether(found.point[np.newaxis]) - ((found.point - start) @ slopes + excess)
        if abs(missed[0]) <= _TANGENT_ERROR * weight * span:
            return found
        return search.descend(start, level, progress, tether=tether, tolerance=self._tolerance / 10)
