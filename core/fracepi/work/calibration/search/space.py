"""The coordinates that the optimisers work in.

Rates, periods and numbers of people span decades, so they are searched in their logarithm; orders and days are searched
as they are. A number that may be negative is searched in its inverse hyperbolic sine, which is linear within the size
of its first guess and logarithmic beyond.

Each coordinate is 0 at the lower bound, and the starts are spread over a stretch of length 1. That reaches to the upper
bound, or with none to ten times the first guess; the search may go on beyond it.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.schema.times import SHORTEST_TIME
from fracepi.schema.variables import Variable
from fracepi.solvers.jit import brief_entry_point

_TYPICAL = {"rate": 0.1, "period": 5.0, "people": 10.0, "number": 1.0}
"""Gives a quantity its scale where neither the guess nor a bound does."""
_NOTICEABLE = {"order": 0.05, "day": 3.0}
_NOTICEABLE_FACTOR = 1.25
"""Two values of any other kind differ noticeably if one is this many times the other."""


def _scale(variable: Variable) -> tuple[float, float, float]:
    """What to add before taking the logarithm, so that a bound of zero can be reached, or the unit of a signed number;
    and the ends of the stretch that the starts are spread over."""
    low, high = variable.low, variable.high
    if variable.kind in _NOTICEABLE:
        return 0.0, low, high
    if variable.kind in ("fraction", "dispersion"):
        return (1e-3 if low < 1e-5 else 0.0), low, high
    zero, guess = SHORTEST_TIME if variable.kind == "period" else 0, min(max(variable.guess, low), high)
    if low < 0:
        is_open = low == variable.widest[0]
        bounds = [abs(bound) for bound, is_given in ((low, not is_open), (high, not variable.open_ended)) if is_given]
        unit = abs(guess) or max(bounds, default=0) / 3 or _TYPICAL[variable.kind]
        return (
            unit,
            max(guess - 10 * unit, low) if is_open else low,
            min(guess + 10 * unit, high) if variable.open_ended else high,
        )
    if guess <= zero:
        guess = min(_TYPICAL[variable.kind], high / 10) if variable.open_ended else high / 10
    return (guess / 100 if low <= zero else 0.0), low, min(10 * max(guess, low), high) if variable.open_ended else high


@brief_entry_point
def _values(points: Floats, table: Floats) -> Floats:
    """`table` has a row for each coordinate, as `Space` lays it out."""
    values = np.empty(points.shape)
    for at in range(len(table)):
        low, high, upper, origin, span, shift, is_logged, is_signed = table[at]
        for which in range(len(points)):
            point = points[which, at]
            warped = origin + point * span
            if is_logged:
                value = math.exp(warped) - shift
            elif is_signed:
                value = shift * math.sinh(warped)
            else:
                value = np.rint(warped * 1e13) / 1e13  # So that an order of 1 comes back as exactly 1.
            values[which, at] = low if point <= 0 or value < low else high if point >= upper or value > high else value
    return values


@brief_entry_point
def _within(points: Floats, upper: Floats) -> Flags:
    inside = np.ones(len(points), np.bool_)
    for which in range(len(points)):
        for at in range(len(upper)):
            inside[which] &= 0 <= points[which, at] <= upper[at]
    return inside


class Space:
    def __init__(self, variables: Sequence[Variable], unit_days: float) -> None:
        self.variables = list(variables)
        self.names = [variable.name for variable in variables]
        self._signed = np.array([v.low < 0 and v.kind not in _NOTICEABLE for v in variables], dtype=bool)
        self._logged = (
            np.array([variable.kind not in _NOTICEABLE for variable in variables], dtype=bool) & ~self._signed
        )
        self._low, self._high, guess = np.array([(v.low, v.high, v.guess) for v in variables]).reshape(-1, 3).T
        self._shift, bottom, top = np.array([_scale(variable) for variable in variables]).reshape(-1, 3).T
        self._unit = np.where(self._signed, self._shift, 1)
        self._origin = self._warp(self._low)
        self._span = self._warp(top) - self._warp(bottom)
        self._first_start = self.point(bottom)
        self._prior_slope = self._span * (self._logged & np.array([v.kind != "dispersion" for v in variables], bool))
        self.upper = self.point(self._high)
        """The upper bounds as a point. The lower ones are 0."""
        columns = self._low, self._high, self.upper, self._origin, self._span, self._shift, self._logged, self._signed
        self._table, self._has_signed = np.column_stack(columns), bool(self._signed.any())
        self.guess = self.point(guess)
        noticeable = [_NOTICEABLE.get(variable.kind, math.log(_NOTICEABLE_FACTOR)) for variable in variables]
        units = [unit_days if variable.kind == "day" else 1 for variable in variables]
        self.noticeable_difference = np.array(noticeable) / units / self._span
        """For each coordinate, a difference that matters to an epidemiologist."""
        self.noticeable = np.minimum(self.noticeable_difference, 0.5)
        """The same, but small enough for a search within narrow bounds to take."""

    def _warp(self, values: Floats) -> Floats:
        plain = np.where(self._signed, np.arcsinh(values / self._unit), values)
        return np.where(self._logged, np.log(np.where(self._logged, values + self._shift, 1)), plain)

    def point(self, values: Floats) -> Floats:
        """The nearest point within the bounds."""
        return (self._warp(np.clip(values, self._low, self._high)) - self._origin) / self._span

    def values(self, points: Floats) -> Floats:
        rows = np.ascontiguousarray(points.reshape(math.prod(points.shape[:-1]), len(self.names)), float)
        return _values(rows, self._table).reshape(points.shape)

    def contains(self, points: Floats) -> Flags:
        return _within(np.ascontiguousarray(points), self.upper)

    def log_prior(self, points: Floats) -> Floats:
        """The density, up to a constant, that is uniform in the values; for a dispersion, in its logarithm."""
        if not self._has_signed:
            return np.asarray(points.dot(self._prior_slope))
        signed = (self._origin + points * self._span)[..., self._signed]
        return np.asarray(points @ self._prior_slope + np.logaddexp(signed, -signed).sum(axis=-1))

    def named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.values(point).tolist(), strict=True))

    def at(self, values: Mapping[str, float]) -> Floats:
        """The point with these values, and the first guess of any other."""
        return self.point(np.array([values.get(variable.name, variable.guess) for variable in self.variables]))

    def value(self, index: int, coordinate: float) -> float:
        return float(self.values(np.where(np.arange(len(self.names)) == index, coordinate, 0))[index])

    def starts(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """The first guess, and then a Latin hypercube."""
        if count == 1 or not self.names:
            return [self.guess]
        from scipy.stats import qmc  # Slow to import, and most processes never search.

        points = qmc.LatinHypercube(len(self.names), rng=rng).random(count - 1)
        return [self.guess, *(self._in_order(self._first_start + point) for point in points)]

    def orders_at_bounds(self, point: Floats) -> list[Floats]:
        """The point with each order in turn at each of its bounds. Optima lie there that few other starts lead to."""
        orders = [index for index, variable in enumerate(self.variables) if variable.kind == "order"]
        moves = [(index, bound) for index in orders for bound in (0, self.upper[index]) if point[index] != bound]
        return [np.where(np.arange(len(point)) == index, bound, point) for index, bound in moves]

    def _in_order(self, point: Floats) -> Floats:
        """Sorts each parameter's change days, which random draws would mostly leave crossed."""
        values = self.values(point)
        for parameter in {v.name.rsplit(".", 2)[0] for v in self.variables if v.kind == "day"}:
            days = [
                i for i, v in enumerate(self.variables) if v.kind == "day" and v.name.rsplit(".", 2)[0] == parameter
            ]
            values[days] = np.sort(values[days])
        return self.point(values)
