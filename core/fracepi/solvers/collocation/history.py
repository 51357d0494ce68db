"""The whole past as a sum of exponentials, each advanced exactly against the polynomial of each step.

For an order v in (0, 1), the kernel t^(v-1) / Gamma(v) is sin(pi v) / pi times the integral of s^-v exp(-s t) ds. The
trapezoid rule in log s, at the rates 2^(k / density), gives it to about 1e-12 at density 2, and to rounding at 3. With
steps that are powers of 2, a rate times a step lies on that lattice too, so one table serves every step and every
order.

The sums that die out before a step's first node are not kept. They hold nothing but the latest step, and are made from
it when a shorter step needs them. The rates that are too slow to tell apart are interpolated from zero and the next
four.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fracepi.arrays import Floats, Integers
from fracepi.solvers.collocation.operators import Operators
from fracepi.solvers.collocation.radau import AT_END, NODE_ROW, QUADRATURE, lagrange
from fracepi.solvers.jit import compiled, entry_point, inlined, source_digest, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros, combined, load, splat, store, total

OCTAVES = 800
"""The shortest step is the whole run over 2 to this power."""
KERNEL_ERRORS = {2: 1e-12, 3: 0.0}
"""By density."""
_SLOWEST, _FASTEST = -9, 11
"""As powers of 2: the slowest rate times the whole run, and the fastest times the step."""
_LEAST = _SLOWEST - OCTAVES - 2
"""The same, for the table's first entry."""
_LOSS = LANES
"""The row of `Table.moments` that holds 1 - exp(-z)."""

_ROOTS_OF_TWO = 2.0 ** (np.arange(3) / np.arange(4).clip(1)[:, np.newaxis])
"""[density, k]: 2^(k / density)"""
_X, _W = legendre.leggauss(32)
_LAGS, _GAUSS = (1 - _X) / 2, lagrange((1 + _X) / 2) * _W[:, np.newaxis] / 2
_SLOW_BASIS = np.linalg.inv(np.vander([0.0, 1, 2, 4, 8], increasing=True)).T.copy()
"""[node, power]: the Lagrange polynomials in the rate, at zero and the lowest four octaves."""


class Table(NamedTuple):
    """By z, a rate times the step."""

    decay: Floats
    """[z, node]: exp(-z * node)"""
    moments: Floats
    """[j, z]: the integral of exp(-z (1 - u)) times polynomial j."""


class History(NamedTuple):
    density: int
    slowest: int
    """The lowest rate, as a power of 2."""
    lattice: Table
    scratch: Table
    """For the last step of a piece, which is no power of 2."""
    weights: Floats
    """[operator, rate]"""
    weight_at_zero: Floats
    sums: Floats
    """[state, rate]"""
    base: Floats
    """[state]: as in `operators`. At order 1 it takes in each step, and is all the memory there is."""
    integrals: Floats
    """[state, 2]: the ordinary integral of what the sums take in, and above order 1 that of the slope."""
    latest: Floats
    """[state, node]: what the sums took in from the latest step."""
    latest_step: Floats
    counts: Integers
    """The rates that have weights, and those whose sums are up to date."""


@inlined
def _far_moments(z: float) -> object:
    """By parts, where exp(-z) is nothing."""
    moments = splat(0.0)
    for derivative in range(LANES - 1, -1, -1):
        moments = (load(AT_END, derivative, 0) - moments) * splat(1 / z)
    return moments


