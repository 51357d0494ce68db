"""The linear algebra of compiled code, against NumPy's."""

import numpy as np
import pytest

from fracepi.solvers.linear import eigenvalues, solve_in_place


@pytest.mark.parametrize("size", [1, 2, 7])
def test_a_system_is_solved_whatever_stands_on_its_diagonal(size):
    system = np.random.default_rng(size).normal(size=(size, size + 2))
    system[0, 0] *= size == 1
    expected = np.linalg.solve(system[:, :size], system[:, size:])
    solve_in_place(system)
    assert system[:, size:] == pytest.approx(expected, rel=1e-10)


def test_eigenvalues_are_those_of_the_leading_square_or_else_nan():
    assert sorted(eigenvalues(np.array([[1.0, -2, 9], [2, 1, 9]]))[:, 1]) == pytest.approx([-2, 2])
    assert np.isnan(eigenvalues(np.array([[np.inf]]))).all()
