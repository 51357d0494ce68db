"""The simplified Newton method for a step's stages, with the step's matrix diagonalised as Radau codes do.

One system of eight times the states then becomes eight of the states, one in each lane. The eigenvectors are those of
the tabulated order nearest to the mean. For another order they nearly serve, which costs iterations and no accuracy.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.solvers.collocation.operators import Operators
from fracepi.solvers.collocation.radau import integral_matrix
from fracepi.solvers.jit import compiled, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros, any_above, combined, load, splat, store

_TABULATED = 20
"""Orders for each unit."""
_TO_REAL, _TO_IMAGINARY, _FROM_REAL, _FROM_IMAGINARY, _MODULI, _ANGLES = 0, 8, 16, 24, 32, 33
"""The rows of an eigenbasis. The last two are of the eigenvalues, as the logarithm for each unit of order."""


class Newton(NamedTuple):
    basis: Floats
    jacobian: Floats
    real: Floats
    """[row * states + column, lane]: the LU factors, with each pivot inverted."""
    imaginary: Floats
    work: Floats
    """[2 * state + part, lane], with room for as many operators."""


@functools.cache
def eigenbases() -> Floats:
    """[tabulated order, row, lane]"""
    return np.array([_eigenbasis(multiple / _TABULATED) for multiple in range(1, 2 * _TABULATED)], order="C")


def _eigenbasis(order: float) -> Floats:
    values, vectors = np.linalg.eig(integral_matrix(order).astype(complex))
    to, back, logarithms = np.linalg.inv(vectors).T, vectors.T, np.log(values) / order
    return np.vstack([to.real, to.imag, back.real, back.imag, logarithms.real, logarithms.imag])


@compiled
def new_newton(bases: Floats, operators: Operators) -> Newton:
    """The factors' room is touched only if a step needs them."""
    states, orders = len(operators.of_state), 0.0
    for index in operators.of_state:
        orders += operators.order[index]
    basis = bases[min(max(int(orders / states * _TABULATED + 0.5), 1), len(bases)) - 1]
    jacobian, size = aligned_zeros(states, -(-states // LANES) * LANES), (states * states, LANES)
    return Newton(basis, jacobian, np.empty(size), np.empty(size), aligned_zeros(2 * states, LANES))


@stepping
def factorise(newton: Newton, operators: Operators, share: float) -> int:
    """Of the identity less the Jacobian times `operators.scaled`. Returns the number of entries that it worked on.

    It does not pivot. That keeps it blind to the states' scales, and the complex shifts keep the pivots from zero.
    """
    basis, jacobian, real, imaginary, work = newton
    states, zero, entries = len(jacobian), splat(0.0), 0
    for index in range(len(operators.order)):
        order = operators.order[index]
        for lane in range(LANES):
            size, angle = operators.gain[index] * math.exp(order * basis[_MODULI, lane]), order * basis[_ANGLES, lane]
            work[2 * index, lane] = share * operators.direct[index] + size * math.cos(angle)
            work[2 * index + 1, lane] = size * math.sin(angle)
    for row in range(states):
        for column in range(states):
            slope, index = splat(-jacobian[row, column]), operators.of_state[column]
            store(real, row * states + column, 0, splat(1.0 * (row == column)) + slope * load(work, 2 * index, 0))
            store(imaginary, row * states + column, 0, slope * load(work, 2 * index + 1, 0))
    for pivot in range(states):
        at = pivot * states
        a, b = load(real, at + pivot, 0), load(imaginary, at + pivot, 0)
        a, b = a / (a * a + b * b), (zero - b) / (a * a + b * b)
        store(real, at + pivot, 0, a)
        store(imaginary, at + pivot, 0, b)
        for row in range(at + states, states * states, states):
            c, d = load(real, row + pivot, 0), load(imaginary, row + pivot, 0)
            if any_above(c * c + d * d, zero):
                c, d, entries = c * a - d * b, c * b + d * a, entries + states - pivot
                store(real, row + pivot, 0, c)
                store(imaginary, row + pivot, 0, d)
                for column in range(pivot + 1, states):
                    e, f = load(real, at + column, 0), load(imaginary, at + column, 0)
                    store(real, row + column, 0, load(real, row + column, 0) - c * e + d * f)
                    store(imaginary, row + column, 0, load(imaginary, row + column, 0) - c * f - d * e)
    return entries + 2 * states * states


@stepping
def correct(newton: Newton, residuals: Floats) -> None:
    """Turns residuals[state, node] into Newton's correction."""
    basis, jacobian, real, imaginary, work = newton
    states = len(jacobian)
    for row in range(states):
        x, y = combined(basis, _TO_REAL, residuals, row), combined(basis, _TO_IMAGINARY, residuals, row)
        for column in range(row):
            a, b = load(real, row * states + column, 0), load(imaginary, row * states + column, 0)
            c, d = load(work, 2 * column, 0), load(work, 2 * column + 1, 0)
            x, y = x - (a * c - b * d), y - (a * d + b * c)
        store(work, 2 * row, 0, x)
        store(work, 2 * row + 1, 0, y)
    for row in range(states - 1, -1, -1):
        x, y = load(work, 2 * row, 0), load(work, 2 * row + 1, 0)
        for column in range(row + 1, states):
            a, b = load(real, row * states + column, 0), load(imaginary, row * states + column, 0)
            c, d = load(work, 2 * column, 0), load(work, 2 * column + 1, 0)
            x, y = x - (a * c - b * d), y - (a * d + b * c)
        a, b = load(real, row * states + row, 0), load(imaginary, row * states + row, 0)
        store(work, 2 * row, 0, a * x - b * y)
        store(work, 2 * row + 1, 0, a * y + b * x)
        back = combined(basis, _FROM_REAL, work, 2 * row) - combined(basis, _FROM_IMAGINARY, work, 2 * row + 1)
        store(residuals, row, 0, back)
