"""Following one branch of equilibria along a parameter, through its folds: pseudo-arclength continuation.

The coordinates are the logarithms of the states that are not zero, and last the parameter's share of its range. A
branch that meets the disease-free one then runs off to minus infinity, and so cannot jump onto it.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.work.analysis import newton
from fracepi.work.analysis.stability import Stability, judge
from fracepi.work.analysis.steady import SteadyState
from fracepi.work.analysis.types import PointType

_MOST_STEPS, _MOST_CORRECTIONS, _HALVINGS = 600, 8, 26
_PARAMETER_STEP, _STATE_STEP, _SHORTEST_STEP = 0.02, 0.05, 1e-9
"""As shares of the range, and of a state's largest value so far. The first two keep a plot smooth."""
_GONE, _UNBOUNDED = 1e-7, 1e5
"""As multiples of a state's largest value so far, and of the largest state at the start."""
_DIFFERENCE = 1e-8
_IN_LOGS = np.array([True])
_UNSEEN = 1e-5
"""A share of the range within which a branch has reached its end."""


class Point(NamedTuple):
    share: float
    state: Floats
    place: Floats
    tangent: Floats
    stability: Stability

    @property
    def signature(self) -> tuple[bool, bool, bool]:
        """The direction of travel, the sign of the determinant, and stability. One changes at each bifurcation."""
        eigenvalues = self.stability.eigenvalues
        is_odd = np.count_nonzero((eigenvalues.real > 0) & (eigenvalues.imag == 0)) % 2 == 1
        return bool(self.tangent[-1] > 0), bool(is_odd), self.stability.stable is True


class Traced(NamedTuple):
    points: list[Point]
    special: list[tuple[PointType, Point]]
    stops_at: list[Point]
    """Where it could not be followed."""


