"""The equations of an equilibrium: a model's right-hand side at fixed rates, with the totals that it conserves."""

import functools
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.solvers import walk
from fracepi.solvers.system import System

_ROUNDINGS = 1000
"""A slope is zero within so many times what rounding may have moved it by."""
_CONSERVED = 1e-11


class Laws(NamedTuple):
    """Weighted sums of the states that never change, in reduced row echelon form."""

    weights: Floats
    """[law, state]"""
    pivots: list[int]
    """[law]: the state that follows from the others by it."""


class Residuals(NamedTuple):
    """The rows are the slopes, and then the departures from the conserved totals."""

    values: Floats
    """[point, row]"""
    jacobians: Floats
    """[point, row, state]"""
    allowed: Floats
    """[point, row]: what counts as zero."""

    def are_zero(self, slack: float = 1.0) -> Flags:
        return np.asarray((np.abs(self.values) <= slack * self.allowed).all(axis=1))


class SteadyState:
    """Its points are values of the resting states."""

    def __init__(self, system: System, numbers: Floats, time: float, *, may_conserve: bool = True) -> None:
        self.system, self.numbers, self.states = system, numbers, system.model.resting_states
        self._tape = tape = system.model.lowered.tape
        self._values = walk.values_from(tape, system.layout, numbers[np.newaxis], time)
        self._outputs, self.initial = tape.slopes[self.states], self._values[0, self.states]
        self.orders = numbers[system.layout.orders[self.states]]
        self.scale = float(np.abs(np.nan_to_num(self.initial)).max(initial=0)) or 1.0
        self.laws = self._laws() if may_conserve else Laws(np.zeros((0, len(self.states))), [])

    @property
    def names(self) -> list[str]:
        return [self.system.model.states[state] for state in self.states]

    @property
    def infected(self) -> Flags:
        return np.isin(self.states, list(self.system.model.lowered.new_infections))

    def varies_in_time(self) -> bool:
        return bool(walk.varies_in_time(self._tape, self._values, self._outputs)[0])

    def slopes(self, points: Floats) -> Floats:
        walk.update(self._tape, values := self._at(points))
        return values[:, self._outputs]

    def residuals(self, points: Floats) -> Residuals:
        jacobians, rounding = walk.linearise(self._tape, values := self._at(points), self._outputs)
        found = Residuals(values[:, self._outputs], jacobians[:, :, self.states], _ROUNDINGS * rounding)
        if not self.laws.pivots:
            return found
        weights = self.laws.weights
        totals = (
            (points - self.initial) @ weights.T,
            np.broadcast_to(weights, (len(points), *weights.shape)),
            _CONSERVED * (np.abs(points) + np.abs(self.initial)) @ np.abs(weights.T),
        )
        return Residuals(*(np.concatenate(pair, axis=1) for pair in zip(found, totals, strict=True)))

    def reduced(self, jacobian: Floats) -> tuple[Floats, Floats]:
        """The Jacobian and the orders of the states that do not follow from a conserved total."""
        weights, pivots = self.laws
        free = np.delete(np.arange(len(self.states)), pivots)
        return jacobian[free][:, free] - jacobian[free][:, pivots] @ weights[:, free], self.orders[free]

    def _at(self, points: Floats) -> Floats:
        values = self._values.repeat(len(points), axis=0)
        values[:, self.states] = points
        return values

    def _laws(self) -> Laws:
        """The null space of the slopes at many points. Only states of one order can conserve a total."""
        count = len(self.states)
        slopes = self.slopes(self.scale * 10 ** _exponents(count))
        slopes, laws = slopes[np.isfinite(slopes).all(axis=1)], [np.zeros((0, count))]
        for order in np.unique(self.orders) if len(slopes) > count else ():
            own = slopes[:, members := self.orders == order]
            own = own / (np.abs(own).max(axis=1, keepdims=True) + 1e-300)
            sizes = np.where(own.any(axis=0), np.abs(own).max(axis=0), 1)
            _, singular_values, vectors = np.linalg.svd(own / sizes, full_matrices=False)
            null = vectors[singular_values <= _CONSERVED * singular_values[0]]
            laws.append(np.zeros((len(null), count)))
            laws[-1][:, members] = _echelon(null) / sizes
        weights = np.vstack(laws)
        pivots = [int(np.flatnonzero(row)[0]) for row in weights]
        return Laws(weights / weights[np.arange(len(pivots)), pivots][:, np.newaxis], pivots)


@functools.lru_cache(maxsize=16)
def _exponents(count: int) -> Floats:
    """Of points at many scales, so that no term hides another at all of them."""
    rng = np.random.default_rng(0)
    return rng.uniform(-2, 0, (2 * count + 16, count)) + rng.uniform(-6, 0, (2 * count + 16, 1))


def _echelon(rows: Floats) -> Floats:
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and abs(rows[best := done + np.abs(rows[done:, column]).argmax(), column]) > 1e-7:
            rows[[done, int(best)]] = rows[[int(best), done]]
            pivot_row = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot_row)
            rows[done], done = pivot_row, done + 1
        else:
            rows[done:, column] = 0
    return np.where(np.abs(rows) < 1e-10, 0.0, rows)
