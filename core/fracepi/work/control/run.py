"""From a scenario, its controls and a cost to the best controls, and what they avert."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.errors import SolverError, UndefinedExpressionError
from fracepi.presentation.words import number
from fracepi.progress import Progress, each, part, unreported
from fracepi.schema.base import ResultWarning
from fracepi.schema.scenario import Scenario
from fracepi.schema.solver import Solver
from fracepi.schema.times import output_times
from fracepi.solvers.interface import search_cost, solve
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import System
from fracepi.work.control.problem import ControlProblem, parameter_curves, quadrature
from fracepi.work.control.search import USUAL_ITERATIONS, Descent, Optimum
from fracepi.work.control.types import Averted, Control, ControlRequest, Start
from fracepi.work.simulation import caveats, run as simulation

_FINE = Solver(method="collocation", tolerance=1e-7)
_AGREE = 1e-3
_OVER = 1e-4
"""A cap is met within this share of it."""
_FEWEST_ROWS = 100


class _Judged(NamedTuple):
    cost: float
    cost_error: float
    solution: Solution
    """At the times of the result."""


def check(request: ControlRequest) -> None:
    scenario, allowed, size = request.scenario, limits.current(), len(request.bounds()) * request.pieces
    simulation.check(scenario)
    allowed.check("max_pieces", request.pieces, "pieces of a parameter", "Give fewer.")
    allowed.check("max_starts", request.starts, "starts", "Give fewer.")
    allowed.check("max_control_values", size, "controls times pieces", "Give fewer pieces.")
    problem = ControlProblem(request)
    run = search_cost(problem.scenario_at(np.zeros(size)).solved_by("collocation"), scenario.end)
    work = request.starts * USUAL_ITERATIONS * size * run
    allowed.check("max_work", work, "steps in all", "Give fewer pieces or starts.")


def control(request: ControlRequest | Mapping[str, Any], *, progress: Progress = unreported) -> Control:
    """Finds the controls with the least cost. `progress` is called with the share done, and may raise.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one that cannot be solved.
    """
    request = ControlRequest.model_validate(request)
    check(request)
    problem, end = ControlProblem(request), request.scenario.end
    optima = _searched(request, problem, part(progress, 0, 0.9))
    times = output_times(end, min(request.scenario.output_step, end / _FEWEST_ROWS))
    best, found = _within_the_caps(request, problem, optima[0], times, part(progress, 0.9, 1))
    without, warnings = None, []
    try:
        without = _judged(problem, problem.without, times)
    except SolverError as error:
        message = f"The scenario has no cost at its own values, so nothing is known to be averted. {error}"
        warnings.append(ResultWarning(code="no_baseline", message=message))

    scenario, solution = problem.scenario_at(best.point), found.solution
    exceeded, ends = _exceeded(request, solution), _ends(optima)
    system = System(scenario)
    about_the_run = caveats.warnings(system, system.numbers, solution, scenario)
    progress(1)
    return Control(
        scenario=scenario,
        cost=found.cost,
        cost_without=without and without.cost,
        cost_error=found.cost_error,
        piece_starts=problem.piece_starts,
        controls=problem.values(best.point),
        caps=request.caps,
        meets_caps=not exceeded,
        starts=ends,
        t=times,
        dates=scenario.clock.dates(times),
        series=solution.series,
        series_without=without.solution.series if without else {},
        peaks={name: extrema.high for name, extrema in solution.extrema.items()},
        averted=_averted(without.solution, solution) if without else {},
        warnings=[*_warnings(request, exceeded, ends, found, without), *warnings, *about_the_run],
    )


def _searched(request: ControlRequest, problem: ControlProblem, progress: Progress) -> list[Optimum]:
    """Where each start ends, the best first."""
    starts = each(_first_guesses(request, problem), part(progress, 0, 0.8))
    optima = [Descent(problem, report).from_start(start) for start, report in starts]
    if not (best := min(optima, key=lambda x: x.rank)).excess:
        for at, report in each([at for at, x in enumerate(optima) if x.excess], part(progress, 0.8, 1)):
            optima[at] = Descent(problem, report).from_the_edge(optima[at].point, best.point)
    return sorted(optima, key=lambda x: x.rank)


def _first_guesses(request: ControlRequest, problem: ControlProblem) -> list[Floats]:
    """The middle of the bounds, the scenario's own values, and the bounds furthest from those; then random ones."""
    rng, own = np.random.default_rng(request.seed), problem.own_point()
    guesses = [np.full(problem.size, 0.5), own, 1.0 * (own < 0.5), 1.0 * (own >= 0.5)]
    guesses += [rng.uniform(size=problem.size) for _ in range(request.starts)]
    return list({guess.tobytes(): guess for guess in guesses}.values())[: request.starts]


