"""From a scenario's `solver` to the code that carries it out."""

from collections.abc import Iterator

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolverError
from fracepi.schema.scenario import Solver
from fracepi.solvers import accuracy, series
from fracepi.solvers.ladder import Ladder
from fracepi.solvers.schemes import scheme_for
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import System


def solve(system: System, numbers: Floats, solver: Solver, times: Floats) -> Solution:
    """All series at `times`. Raises a `SolverError` rather than return a wrong curve."""
    (outcome,) = solve_together(system, numbers[np.newaxis], solver, times)
    if isinstance(outcome, SolverError):
        raise outcome
    return outcome


def kinship(system: System, numbers: Floats, solver: Solver, days: float) -> object:
    """Sets can be solved together where this is equal."""
    return scheme_for(solver, system.orders(numbers)), *system.change_days(numbers, days)


def solve_together(system: System, sets: Floats, solver: Solver, times: Floats) -> Iterator[Solution | SolverError]:
    """What `solve` returns or raises, for each of a few sets of one `kinship`."""
    ladder = Ladder(system, sets, scheme_for(solver, system.orders(sets[0])), times)
    for ladder.which, numbers in enumerate(sets):
        try:
            if solver.method == "series":
                yield series.solve(system, numbers, solver.tolerance, times)
            else:
                yield accuracy.solve(ladder, solver)
        except SolverError as error:
            yield error
