"""A bifurcation diagram: every branch through the equilibria that a search finds at several values of the parameter."""

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.schema.base import ResultWarning
from fracepi.solvers import next_generation
from fracepi.solvers.system import System
from fracepi.work.analysis import equilibria
from fracepi.work.analysis.continuation import Point, Traced, Tracer
from fracepi.work.analysis.steady import SteadyState
from fracepi.work.analysis.types import AnalysisRequest, Bifurcation, BifurcationPoint, Branch, EquilibriumKind

_SEARCHED = (0.503, 0.9991, 0.0009, 0.251, 0.752, 0.101, 0.901)
"""As shares of the range. They avoid its ends and round values, where a rate may be 0 or R₀ just 1."""
_BESIDE = 1e-3
_MOST_BRANCHES, _MOST_SEARCHES = 24, 16


def kind_of(state: Floats, infected: Flags) -> EquilibriumKind | None:
    return ("endemic" if state[infected].any() else "disease_free") if infected.any() else None


def diagram(request: AnalysisRequest, system: System) -> tuple[Bifurcation, list[ResultWarning]]:
    assert request.bifurcation
    name, (low, high), variables = request.bifurcation.parameter, request.bifurcation.range, request.varied()

    def values(points: list[Point]) -> Floats:
        return np.array([low + (high - low) * point.share for point in points])

    def r0(points: list[Point]) -> list[float | None]:
        sets = system.sets_with(variables, values(points)[:, np.newaxis])
        return [each.value for each in next_generation.r0(system.model, system.layout, sets, request.time, frozen=True)]

    def steady_at(share: float, may_conserve: bool = True) -> SteadyState:
        numbers = system.sets_with(variables, np.array([[low + share * (high - low)]]))[0]
        return SteadyState(system, numbers, request.time, may_conserve=may_conserve)

    middle, shares, traced = steady_at(_SEARCHED[0]), list(_SEARCHED), list[tuple[Tracer, Traced]]()
    if request.at is None and middle.varies_in_time():
        message = "The equations depend on t, so the diagram is empty. To fix t at one time, give at."
        warning = ResultWarning(code="diagram_incomplete", message=message)
        return Bifurcation(parameter=name, branches=[], points=[]), [warning]
    special = list[tuple[str, Point]]()
    for share in shares:
        for state in equilibria.search(steady_at(share)).points:
            if len(traced) < _MOST_BRANCHES and not any(tracer.passes(each, share, state) for tracer, each in traced):
                tracer = Tracer(lambda share: steady_at(share, bool(middle.laws.pivots)), share, state)
                traced.append((tracer, branch := tracer.trace()))
                new = [each for each in branch.special if not any(_coincide(each[1], known) for _, known in special)]
                special += new
                # A short branch may leave this one and be gone again before the next value that is searched.
                beside = [p.share + side * _BESIDE for kind, p in new if kind == "transcritical" for side in (-1, 1)]
                shares += [each for each in beside if 0 < each < 1][: _MOST_SEARCHES - len(shares)]

    branches = [
        Branch(
            kind=kind_of(points[0].state, middle.infected),
            values=values(points),
            r0=r0(points),
            states=dict(zip(middle.names, np.array([point.state for point in points]).T, strict=True)),
            stable=[point.stability.stable for point in points],
        )
        for points in sorted((each.points for _, each in traced if each.points), key=lambda x: (x[0].state > 0).sum())
    ]
    points = [
        BifurcationPoint.model_validate(
            {"type": kind, "value": values([point])[0], "r0": r0([point])[0]}
            | {"state": dict(zip(middle.names, point.state.tolist(), strict=True))}
        )
        for kind, point in sorted(special, key=lambda each: each[1].share)
    ]
    stops = values([point for _, each in traced for point in each.stops_at]).tolist()
    warnings = _warnings(name, len(branches), stops, is_cut=len(traced) >= _MOST_BRANCHES)
    return Bifurcation(parameter=name, branches=branches, points=points), warnings


def _coincide(one: Point, other: Point) -> bool:
    """As the end of an endemic branch does with the change of stability on the disease-free one."""
    is_near = np.abs(one.state - other.state).max() <= 1e-3 * max(one.state.max(), other.state.max(), 1e-3)
    return bool(abs(one.share - other.share) < 1e-4 and is_near)


def _warnings(name: str, branches: int, stops: list[float], *, is_cut: bool) -> list[ResultWarning]:
    notes = []
    if not branches:
        notes.append(f"No isolated equilibrium was found in this range of {name}, so the diagram is empty.")
    if stops:
        where = ", ".join(dict.fromkeys(f"{value:.5g}" for value in stops))
        cause = "It may turn at a corner there, meet another, or take a state below zero"
        notes.append(f"A branch could not be followed past {name} = {where}. {cause}.")
    if is_cut:
        notes.append(f"Only the first {_MOST_BRANCHES} branches were followed. Give a narrower range.")
    return [ResultWarning(code="diagram_incomplete", message=note) for note in notes]
