"""One scenario at every combination of some values."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.errors import FracepiError, SolverError
from fracepi.presentation import words
from fracepi.progress import Progress, unreported
from fracepi.schema.base import Failure, ResultWarning
from fracepi.schema.times import output_times
from fracepi.schema.varied import all_pieces_replaced
from fracepi.solvers.interface import cost, solve_each
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import System
from fracepi.work.simulation import caveats, restarts, run as simulation, summary
from fracepi.work.sweep.types import Combination, Sweep, SweepRequest


def check(request: SweepRequest) -> None:
    scenario, allowed = request.scenario, limits.current()
    simulation.check(scenario)
    allowed.check("max_combinations", request.count, "combinations", "Give fewer values.")
    allowed.check(
        "max_sweep_steps", request.count * cost(scenario), "steps in a sweep", "Give fewer values, days or pieces."
    )
    entries = len(scenario.piece_starts()) + len(scenario.definition.peaks)
    allowed.check("max_rows", request.count * entries, "pieces and peaks over all combinations", "Give fewer values.")
    if request.series:
        rows = request.count * scenario.definition.size_factor * (scenario.end / scenario.output_step + 1)
        allowed.check("max_rows", rows, "rows over all combinations", "Give a larger output_step, or no series.")


def sweep(request: SweepRequest | Mapping[str, Any], *, progress: Progress = unreported) -> Sweep:
    """Solves a scenario at every combination of values. `progress` is called with the share done, and may raise.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one past a limit.
    """
    request = SweepRequest.model_validate(request)
    check(request)
    scenario, allowed, variables = request.scenario, limits.current(), request.variables()
    system, times = System(scenario), _times(request)
    values = np.array(list(itertools.product(*map(request.numbers, request.values))))
    sets = system.sets_with(variables, values)

    def failed(index: int, error: FracepiError) -> Combination:
        return Combination(parameters=parameters(index), error=Failure.of(error))

    def parameters(index: int) -> dict[str, float]:
        return dict(zip(request.values, values[index].tolist(), strict=True))

    def described(outcomes: dict[int, Solution | SolverError]) -> dict[int, Combination]:
        found = {index: failed(index, each) for index, each in outcomes.items() if isinstance(each, SolverError)}
        solutions = {index: each for index, each in outcomes.items() if isinstance(each, Solution)}
        about_restarts = restarts.warnings(system, sets[list(solutions)], list(solutions.values()), times)
        for (index, solution), more in zip(solutions.items(), about_restarts, strict=True):
            found[index] = Combination(
                parameters=parameters(index),
                summary=summary.summarise(system, sets[index], solution, scenario),
                series={name: solution.series[name].copy() for name in request.series},
                solver=solution.report,
                warnings=caveats.warnings(system, sets[index], solution, scenario) + more,
            )
        return found

    share = min(allowed.max_steps, allowed.max_sweep_steps // request.count)
    # The solver may need far more than `check` expected, so each combination has only its share of the limit.
    with limits.changed(max_steps=share):
        solved = solve_each(system, sets, scenario.solver, times, described, progress)
    progress(1)
    in_order = [solved.get(i) or failed(i, system.why_impossible(sets[i])) for i in range(request.count)]
    return Sweep(
        scenario=scenario,
        t=times if request.series else None,
        dates=scenario.clock.dates(times) if request.series else None,
        combinations=in_order,
        warnings=[
            *all_pieces_replaced(scenario, variables),
            *_tallied(in_order),
            *_about_the_share(request, in_order, share),
        ],
    )


def _times(request: SweepRequest) -> Floats:
    """Without series, a few whole times are still needed for the warnings."""
    end = request.scenario.end
    return output_times(end, request.scenario.output_step if request.series else 2.0 ** math.ceil(math.log2(end / 64)))


def _about_the_share(request: SweepRequest, combinations: list[Combination], share: int) -> Iterator[ResultWarning]:
    codes = {note.code for each in combinations for note in ([each.error] if each.error else each.warnings)}
    is_cut = share < limits.current().max_steps and request.scenario.solver.step is None
    if is_cut and codes & {"unstable_step", "too_many_steps", "tolerance_not_met"}:
        yield ResultWarning(
            code="steps_shared",
            message=f"The limit max_sweep_steps leaves each combination {share:,} steps, and some needed more. "
            "Give fewer values, or run the sweep as a job, with `Prefer: respond-async`.",
        )


def _tallied(combinations: list[Combination]) -> Iterator[ResultWarning]:
    found: dict[str, list[tuple[Combination, str]]] = {}
    for each in combinations:
        notes = {"combinations_failed": each.error.detail} if each.error else {w.code: w.message for w in each.warnings}
        for code, note in notes.items():
            found.setdefault(code, []).append((each, note))
    for code, ((first, note), *others) in found.items():
        how_many = f"In {1 + len(others):,} of {len(combinations):,} combinations"
        yield ResultWarning(code=code, message=f"{how_many}, first at {words.values(first.parameters)}: {note}")
