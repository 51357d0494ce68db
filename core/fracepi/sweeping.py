"""One scenario at every combination of some values, side by side in the vector lanes and on all cores."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fracepi import caveats, limits, simulation, summary
from fracepi.arrays import Floats
from fracepi.cores import on_all_cores
from fracepi.errors import SolverError
from fracepi.progress import Progress, unreported
from fracepi.reports import words
from fracepi.schema.base import Failure, ResultWarning
from fracepi.schema.sweep import Combination, Sweep, SweepRequest
from fracepi.simulation import output_times, row_dates, widths
from fracepi.solvers.ladder import probe_times
from fracepi.solvers.lanes import LANES
from fracepi.solvers.methods import Family, Kinship
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import System

_USUAL_STEP = 1 / 16


def check(request: SweepRequest) -> None:
    """Raises a `FracepiError` if a well-formed request is past a limit, without doing the work."""
    scenario, allowed = request.scenario, limits.current()
    simulation.check(scenario)
    allowed.check("max_combinations", request.count, "combinations", "Give fewer values.")
    days, step = scenario.day(scenario.days), scenario.solver.step or _USUAL_STEP
    # At its most terms, the series takes about as long as the longest run.
    steps = allowed.max_steps if scenario.solver.method == "series" else widths(scenario) * max(days / step, 64)
    allowed.check("max_sweep_steps", request.count * steps, "steps in a sweep", "Give fewer values or days.")
    change_days = {day for name in scenario.parameters for day, _ in scenario.pieces(name)}
    entries = len(change_days) + len(scenario.definition.peaks)
    allowed.check("max_rows", request.count * entries, "pieces and peaks over all combinations", "Give fewer values.")
    if request.series:
        rows = request.count * widths(scenario) * (days / scenario.output_step + 1)
        allowed.check("max_rows", rows, "rows over all combinations", "Give a larger output_step, or no series.")


def sweep(request: SweepRequest | Mapping[str, Any], *, progress: Progress = unreported) -> Sweep:
    """Solves a scenario at every combination of values. `progress` is called with the share done, and may raise.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one past a limit.
    """
    request = SweepRequest.model_validate(request)
    check(request)
    work, allowed = _Work(request), limits.current()
    share = min(allowed.max_steps, allowed.max_sweep_steps // request.count)
    # A step that is chosen may be far finer than `check` took it for, so each combination has only its share.
    with limits.changed(max_steps=share):
        solved = on_all_cores(work.solve, list(work.groups()), progress)
    progress(1)
    combinations = {index: each for group in solved for index, each in group.items()}
    in_order = [combinations.get(index) or work.impossible(index) for index in range(request.count)]
    return Sweep(
        scenario=request.scenario,
        t=work.times if request.series else None,
        dates=row_dates(work.times, request.scenario.start_date) if request.series else None,
        combinations=in_order,
        warnings=[*_about_the_request(request), *_tallied(in_order), *_about_the_share(request, in_order, share)],
    )


class _Work:
    def __init__(self, request: SweepRequest) -> None:
        self._request, scenario = request, request.scenario
        self._system, self._days = System(scenario), scenario.day(scenario.days)
        if request.series:
            self.times = output_times(self._days, scenario.output_step)
        else:
            self.times = np.append(probe_times(self._days), self._days)
        family = functools.partial(Family, self._system, solver=scenario.solver, times=self.times)
        self._family = functools.lru_cache(maxsize=8)(family)
        self._values: Floats = np.array(list(itertools.product(*map(request.numbers, request.values))))
        self._sets = np.tile(self._system.numbers, (len(self._values), 1))
        # `beta.1` is set after `beta`, and so overrides it.
        for column, (_, variables) in sorted(enumerate(request.variables().items()), key=lambda x: x[1][0].count(".")):
            slots = [self._system.slots[slot] for variable in variables for slot in variable.slots]
            self._sets[:, slots] = self._values[:, [column]]

    def groups(self) -> Iterator[tuple[Kinship, list[int]]]:
        """The possible combinations, a vector's worth at a time. They are the same whatever the number of cores."""
        kin, solver = dict[Kinship, list[int]](), self._request.scenario.solver
        for index in np.flatnonzero(self._system.are_possible(self._sets)).tolist():
            kin.setdefault(Kinship.of(self._system, self._sets[index], solver, self._days), []).append(index)
        for kinship, members in kin.items():
            yield from ((kinship, members[first : first + LANES]) for first in range(0, len(members), LANES))

    def solve(self, task: tuple[Kinship, list[int]]) -> dict[int, Combination]:
        kinship, group = task
        outcomes = self._family(kinship).outcomes(self._sets[group])
        return {
            index: self._failed(index, Failure.of(outcome))
            if isinstance(outcome, SolverError)
            else self._described(index, outcome)
            for index, outcome in zip(group, outcomes, strict=True)
        }

    def impossible(self, index: int) -> Combination:
        is_in_order = self._system.have_pieces_in_order(self._sets[[index]])[0]
        cause = "the compartments hold more than the population" if is_in_order else "the pieces are out of order"
        detail = f"With these values {cause}. Change the lists, or pass over this combination."
        return self._failed(index, Failure(code="impossible_values", detail=detail))

    def _failed(self, index: int, error: Failure) -> Combination:
        return Combination(parameters=self._parameters(index), error=error)

    def _described(self, index: int, solution: Solution) -> Combination:
        scenario, solved = self._request.scenario, (self._system, self._sets[index], solution, self._days)
        return Combination(
            parameters=self._parameters(index),
            summary=summary.summarise(*solved, scenario.start_date),
            series={name: solution.series[name].copy() for name in self._request.series},
            solver=solution.report(),
            warnings=caveats.warnings(*solved, scenario.solver),
        )

    def _parameters(self, index: int) -> dict[str, float]:
        return dict(zip(self._request.values, self._values[index].tolist(), strict=True))


def _about_the_request(request: SweepRequest) -> Iterator[ResultWarning]:
    for name, variables in request.variables().items():
        is_whole = name in request.scenario.parameters and not any(v.name in request.values for v in variables)
        if is_whole and len({variable.guess for variable in variables}) > 1:
            message = (
                f"Each value of {name} replaces all {len(variables)} of its pieces. To vary one, name it as {name}.1."
            )
            yield ResultWarning(code="all_pieces_replaced", message=message)


def _about_the_share(request: SweepRequest, combinations: list[Combination], share: int) -> Iterator[ResultWarning]:
    codes = {note.code for each in combinations for note in ([each.error] if each.error else each.warnings)}
    is_cut = share < limits.current().max_steps and request.scenario.solver.step is None
    if is_cut and codes & {"unstable_step", "tolerance_not_met"}:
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
