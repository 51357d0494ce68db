"""The way in to the solvers: to a tolerance for one parameter set or many, or on fixed meshes for a search."""

import contextlib
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.errors import SolverError, TooManyStepsError
from fracepi.models.flows import FlowModel
from fracepi.progress import Progress
from fracepi.schema.scenario import OpenScenario, Scenario
from fracepi.schema.solver import Solver, SolverMethod
from fracepi.solvers import choice
from fracepi.solvers.base import Integrator, Meshes
from fracepi.solvers.collocation.meshes import AdaptiveMeshes
from fracepi.solvers.collocation.refinement import MeshHalving
from fracepi.solvers.cores import on_all_cores
from fracepi.solvers.fixed_step import meshes
from fracepi.solvers.fixed_step.step_halving import StepHalving
from fracepi.solvers.lanes import LANES
from fracepi.solvers.series import PowerSeries
from fracepi.solvers.solution import Runs, Solution
from fracepi.solvers.system import System

Kept = TypeVar("Kept")

_INTEGRATORS: dict[SolverMethod, Callable[[System, Solver, Floats], Integrator]] = {
    "abm": StepHalving,
    "gmmp": StepHalving,
    "series": PowerSeries,
    "collocation": MeshHalving,
}
_USUAL_STEP = 1 / 16
_USUAL_COLLOCATION = 2000
"""What a run of collocation on a small model counts as, in steps."""
_CHANGE_STEPS = 1000
"""A change of a parameter takes as long as so many steps, since its piece needs a fine start and weights of its own."""

meshes_for_residence_time = meshes.meshes_for_residence_time
quicker_solver = choice.quicker_solver


def solve(system: System, numbers: Floats, solver: Solver, times: Floats) -> Solution:
    """All series of one set at `times`. Raises a `SolverError` rather than return a wrong curve."""
    _check_solvable(system, numbers, solver, times)
    return _INTEGRATORS[solver.method](system, solver, times).batch(numbers[np.newaxis])(0)


def _check_solvable(system: System, numbers: Floats, solver: Solver, times: Floats) -> None:
    """Equations may be undefined or run away. The other methods would try every step, and then blame the step."""
    if solver.method != "collocation" and not isinstance(system.model, FlowModel):
        with contextlib.suppress(TooManyStepsError), limits.changed(max_steps=limits.current().max_steps // 20):
            solve(system, numbers, Solver(method="collocation", tolerance=0.1), times[-1:])


def solve_each(
    system: System,
    sets: Floats,
    solver: Solver,
    times: Floats,
    keep: Callable[[dict[int, Solution | SolverError]], dict[int, Kept]],
    progress: Progress,
) -> dict[int, Kept]:
    """Solves every possible set, on all cores. `keep` takes each batch's outcomes by index, on that batch's core."""
    integrator, alike = _INTEGRATORS[solver.method](system, solver, times), dict[Hashable, list[int]]()
    for index in np.flatnonzero(system.are_possible(sets)).tolist():
        alike.setdefault(integrator.batch_key(sets[index]), []).append(index)

    def solve_batch(indices: list[int], _progress: Progress) -> dict[int, Kept]:
        solution_of, outcomes = integrator.batch(sets[indices]), dict[int, Solution | SolverError]()
        for which, index in enumerate(indices):
            try:
                _check_solvable(system, sets[index], solver, times)
                outcomes[index] = solution_of(which)
            except SolverError as error:
                outcomes[index] = error
        return keep(outcomes)

    # The batches, and so the answers, are the same whatever the number of cores.
    batches = [indices[first : first + LANES] for indices in alike.values() for first in range(0, len(indices), LANES)]
    return {index: each for kept in on_all_cores(solve_batch, batches, progress) for index, each in kept.items()}


def meshes_for_search(
    system: System, solver: Solver, end: float, lowest_orders: Floats | None = None
) -> tuple[Meshes, Solver]:
    """With the solver whose solutions tell what level a point needs. If orders vary, give a set with the lowest."""
    if solver.method == "collocation":
        return AdaptiveMeshes(system), solver
    uniform, for_levels = meshes.meshes_for_search(system, solver, end, orders_vary=lowest_orders is not None)
    if not solver.is_open():
        return uniform, for_levels
    extremes = np.array([system.numbers] if lowest_orders is None else [system.numbers, lowest_orders])
    return choice.quicker_meshes(system, uniform, end, extremes), for_levels


def solve_finer(
    system: System, numbers: Floats, solver: Solver, times: Floats, series: tuple[str, ...], solution: Solution
) -> Runs | None:
    """On a finer mesh than the solution's. None where the step was given, or no finer one is affordable."""
    if solver.method != "collocation":
        return meshes.solve_finer(system, numbers, solver, times, series, solution)
    adaptive = AdaptiveMeshes(system)
    return adaptive.run(adaptive.level_of(solution) + 3, numbers[np.newaxis], times, series)


def solve_roughly(system: System, sets: Floats, like: list[Solution], times: Floats, series: tuple[str, ...]) -> Runs:
    """To within a hundredth or so, and cheaply, given the solutions of problems that are much the same."""
    reports = [solution.report for solution in like]
    if reports[0].step is None:
        return AdaptiveMeshes(system).run(0, sets, times, series)
    return meshes.solve_roughly(system, sets, reports, times, series)


def cost(scenario: Scenario) -> float:
    """What solving it is likely to take, in the steps that the limits count."""
    if scenario.solver.method == "series":
        return limits.current().max_steps  # At its most terms, it takes about as long as the longest run.
    changes = _costly_changes(scenario)
    if scenario.solver.method == "collocation":
        # Each piece looks back over all those before it.
        return (_USUAL_COLLOCATION + _CHANGE_STEPS * changes + 30 * changes**2) * scenario.definition.size_factor
    steps = max(scenario.end / (scenario.solver.step or _USUAL_STEP), 64)
    return scenario.definition.step_cost * (steps + _CHANGE_STEPS * changes)


def search_cost(scenario: OpenScenario, end: float) -> float:
    """The same, for one trial point of a search."""
    if scenario.solver.method == "collocation":
        return (_USUAL_COLLOCATION + _CHANGE_STEPS * _costly_changes(scenario)) * scenario.definition.size_factor / 3
    size = 1 if isinstance(scenario.definition, FlowModel) else scenario.definition.step_cost
    # A search solves once, with no finer runs for an error estimate.
    return size * (end / (scenario.solver.step or 0.25) + _CHANGE_STEPS / 10 * _costly_changes(scenario))


def _costly_changes(scenario: OpenScenario) -> int:
    """The times at which a parameter changes, beyond the few that the usual costs allow for."""
    return max(len(scenario.piece_starts()) - 16, 0)
