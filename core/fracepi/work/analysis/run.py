"""From a scenario to its R₀, its equilibria and their stability."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.schema.varied import all_pieces_replaced
from fracepi.solvers import next_generation
from fracepi.solvers.system import System
from fracepi.work.analysis import bifurcation, caveats, equilibria
from fracepi.work.analysis.indices import sensitivity_indices
from fracepi.work.analysis.stability import Stability, judge
from fracepi.work.analysis.steady import SteadyState
from fracepi.work.analysis.types import Analysis, AnalysisRequest, Eigenvalue, Equilibrium


def check(request: AnalysisRequest) -> None:
    # This also refuses equations that are too long once they are written out.
    states = len(request.scenario.definition.resting_states)
    if request.bifurcation:
        limits.current().check("max_branch_states", states, "states in a bifurcation diagram", "Give fewer groups.")


def analyse(request: AnalysisRequest | Mapping[str, Any]) -> Analysis:
    """Finds a model's R₀ with its sensitivity indices, and its equilibria with their stability.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one past a limit.
    """
    request = AnalysisRequest.model_validate(request)
    check(request)
    # A search tries points at which the equations are undefined.
    with np.errstate(all="ignore"):
        return _analysed(request)


def _analysed(request: AnalysisRequest) -> Analysis:
    scenario, time, frozen = request.scenario, request.time, request.at is not None
    system = System(scenario)
    model, steady = system.model, SteadyState(system, system.numbers, time)
    (r0,) = next_generation.r0(model, system.layout, system.numbers[np.newaxis], time, frozen=frozen)
    indices = sensitivity_indices(scenario, system, r0.value, time, frozen=frozen) if r0.value else {}

    is_forced = steady.varies_in_time()
    is_searched = frozen or not is_forced
    found = equilibria.search(steady) if is_searched else equilibria.Found()
    ranked = sorted(zip(found.points, found.finds, strict=True), key=lambda x: (x[0][steady.infected].sum(), *x[0]))
    judged = [judge(steady, point) for point, _ in ranked]
    diagram, about_the_diagram = bifurcation.diagram(request, system) if request.bifurcation else (None, [])

    listed = [_equilibrium(steady, *each, stability) for each, stability in zip(ranked, judged, strict=True)]
    disease_free = {} if r0.state is None else _disease_free(system, r0.state)
    warnings = caveats.as_warnings(
        caveats.about_r0(system, time, r0, indices),
        caveats.about_the_two_totals(disease_free, listed if steady.laws.pivots else []),
        caveats.about_time(request, system, is_forced=is_forced),
        caveats.about_the_search(steady, found) if is_searched else iter(()),
        caveats.about_stability(steady, judged),
    )
    return Analysis(
        scenario=scenario,
        at=time,
        r0=r0.value,
        disease_free_state=disease_free,
        new_infections=system.model.new_infections,
        sensitivity_indices=indices,
        equilibria=listed,
        starts=found.starts,
        bifurcation=diagram,
        warnings=[*warnings, *about_the_diagram, *all_pieces_replaced(scenario, request.varied())],
    )


def _disease_free(system: System, state: Floats) -> dict[str, float]:
    names = [system.model.states[index] for index in next_generation.parts(system.model).others]
    settled = state * (np.abs(state) > 1e-12 * np.abs(state).max(initial=0))
    return dict(zip(names, settled.tolist(), strict=True))


def _equilibrium(steady: SteadyState, point: Floats, finds: int, stability: Stability) -> Equilibrium:
    return Equilibrium(
        state=dict(zip(steady.names, point.tolist(), strict=True)),
        kind=bifurcation.kind_of(point, steady.infected),
        eigenvalues=[Eigenvalue(real=value.real, imag=value.imag) for value in stability.eigenvalues.tolist()],
        stable=stability.stable,
        critical_order=stability.critical_order,
        found_from=finds,
    )
