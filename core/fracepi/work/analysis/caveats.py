"""The warnings of an analysis: which answers do not exist and why, and what the others rest on."""

from collections.abc import Iterator

import numpy as np

from fracepi.data.text import listed
from fracepi.models.flows import FlowModel
from fracepi.models.tape import registers_behind
from fracepi.presentation.words import number, values
from fracepi.schema.base import ResultWarning
from fracepi.solvers import walk
from fracepi.solvers.effective_reproduction import effective_r
from fracepi.solvers.next_generation import Reproduction
from fracepi.solvers.system import System
from fracepi.work.analysis.equilibria import ENOUGH_FINDS, Found
from fracepi.work.analysis.stability import Stability
from fracepi.work.analysis.steady import SteadyState
from fracepi.work.analysis.types import AnalysisRequest, Equilibrium

_Notes = Iterator[tuple[str, str]]


def as_warnings(*notes: _Notes) -> list[ResultWarning]:
    return [ResultWarning(code=code, message=message) for each in notes for code, message in each]


def about_time(request: AnalysisRequest, system: System, *, is_forced: bool) -> _Notes:
    if request.at is None and len(system.change_days(system.numbers, np.inf)) > 1:
        yield (
            "first_piece_used",
            "The parameters have pieces, and those of time 0 were used. For another time, give at.",
        )
    if is_forced and request.at is None:
        cure = "To analyse the model with t fixed at one time, give at."
        yield "no_equilibria", f"The equations depend on t, so the model has no steady state to search for. {cure}"
    elif is_forced:
        yield (
            "time_frozen",
            f"The equations depend on t, which was fixed at {request.time:g}. R₀, the equilibria and their stability "
            "are those of that unchanging model, and need not hold for the one that changes.",
        )


def about_r0(system: System, time: float, found: Reproduction, indices: dict[str, float | None]) -> _Notes:
    if found.value is None:
        yield "no_r0", found.why_none
        return
    if found.state is None:
        yield "population_grows", "Without infection the population grows without end. R₀ is its limit as it does."
    elif len(found.state) and not found.state.any() and found.value:
        yield "population_dies_out", "Without infection the population dies out. R₀ is its limit as it does."
    if kinked := [name for name, index in indices.items() if index is None]:
        yield "no_sensitivity_index", f"R₀ jumps or has a kink at these values of {listed(kinked)}, so it has no index."
    model = system.model
    has_formula = isinstance(model, FlowModel) and model.r0
    summarised = system.piece_figures(system.numbers, [time])[0][0] if has_formula else None
    if summarised and abs(summarised - found.value) > 1e-9 * summarised:
        yield (
            "partly_immune",
            f"Not everyone is susceptible at this equilibrium. The formula for {model.name}, which a simulation's "
            f"summary gives, takes everyone to be, and gives {summarised:.6g}.",
        )
    elif found.value <= 1 and time == 0:
        first = walk.values_from(model.lowered.tape, system.layout, system.numbers[None], 0)[:, : len(model.states)]
        if (at_first := effective_r(system, system.numbers, np.zeros(1), first.T)[0]) > 1 + 1e-9:
            yield (
                "outbreak_before_equilibrium",
                f"At the initial state the reproduction number is {number(at_first)}, so an outbreak can still come "
                "before the uninfected have settled into the equilibrium at which R₀ is taken.",
            )


def about_the_two_totals(taken_at: dict[str, float], equilibria: list[Equilibrium]) -> _Notes:
    """R₀ is taken without the infected, while a conserved total still includes them."""
    listed_states = [[x.state.get(name, 0) for name in taken_at] for x in equilibria if x.kind == "disease_free"]
    if taken_at and listed_states and not np.isclose(listed_states, [*taken_at.values()], atol=0).all(axis=1).any():
        yield (
            "r0_at_another_total",
            f"R₀ is taken at {values(dict(list(taken_at.items())[:8]))}, with the initial infected removed. The "
            "equilibria keep them in the total. For R₀ there, start with them among the susceptibles instead.",
        )


def about_the_search(steady: SteadyState, found: Found) -> _Notes:
    model, names = steady.system.model, steady.names
    if totals := [name for name in model.states if name not in names and name.partition(".")[0] in model.compartments]:
        yield (
            "totals_left_out",
            f"No equation depends on {listed(totals)}, so the equilibria leave out these running totals.",
        )
    for weights in steady.laws.weights[:3] if found.points else ():
        terms = [f"{x:.6g}*{name}".removeprefix("1*") for name, x in zip(names, weights, strict=True) if x]
        total = " + ".join(terms[:8]).replace("+ -", "- ") + " + …" * (len(terms) > 8)
        yield (
            "total_conserved",
            f"{total} never changes, so the equilibria are those with its initial value, "
            f"{weights @ steady.initial:.6g}. Their stability is against changes that keep it.",
        )
    if found.on_a_continuum is not None:
        is_endemic = found.on_a_continuum[steady.infected].any()
        kind = "endemic " if is_endemic else "disease-free " * bool(steady.infected.any())
        cause = "" if kind != "disease-free " else " That is usual where nothing replaces the susceptibles."
        effect = "None of them is isolated or asymptotically stable, so they are not listed."
        yield "continuum_of_equilibria", f"There is a continuum of {kind}equilibria.{cause} {effect}"
    elif not found.points:
        yield "no_equilibria", f"No equilibrium without a negative state was found, from {found.starts} starts."
    if found.points and min(found.finds) < ENOUGH_FINDS:
        cause = f"One equilibrium was reached from only {min(found.finds)} of {found.starts} starts"
        yield "search_uncertain", f"{cause}, so others may have been missed."
    elif found.points and not found.has_all_faces:
        yield "search_uncertain", "So many sets of states can stay at zero that not all were searched for equilibria."


def about_stability(steady: SteadyState, judged: list[Stability]) -> _Notes:
    for place, each in enumerate(judged, 1):
        if each.stable is None:
            cause = (
                f"The linearisation cannot decide on the stability of equilibrium {place}, since {each.why_undecided}"
            )
            yield "stability_undecided", f"{cause}. Simulate from a state near it."
    if _uses_the_order(steady) and any(each.critical_order is not None for each in judged):
        yield (
            "rates_follow_order",
            "The rates depend on the order, and critical_order holds them as they are now. To let them follow it, "
            "ask for a bifurcation along order.",
        )


def _uses_the_order(steady: SteadyState) -> bool:
    model = steady.system.model
    tape, states = model.lowered.tape, len(model.states)
    first = states + len(model.rates) + 2
    used = registers_behind(tape, tape.slopes[steady.states].tolist())
    return model.raised_rates or not used.isdisjoint(range(first, first + states))
