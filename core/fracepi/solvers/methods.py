"""From a scenario's `solver` to the code that carries it out."""

from fracepi.arrays import Floats
from fracepi.schema.scenario import Solver
from fracepi.solvers import accuracy, series
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import System


def solve(system: System, numbers: Floats, solver: Solver, times: Floats) -> Solution:
    """All series at `times`. Raises a `SolverError` rather than return a wrong curve."""
    if solver.method == "series":
        return series.solve(system, numbers, solver.tolerance, times)
    return accuracy.solve(system, numbers, solver, times)
