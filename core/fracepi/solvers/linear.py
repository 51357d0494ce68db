"""Dense linear algebra for compiled code, whose matrices are so small that a call from Python would cost the most."""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.solvers.jit import compiled, stepping


@stepping
def solve_in_place(system: Floats) -> None:
    """Gauss-Jordan elimination with partial pivoting, on a square matrix with the right-hand sides beside it.

    Those become the solutions. They are not finite where the matrix is singular.
    """
    size, width = system.shape
    for pivot in range(size):
        best = pivot
        for row in range(pivot + 1, size):
            best = row if abs(system[row, pivot]) > abs(system[best, pivot]) else best
        divisor = system[best, pivot]
        for column in range(pivot, width):
            above, chosen = system[pivot, column], system[best, column]
            system[best, column] = above
            system[pivot, column] = chosen / divisor
        for row in range(size):
            factor = system[row, pivot]
            for column in range(pivot, width if row != pivot and factor != 0 else 0):
                system[row, column] -= factor * system[pivot, column]


@compiled
def eigenvalues(matrix: Floats) -> Floats:
    """[eigenvalue, real and imaginary part] of the square that the rows begin with. All NaN unless it is finite."""
    size, is_finite = len(matrix), True
    square, found = np.empty((size, size), np.complex128), np.full((size, 2), math.nan)
    for row in range(size):
        for column in range(size):
            square[row, column] = matrix[row, column]
            is_finite &= math.isfinite(matrix[row, column])
    if is_finite:
        for index, value in enumerate(np.linalg.eigvals(square)):
            found[index, 0], found[index, 1] = value.real, value.imag
    return found
