"""The fractional differential transform of Quintero et al. (2024): the solution as a power series.

The paper gives each compartment its own power of t and convolves them, which holds only if all are powers of one
t^unit. With the slope f = sum of F[k] t^(k unit), a state of order v is

    y = y(0) + t^v * sum of F[k] Gamma(1 + k unit) / Gamma(1 + v + k unit) t^(k unit)

The series has a finite radius, and inside it the terms may cancel. So it is summed twice, with fewer terms and other
rounding the second time, and no value is returned on which the two differ by more than the tolerance.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, NoReturn

import numpy as np
from scipy.special import gammaln

from fracepi.arrays import Floats, Integers
from fracepi.errors import SeriesDivergedError
from fracepi.models.tape import ADD, DIVIDE, MULTIPLY, OPERATIONS, SUBTRACT
from fracepi.schema.solver import Solver
from fracepi.schema.summary import SolverReport
from fracepi.solvers import walk
from fracepi.solvers.base import power_of_two_below
from fracepi.solvers.jit import entry_point
from fracepi.solvers.solution import Extrema, Solution
from fracepi.solvers.system import System

_MOST_TERMS = 8192
"""The cost grows with their square."""
_MOST_COEFFICIENTS = 2**24
"""A large model has fewer terms."""
_LARGEST_DENOMINATOR = 200
_GRID_POINTS = 2048
_LARGEST = 1e140
_ROUNDING = 2e-15
_FIRST_POWERS = 32
"""The first try has this many powers of the highest order. Each further one has twice the terms."""


@entry_point
def _coefficients(
    steps: Integers, depends: Integers, start: Floats, slopes: Integers, shifts: Integers, factors: Floats
) -> Floats:
    """[register, k], by Taylor-mode arithmetic on the tape's `steps` that vary. `start` holds each register's first
    term.

    `factors` turns the term of a slope into that of its state. The time is the last state, whose slope is 1.
    It stops short where the coefficients would overflow, as they do far outside the radius.
    """
    series, first_result = np.zeros((len(start), factors.shape[1])), len(start) - len(steps)
    for register in range(len(start)):
        series[register, 0] = start[register]
    for k in range(1, factors.shape[1]):
        for state in range(len(slopes)):
            if k >= shifts[state] > 0:
                series[state, k] = series[slopes[state], k - shifts[state]] * factors[state, k - shifts[state]]
        series[len(slopes), k] = factors[-1, 0] if k == shifts[-1] else 0.0
        for step in range(len(steps)):
            operation, left, right = steps[step]
            a, b, result, term = series[left], series[right], series[first_result + step], 0.0
            if operation <= SUBTRACT:
                term = a[k] + b[k] if operation == ADD else a[k] - b[k]
            elif operation == MULTIPLY:
                for j in range(0 if depends[right] else k, k + 1 if depends[left] else 1):
                    term += a[j] * b[k - j]
            else:
                for j in range(k if depends[right] else 0):
                    term += result[j] * b[k - j]
                term = (a[k] - term) / b[0]
            if not abs(term) < _LARGEST:
                return series[:, :k].copy()
            result[k] = term
    return series


@entry_point
def _polynomials(coefficients: Floats, points: Floats) -> Floats:
    """[row, point], by Horner's rule."""
    values = np.zeros((len(coefficients), len(points)))
    for row in range(len(coefficients)):
        for k in range(coefficients.shape[1] - 1, -1, -1):
            for point in range(len(points)):
                values[row, point] = values[row, point] * points[point] + coefficients[row, k]
    return values


class _Sum(NamedTuple):
    values: Floats
    """[series, time]"""
    rounding: Floats
    tail: Floats
    """The size of the last quarter of the terms."""
    overflowed: bool
    """The terms grew so large that there are fewer than were asked for."""


