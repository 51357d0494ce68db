"""From a scenario's `solver` to the code that carries it out."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolverError
from fracepi.schema.scenario import Solver
from fracepi.solvers import accuracy, series
from fracepi.solvers.ladder import Ladder, Rows
from fracepi.solvers.schemes import Scheme, scheme_for
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import System


class Kinship(NamedTuple):
    """Sets can be solved together where this is equal."""

    scheme: Scheme
    change_days: tuple[float, ...]

    @classmethod
    def of(cls, system: System, numbers: Floats, solver: Solver, days: float) -> Self:
        return cls(scheme_for(solver, system.orders(numbers)), tuple(system.change_days(numbers, days)))


class Family:
    """Solves sets of one kinship."""

    def __init__(self, system: System, kinship: Kinship, solver: Solver, times: Floats) -> None:
        self._system, self._scheme, self._solver, self._times = system, kinship.scheme, solver, times
        self._rows = Rows.of(times, kinship.change_days)

    def outcomes(self, sets: Floats) -> Iterator[Solution | SolverError]:
        """For each of a few sets, all series, or else the error that stands in place of a wrong curve."""
        ladder = Ladder(self._system, sets, self._scheme, self._rows)
        for ladder.which, numbers in enumerate(sets):
            try:
                if self._solver.method == "series":
                    yield series.solve(self._system, numbers, self._solver.tolerance, self._times)
                else:
                    yield accuracy.solve(ladder, self._solver)
            except SolverError as error:
                yield error


def solve(system: System, numbers: Floats, solver: Solver, times: Floats) -> Solution:
    """All series of one set at `times`. Raises a `SolverError` rather than return a wrong curve."""
    kinship = Kinship.of(system, numbers, solver, float(times[-1]))
    (outcome,) = Family(system, kinship, solver, times).outcomes(numbers[np.newaxis])
    if isinstance(outcome, SolverError):
        raise outcome
    return outcome