@stepping
def _fill(table: Table, first_z: float, density: int, count: int, has_moments: bool) -> None:
    for index in range(count):
        z, moments = math.ldexp(first_z, index // density) * _ROOTS_OF_TWO[density, index % density], splat(0.0)
        if z > 40:
            moments = _far_moments(z)
        elif z < 1e-17:
            moments = load(QUADRATURE, 0, 0)
        elif has_moments:
            for point in range(len(_LAGS)):
                moments = moments + splat(math.expm1(-z * _LAGS[point])) * load(_GAUSS, point, 0)
            moments = moments + load(QUADRATURE, 0, 0)
        store(table.decay, index, 0, moments)
        for j in range(LANES):
            table.moments[j, index] = table.decay[index, j]
            table.decay[index, j] = math.exp(-z * NODE_ROW[0, j]) if z * NODE_ROW[0, j] < 80 else 0.0
        table.moments[_LOSS, index] = -math.expm1(-z)


def _entry_point() -> Callable[[Floats, Floats, int], str]:
    digest = source_digest(__file__)

    @entry_point
    def fill_lattice(decay: Floats, moments: Floats, density: int) -> str:
        _fill(Table(decay, moments), 2.0**_LEAST, density, len(decay), True)
        return digest

    return fill_lattice


_fill_lattice = _entry_point()


@functools.cache
def lattice(density: int) -> Table:
    count = (_FASTEST - _LEAST) * density + 2 * LANES
    table = Table(np.zeros((count, LANES)), np.zeros((LANES + 1, count)))
    _fill_lattice(*table, density)
    return table


@inlined
def _memory_order(operators: Operators, index: int) -> float:
    return float(operators.order[index] - 1 if operators.order[index] > 1 else operators.order[index])


@compiled
def new_history(operators: Operators, table: Table, density: int, end: float) -> History:
    """Most of the room is for steps far shorter than most runs take, and is never touched."""
    states, room, slowest = len(operators.of_state), len(table.decay), _SLOWEST - math.frexp(end)[1]
    weights, at_zero = np.empty((len(operators.order), room)), np.zeros(len(operators.order))
    scratch = Table(np.empty((room, LANES)), np.empty((LANES + 1, room)))
    sums, base, integrals = np.empty((states, room)), np.zeros(states), np.zeros((states, 2))
    latest, step, counts = aligned_zeros(states, LANES), np.zeros(1), np.zeros(2, np.int64)
    history = History(density, slowest, table, scratch, weights, at_zero, sums, base, integrals, latest, step, counts)
    _weigh(history, operators, 3 * density + 1)
    for index in range(len(operators.order)):
        v, lowest = _memory_order(operators, index), weights[index, 0]
        for power in range(len(_SLOW_BASIS) if v < 1 else 0):
            # Over all the slower rates, the weights times the rate to this power are a geometric series.
            moment = lowest / math.expm1(math.log(2) / density * (1 - v + power))
            at_zero[index] += _SLOW_BASIS[0, power] * moment
            for octave in range(4):
                weights[index, octave * density] += _SLOW_BASIS[octave + 1, power] * moment
    return history


@inlined
def _rate(history: History, index: int) -> float:
    root = _ROOTS_OF_TWO[history.density, index % history.density]
    return math.ldexp(root, history.slowest + index // history.density)


@stepping
def _weigh(history: History, operators: Operators, count: int) -> None:
    for index in range(len(operators.order) if count > history.counts[0] else 0):
        v = _memory_order(operators, index)
        scale = operators.factor[index] * math.sin(math.pi * min(v, 1 - v)) / math.pi * math.log(2) / history.density
        for rate in range(history.counts[0], count):
            history.weights[index, rate] = scale * math.pow(_rate(history, rate), 1 - v) if v < 1 else 0.0
    history.counts[0] = max(history.counts[0], count)


@stepping
def forget(history: History) -> None:
    history.counts[1], history.latest_step[0] = 0, 0.0
    for state in range(len(history.base)):
        history.integrals[state, 0] = history.integrals[state, 1] = 0.0


@stepping
def prepare(history: History, operators: Operators, step: float, is_remembered: bool) -> tuple[Table, int, int]:
    """The table for this step, where the lowest rate stands in it, and the number of sums that the step needs.

    Only a step that is remembered can `advance` the sums.
    """
    mantissa, exponent = math.frexp(step)
    octave, has_memory = history.slowest + exponent - 1, False
    for order in operators.order:
        has_memory |= order != 1
    count = (_FASTEST - octave) * history.density + 1 if has_memory else 0
    padded, latest_step = -(-count // LANES) * LANES, history.latest_step[0]
    _weigh(history, operators, count)
    for rate in range(history.counts[1], padded):
        z = _rate(history, rate) * latest_step
        moments = splat(latest_step) * _far_moments(z) if latest_step else splat(0.0)
        for state in range(len(history.base)):
            history.sums[state, rate] = total(moments * load(history.latest, state, 0))
    history.counts[1] = max(history.counts[1], padded)
    if mantissa == 0.5:
        return history.lattice, (octave - _LEAST) * history.density, count
    _fill(history.scratch, math.ldexp(step, history.slowest), history.density, padded, is_remembered)
    return history.scratch, 0, count


@stepping
def recall(history: History, operators: Operators, needs: tuple[Table, int, int], step: float, known: Floats) -> None:
    """Fills known[state, node] with all of the state that does not come from the step's own slopes."""
    (decay, _), first, count = needs
    for state in range(len(history.base)):
        index, even, odd = np.uint64(operators.of_state[state]), splat(0.0), splat(0.0)
        if operators.order[index] != 1:
            weights, sums = history.weights[index], history.sums[state]
            for rate in range(np.uint64(0), np.uint64(count - 1), np.uint64(2)):
                even = even + splat(weights[rate] * sums[rate]) * load(decay, first + np.int64(rate), 0)
                following = rate + np.uint64(1)
                odd = odd + splat(weights[following] * sums[following]) * load(decay, first + np.int64(following), 0)
            even = even + splat(history.weight_at_zero[index] * history.integrals[state, 0])
            odd = odd + splat(history.integrals[state, 1] * operators.gain[index] / step) * load(
                operators.ramps, index, 0
            )
        store(known, state, 0, splat(history.base[state]) + (even + odd))


@stepping
def advance(history: History, operators: Operators, needs: tuple[Table, int, int], step: float, slopes: Floats) -> None:
    (_, moments), first, count = needs
    latest, sums, length = history.latest, history.sums, splat(step)
    for state in range(len(history.base)):
        index, taken_in = operators.of_state[state], load(slopes, state, 0)
        gained = step * total(taken_in * load(QUADRATURE, 0, 0))
        if operators.order[index] == 1:
            history.base[state] += operators.factor[index] * gained
            continue
        if operators.order[index] > 1:
            ordinary = combined(operators.integrals, len(operators.order) * LANES, slopes, state)
            taken_in = splat(history.integrals[state, 1]) + length * ordinary
            history.integrals[state, 1] += gained
        history.integrals[state, 0] += step * total(taken_in * load(QUADRATURE, 0, 0))
        store(latest, state, 0, taken_in)
        for at in range(0, count, LANES):
            added, held = splat(0.0), load(sums, state, at)
            for j in range(LANES):
                added = added + splat(latest[state, j]) * load(moments, j, first + at)
            store(sums, state, at, held + (length * added - load(moments, _LOSS, first + at) * held))
    history.counts[1], history.latest_step[0] = -(-count // LANES) * LANES, step