def _judged(problem: ControlProblem, scenario: Scenario, times: Floats) -> _Judged:
    """On a finer mesh than the search's, with two quadratures."""
    system, rules = System(scenario), [quadrature(scenario, fineness) for fineness in (1, 2)]
    every, costs = np.unique(np.concatenate([times, *(nodes for nodes, _ in rules)])), []
    solver = _FINE.model_copy(update={"tolerance": min(_FINE.tolerance, scenario.solver.tolerance)})
    solution = solve(system, system.numbers, solver, every)
    for nodes, weights in rules:
        curves = parameter_curves(system, problem.cost.parameters, system.numbers[np.newaxis], nodes)
        curves |= {name: solution.series[name][np.newaxis, every.searchsorted(nodes)] for name in problem.cost.series}
        (values,) = problem.cost.along(nodes, system.orders(system.numbers)[0], curves)
        if not np.isfinite(values @ weights):
            when = f"{scenario.time_unit} {nodes[np.isfinite(values).argmin()]:.3g}"
            raise UndefinedExpressionError(f"At about {when}, the cost has no finite value. Mend it, or the bounds.")
        costs.append(float(values @ weights))
    error = abs(costs[1] - costs[0]) + solution.report.error_estimate * float(np.abs(values) @ weights)
    series = {name: values[every.searchsorted(times)] for name, values in solution.series.items()}
    return _Judged(costs[1], error, solution._replace(series=series))


def _within_the_caps(
    request: ControlRequest, problem: ControlProblem, best: Optimum, times: Floats, progress: Progress
) -> tuple[Optimum, _Judged]:
    """The search sees a series only at its nodes. Where it passes its cap between them, the cap is lowered by that."""
    found = _judged(problem, problem.scenario_at(best.point), times)
    for _, report in each(range(0 if best.excess else 3), progress):
        if not (exceeded := _exceeded(request, found.solution)):
            break
        problem.caps |= {name: problem.caps[name] - (peak - request.caps[name]) for name, peak in exceeded.items()}
        if (again := Descent(problem, report).from_start(best.point)).excess:
            break
        best, found = again, _judged(problem, problem.scenario_at(again.point), times)
    return best, found


def _exceeded(request: ControlRequest, solution: Solution) -> dict[str, float]:
    peaks = {name: solution.extrema[name].high for name in request.caps}
    return {name: peaks[name] for name, cap in request.caps.items() if peaks[name] > cap + _OVER * (abs(cap) or 1)}


def _ends(optima: list[Optimum]) -> list[Start]:
    best = optima[0]
    return [
        Start(
            cost=None if math.isnan(each.cost) else each.cost,
            meets_caps=not (each.excess or math.isnan(each.cost)),
            converged=each.converged,
            agrees=math.isclose(each.cost, best.cost, rel_tol=_AGREE, abs_tol=1e-12) and each.excess <= 2 * best.excess,
        )
        for each in optima
    ]


def _averted(without: Solution, found: Solution) -> dict[str, Averted]:
    return {
        name: Averted(peak=without.extrema[name].high - found.extrema[name].high, final=x[-1] - found.series[name][-1])
        for name, x in without.series.items()
        if name in found.series
    }


def _warnings(
    request: ControlRequest, exceeded: dict[str, float], ends: list[Start], found: _Judged, without: _Judged | None
) -> Iterator[ResultWarning]:
    notes, scenario = {}, request.scenario
    if exceeded:
        reached = "; ".join(f"{n} reaches {number(x)}, against {number(request.caps[n])}" for n, x in exceeded.items())
        notes["cap_not_met"] = (
            f"No controls were found that meet the caps: {reached}. These come nearest, whatever they cost. Raise the "
            "caps, or widen the bounds."
        )
    elif others := sum(not each.agrees for each in ends):
        notes["starts_disagree"] = (
            f"{others} of {len(ends)} starts ended elsewhere or failed, so there may be a better optimum. "
            "Give more starts."
        )
    if not ends[0].converged:
        notes["not_converged"] = "The search stopped at its limit of iterations. Give fewer pieces, or a smoother cost."
    if without and found.cost > without.cost + _AGREE * abs(without.cost) and not request.caps:
        notes["worse_than_without"] = "The scenario's own values cost less. The bounds or the pieces do not allow them."
    if found.cost_error > _AGREE * abs(found.cost):
        notes["cost_inexact"] = f"The cost is known only to about ±{number(found.cost_error)}."
    has_memory = set(scenario.order.values() if isinstance(scenario.order, dict) else [scenario.order]) != {1}
    if scenario.memory == "restart" and has_memory and len(scenario.piece_starts()) > 1:
        notes["memory_continuous"] = "The memory was kept across every change of a rate, also without the controls."
    return (ResultWarning(code=code, message=message) for code, message in notes.items())