class Tracer:
    def __init__(self, steady_at: Callable[[float], SteadyState], share: float, state: Floats) -> None:
        self._steady_at, self._support = functools.lru_cache(maxsize=4)(steady_at), state > 0
        self._start, self._largest = np.append(np.log(state[self._support]), share), state.max()

    def trace(self) -> Traced:
        along = np.eye(len(self._start))[-1]
        if (first := self._corrected(self._start, along)) is None:
            return Traced([], [], [])
        found, halves = Traced([], [], []), []
        for start in (first, first._replace(tangent=-first.tangent)):
            points, is_loop = self._walk(start, found)
            halves.append([start, *self._with_bifurcations(points, found)])
            if is_loop:
                return found._replace(points=halves[0])
        return found._replace(points=[*halves[1][:0:-1], *halves[0]])

    def passes(self, traced: Traced, share: float, state: Floats) -> bool:
        """Whether this equilibrium lies on the branch."""
        if not np.array_equal(state > 0, self._support):
            return False
        place = np.append(np.log(state[self._support]), share)
        return any(_lies_between(place, a.place, b.place) for a, b in itertools.pairwise(traced.points))

    def _walk(self, start: Point, found: Traced) -> tuple[list[Point], bool]:
        points, length, highest = [start], 0.01, start.place[:-1]
        while len(points) < _MOST_STEPS and length > _SHORTEST_STEP:
            last = points[-1]
            most = np.append(np.minimum(_STATE_STEP * np.exp(highest - last.place[:-1]), 1), _PARAMETER_STEP)
            most[:-1] = np.maximum(most[:-1], 0.1)
            length = min(length, 1 / (np.abs(last.tangent) / most).max())
            guess, normal = last.place + length * last.tangent, last.tangent
            if is_last := not 0 < guess[-1] < 1:
                edge = float(guess[-1] >= 1)
                guess = last.place + (edge - last.place[-1]) / last.tangent[-1] * last.tangent
                normal = np.sign(last.tangent[-1]) * np.eye(len(guess))[-1]
            point = self._corrected(guess, normal)
            if not point or point.tangent @ last.tangent < 0.97 or np.linalg.norm(point.place - guess) > length / 4:
                length /= 2
                continue
            points.append(point)
            length, highest = 2 * length, np.maximum(highest, point.place[:-1])
            if len(points) > 3 and _lies_between(start.place, last.place, point.place):
                return [*points[:-1], start], True
            fall, from_the_ends = (point.place[:-1] - highest).min(initial=0), min(point.share, 1 - point.share)
            # A state may also be a high power of the parameter. It reaches zero only if the parameter stands still.
            meets_zero = fall < np.log(_GONE) and abs(point.tangent[-1]) < 1e-3 * from_the_ends
            if meets_zero and from_the_ends > _UNSEEN:
                found.special.append(("transcritical", point))
            is_gone = meets_zero or fall < np.log(_GONE) * (1 if from_the_ends < _UNSEEN else 5)
            if is_last or is_gone or point.state.max() > _UNBOUNDED * self._largest:
                return points, False
        found.stops_at.extend(points[-1:] * (_UNSEEN < points[-1].share < 1 - _UNSEEN))
        return points, False

    def _with_bifurcations(self, points: list[Point], found: Traced) -> Iterator[Point]:
        """All points but the first, with those on either side of each bifurcation put in."""
        for left, right in itertools.pairwise(points):
            # Where the parameter has no effect on a state, or an eigenvalue stays at zero, there is none to find.
            for _ in range(3 if right.stability.stable is not None else 0):
                if left.signature == right.signature or left.stability.stable is None:
                    break
                before, left = self._bracket(left, right)
                found.special.append((_type_between(before, left), before))
                yield from (before, left)
            yield right

    def _bracket(self, left: Point, right: Point) -> tuple[Point, Point]:
        for _ in range(_HALVINGS):
            chord = right.place - left.place
            middle = self._corrected(left.place + chord / 2, chord / np.linalg.norm(chord))
            if middle and middle.stability.stable is None:
                middle = self._corrected(left.place + chord / 3, chord / np.linalg.norm(chord))
            if middle is None or middle.stability.stable is None:
                break
            left, right = (middle, right) if middle.signature == left.signature else (left, middle)
        return left, right

    def _corrected(self, guess: Floats, normal: Floats) -> Point | None:
        """The equilibrium in the plane through the guess that has this normal."""
        place, state = guess.copy(), np.zeros((1, len(self._support)))
        for _ in range(_MOST_CORRECTIONS):
            state[0, self._support], share = np.exp(place[:-1]), float(np.clip(place[-1], 0, 1))
            steady, step = self._steady_at(share), _DIFFERENCE if share < 0.5 else -_DIFFERENCE
            residuals, beside = steady.residuals(state), self._steady_at(share + step).residuals(state)
            if beside.values.shape != residuals.values.shape:
                return None
            by_parameter = (beside.values[0] - residuals.values[0]) / step
            rows = np.column_stack([newton.by_sizes(residuals, state, _IN_LOGS)[0][:, self._support], by_parameter])
            norms = np.linalg.norm(rows, axis=1) + 1e-300
            bordered, sides = np.vstack([rows / norms[:, None], normal]), np.zeros((len(rows) + 1, 2))
            sides[:-1, 0], sides[-1, 1] = -residuals.values[0] / norms, 1
            if not (np.isfinite(bordered).all() and np.isfinite(sides).all()):
                return None
            correction, tangent = np.linalg.lstsq(bordered, sides)[0].T
            if residuals.are_zero()[0]:
                tangent = tangent / np.linalg.norm(tangent)
                return Point(share, state[0], place, tangent, judge(steady, state[0]))
            place = place + correction
        return None


def _lies_between(place: Floats, one: Floats, other: Floats) -> bool:
    chord = other - one
    share = np.clip((place - one) @ chord / (chord @ chord + 1e-300), 0, 1)
    return bool(np.linalg.norm(one + share * chord - place) <= 0.05 * np.linalg.norm(chord) + 1e-7)


def _type_between(one: Point, other: Point) -> PointType:
    if one.signature[0] != other.signature[0]:
        return "fold"
    sizes = np.abs(one.stability.eigenvalues)
    is_through_zero = one.signature[1] != other.signature[1] or sizes.min() < 1e-8 * sizes.max()
    return "transcritical" if is_through_zero else "hopf"