class _Series:
    def __init__(self, system: System, numbers: Floats, times: Floats) -> None:
        self._system, self._numbers, self._times = system, numbers, times
        tape, series, _, origins = system.model.lowered
        self._steps, states = tape.steps[tape.first_varying :], len(tape.slopes)
        if len(refused := np.flatnonzero(self._steps[:, 0] > DIVIDE)):
            name, origin = OPERATIONS[self._steps[refused[0], 0]], origins[tape.first_varying + refused[0]]
            raise SeriesDivergedError(
                f"The series takes only + - * / and whole powers, and {origin} has {name} of something that varies. "
                "Use the method collocation.",
                last_good_day=0,
            )
        self._reported = np.array([series[name] for name in system.model.series])
        self._orders = np.append(numbers[system.layout.orders], 1.0)
        # A state on which nothing depends may have any order.
        fed_back = np.intersect1d([*self._steps[:, 1:].ravel(), *tape.slopes], range(states + 1))
        self.unit, shifts = _common_unit(
            list(dict.fromkeys([*system.orders(numbers), *self._orders[fed_back].tolist()]))
        )
        self._shifts = np.array([shifts.get(order, 0) for order in self._orders.tolist()], dtype=np.int64)
        self._longest_shift = max(shifts.values())
        self.most_terms = min(_MOST_TERMS, _MOST_COEFFICIENTS // len(tape.values))
        self.first_terms = min(_FIRST_POWERS * self._longest_shift, self.most_terms)
        self._starts = system.change_days(numbers, float(times[-1]))

    def summed(self, terms: int, *, stretch: float = 1.0) -> _Sum:
        """Each piece's time is scaled by its length times `stretch`, which changes nothing but the rounding."""
        system, times, tape = self._system, self._times, self._system.model.lowered.tape
        powers, orders, states = np.arange(terms) * self.unit, self._orders[:, np.newaxis], len(tape.slopes)
        ratios = np.exp(gammaln(1 + powers) - gammaln(1 + powers + orders))
        derived = np.unique(self._reported[self._reported >= states])
        found, overflowed = np.zeros((3, states + len(derived), len(times))), False
        state = walk.values_from(tape, system.layout, self._numbers[np.newaxis], 0)[0, :states]
        for start, stop in itertools.pairwise([*self._starts, float(times[-1])]):
            (first,) = walk.values_from(tape, system.layout, self._numbers[np.newaxis], start)
            first[:states], scale = state, stretch * (stop - start)
            factors = ratios * scale**orders
            walk.update(tape, first[np.newaxis])
            series = _coefficients(self._steps, tape.depends, first, tape.slopes, self._shifts, factors)
            inside = (times >= start) & (times <= stop)
            elapsed, kept = (times[inside] - start) / scale, series.shape[1]
            overflowed |= kept < terms
            all_terms = np.r_[series[tape.slopes] * factors[:states, :kept], series[derived]]
            last_terms = np.abs(all_terms) * (np.arange(kept) >= min(0.75 * kept, kept - self._longest_shift))
            for part, coefficients in zip(found, (all_terms, _ROUNDING * np.abs(all_terms), last_terms), strict=True):
                sums = _polynomials(coefficients, elapsed**self.unit)
                sums[:states] *= elapsed ** orders[:states]
                part[:, inside] = sums
            found[0][:states, inside] += state[:, np.newaxis]
            state = found[0][:states, inside][:, -1]
        rows = np.where(self._reported < states, self._reported, states + derived.searchsorted(self._reported))
        values, rounding, tail = found[:, rows]
        return _Sum(values, rounding, tail, overflowed)


def _common_unit(orders: list[float]) -> tuple[float, dict[float, int]]:
    """The largest power of which all orders are whole multiples, and those multiples."""
    ratios = [Fraction(order / max(orders)).limit_denominator(_LARGEST_DENOMINATOR) for order in orders]
    denominator = math.lcm(*(ratio.denominator for ratio in ratios))
    exact = all(
        math.isclose(ratio * max(orders), order, rel_tol=1e-12) for ratio, order in zip(ratios, orders, strict=True)
    )
    if not exact or denominator > _LARGEST_DENOMINATOR:
        raise SeriesDivergedError(
            f"The orders {', '.join(map(str, orders))} need too large a common denominator for the series, so its "
            "last good day is 0. Round them to two decimals, or use the method abm.",
            last_good_day=0,
        )
    return max(orders) / denominator, {
        order: int(ratio * denominator) for order, ratio in zip(orders, ratios, strict=True)
    }


@dataclass(frozen=True)
class PowerSeries:
    system: System
    solver: Solver
    times: Floats

    def batch_key(self, numbers: Floats) -> None:
        """The sets of a batch are summed one after another, so any will do."""

    def batch(self, sets: Floats) -> Callable[[int], Solution]:
        return lambda which: _solve(self.system, sets[which], self.solver.tolerance, self.times)


def _solve(system: System, numbers: Floats, tolerance: float, times: Floats) -> Solution:
    days = float(times[-1])
    spacing = power_of_two_below(days / _GRID_POINTS * 2)
    grid = np.union1d(np.arange(0, days, spacing), [*system.change_days(numbers, days), days])
    everywhere = np.union1d(grid, times)
    series = _Series(system, numbers, everywhere)

    terms, good_day = series.first_terms, 0.0
    while True:
        with np.errstate(all="ignore"):
            full, check = series.summed(terms), series.summed(terms * 3 // 4, stretch=0.93)
            # Against the peak so far, since the values further on may be nonsense.
            peak = np.maximum.accumulate(np.abs(full.values), axis=1) + 1e-200
            rounding, tail = (full.rounding / peak).max(axis=0), (full.tail / peak).max(axis=0)
            errors = (np.abs(full.values - check.values) / peak).max(axis=0) + rounding + tail
        if (errors <= tolerance).all():
            break
        # With a margin, so that a run up to the day that is named succeeds.
        first_bad = int(np.argmin(errors <= tolerance / 10))
        good_day = max(good_day, float(everywhere[max(first_bad - 1, 0)]))
        if rounding[first_bad] > tail[first_bad]:
            _refuse("loses its digits to cancellation", good_day, days, system.unit)
        if full.overflowed:
            _refuse("diverges", good_day, days, system.unit)
        if terms == series.most_terms:
            _refuse(f"stops converging within {terms:,} terms", good_day, days, system.unit)
        terms = min(2 * terms, series.most_terms)

    names, on_grid = system.model.series, full.values.take(np.searchsorted(everywhere, grid), 1)
    return Solution(
        report=SolverReport(method="series", step=None, terms=terms, error_estimate=float(errors.max())),
        series=dict(zip(names, full.values.take(np.searchsorted(everywhere, times), 1), strict=True)),
        extrema={name: Extrema.of_curve(grid, curve) for name, curve in zip(names, on_grid, strict=True)},
    )


def _refuse(cause: str, good_day: float, days: float, unit: str) -> NoReturn:
    good_day = float(math.floor(good_day)) if good_day >= 1 else good_day
    raise SeriesDivergedError(
        f"The series {cause} before {unit} {days:g}; its last good {unit} is {good_day:g}. "
        f"Give no more {unit}s than that, or use the method abm.",
        last_good_day=good_day,
    )
