"""R₀ of any tape, as the spectral radius of the next-generation matrix at the disease-free equilibrium."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.models.definition import Model
from fracepi.models.tape import Tape, registers_behind
from fracepi.solvers import walk
from fracepi.solvers.disease_free import DIED_OUT, largest_of, settle
from fracepi.solvers.jit import compiled, entry_point, source_digest
from fracepi.solvers.layout import Layout
from fracepi.solvers.linear import eigenvalues, solve_in_place

FEW = (1e-60, 1e-120)
"""Derivatives are taken just above zero, where they must have a limit. At zero, a root or a `max` has none."""
VANISHING = 1e-40
"""A derivative below this goes to zero with those few."""
NEVER_LEAVE = "Some of the infected never leave their state. Check infected, and the rates at which they leave."

_NEGLIGIBLE = 1e-11
"""An R₀ below this is what settling left of susceptibles who all go."""
_SINGULAR = 1e14
"""A condition number."""
_MOST_ENTRIES = 2_000_000
"""Of the values of the sets that are taken together."""

_FORCED = (
    "The infections depend on t, so no one number is their threshold. For the R₀ of an average season, put a "
    "constant in place of each function of t."
)
_FOUND, _UNDEFINED, _UNSETTLED, _IMPORTED, _NOT_LINEAR, _RELAPSE, _GROWING, _NEVER_LEAVE = range(8)
_WHY_NONE = {
    _UNDEFINED: "The equations have no finite value where nobody is infected. Check them for a division by zero.",
    _UNSETTLED: "Without infection, the other states do not settle. Check their births and deaths.",
    _IMPORTED: "Infection arises where nobody is infected, so there is no disease-free equilibrium.",
    _NOT_LINEAR: "A term is not proportional to the infected while they are few, as with I^0.9, so the model has no "
    "threshold of this kind.",
    _RELAPSE: "A state that is not listed in infected leads into infection without contact, as by relapse. List it "
    "too.",
    _GROWING: "The infected grow even without the terms that were taken as new infection. Give all that make them grow "
    "in new_infections.",
    _NEVER_LEAVE: NEVER_LEAVE,
}


class Reproduction(NamedTuple):
    value: float | None
    why_none: str = ""
    state: Floats | None = None
    """Where the states that `parts` calls the others have settled. None if they grow without end."""


class Parts(NamedTuple):
    infected: Integers
    others: Integers
    """The uninfected states on which the infected depend. A running total, which never settles, is not among them."""
    outputs: Integers
    """The registers of the infected's slopes, and then of their new infections."""


@functools.lru_cache(maxsize=64)
def parts(model: Model) -> Parts:
    tape, _, new, _ = model.lowered
    needed = registers_behind(tape, [*new, *new.values()], through_states=True)
    others = np.array([state for state in range(len(tape.slopes)) if state in needed and state not in new], np.int64)
    return Parts(np.array(list(new)), others, np.array([*tape.slopes[list(new)], *new.values()]))


def r0(model: Model, layout: Layout, sets: Floats, time: float, *, frozen: bool = False) -> list[Reproduction]:
    """Of each set, with the rates that hold at this time. If `frozen`, t stays at it too."""
    if not model.new_infections:
        why = "The model has no infected states. For equations, list them in infected."
        return [Reproduction(None, why)] * len(sets)
    if set(model.new_infections.values()) == {"0"}:
        cure = "List every state that carries infection in infected, or give the term in new_infections."
        return [Reproduction(None, f"No term of the infected is seen to be new infection. {cure}")] * len(sets)
    tape, (infected, others, outputs), found = model.lowered.tape, parts(model), []
    together, settling = max(_MOST_ENTRIES // len(tape.values), 1), np.concatenate([outputs, tape.slopes[others]])
    for first in range(0, len(sets), together):
        values = walk.values_from(tape, layout, sets[first : first + together], time)
        if layout.population:
            # The first compartment holds what remains of the population.
            values[:, 0] += values[:, infected].sum(axis=1)
        is_forced = np.zeros(len(values), bool) if frozen else walk.varies_in_time(tape, values, settling)
        outcomes, states, _ = _of_each(tuple(tape), infected, others, outputs, values, is_forced)
        for forced, (fault, radius, is_settled), state in zip(is_forced, outcomes.tolist(), states, strict=True):
            if forced or fault != _FOUND:
                found.append(Reproduction(None, _FORCED if forced else _WHY_NONE[int(fault)]))
            else:
                found.append(Reproduction(radius * (radius > _NEGLIGIBLE), "", state if is_settled else None))
    return found


@compiled
def _by_the_infected(tape: Tape, model: Parts, values: Floats, few: float) -> Floats:
    """The derivatives of the infected's slopes, and then of the new infections, with `few` in each infected state."""
    for state in model.infected:
        values[state] = few
    found = walk.jacobian_at(tape, values, model.outputs, model.infected)
    for row in range(found.shape[0]):
        for column in range(found.shape[1]):
            found[row, column] = 0.0 if abs(found[row, column]) < VANISHING else found[row, column]
    return found


@compiled
def _agree(one: Floats, other: Floats, share: float) -> bool:
    agree = True
    for row in range(one.shape[0]):
        for column in range(one.shape[1]):
            agree &= abs(one[row, column] - other[row, column]) <= share * abs(other[row, column])
    return agree


@compiled
def _shares_settle(tape: Tape, model: Parts, values: Floats, drift: Floats) -> bool:
    """Where the population grows without end, infection may depend on its shares alone. It is moved far along."""
    others, beyond, people, moving, most, least = model.others, values.copy(), 0.0, 0.0, 0.0, 0.0
    for index, state in enumerate(others):
        people, moving = people + abs(values[state]), moving + abs(drift[index])
        most, least = max(most, drift[index]), min(least, drift[index])
    for index, state in enumerate(others):
        leap = 1e10 * drift[index] * people / moving
        beyond[state], values[state] = values[state] + 100 * leap, values[state] + leap
    far, near = _by_the_infected(tape, model, beyond, FEW[1]), _by_the_infected(tape, model, values, FEW[1])
    return _agree(far, near, 1e-8) and most > 0 and people > 0 and least >= -1e-9 * most


@compiled
def _spectral_radius(jacobian: Floats) -> tuple[int, float]:
    """Of V⁻¹F, where F holds the new infections and V - F is minus the infected's Jacobian."""
    count = jacobian.shape[1]
    system, scales = np.zeros((count, 3 * count)), np.zeros(count)
    for row in range(count):
        for column in range(count):
            new = system[row, count + column] = jacobian[count + row, column]
            system[row, column] = new - jacobian[row, column]
            scales[column] = max(scales[column], abs(system[row, column]))
        system[row, 2 * count + row] = 1.0
    leaving, condition = eigenvalues(system), 0.0
    solve_in_place(system)
    generations = np.empty((count, count))
    for row in range(count):
        for column in range(count):
            generations[row, column] = system[row, count + column]
            condition += scales[row] * abs(system[row, 2 * count + column])
    multipliers, radius = eigenvalues(generations), 0.0
    if not condition < _SINGULAR or math.isnan(multipliers[0, 0]):
        return _NEVER_LEAVE, 0.0
    for index in range(count):
        if leaving[index, 0] < 0:
            return _GROWING, 0.0
        radius = max(radius, math.hypot(multipliers[index, 0], multipliers[index, 1]))
    return _FOUND, radius


@compiled
def _of_one(tape: Tape, model: Parts, values: Floats, state: Floats) -> tuple[int, float, bool]:
    """The fault or else R₀, and whether the others have settled. `state` gets their values."""
    infected, others, outputs = model
    for each in infected:
        values[each] = 0.0
    size, drift, imported = largest_of(values, others), np.zeros(len(others)), 0.0
    is_settled = settle(tape, values, others, drift)
    is_alive = largest_of(values, others) > 10 * DIED_OUT * size
    for index, each in enumerate(others):
        state[index] = values[each] * is_alive
    for index in range(len(infected)):
        imported += abs(values[outputs[index]])
    if not math.isfinite(imported):
        return _UNDEFINED, 0.0, False
    if not is_settled and not _shares_settle(tape, model, values, drift):
        return _UNSETTLED, 0.0, False
    if imported:
        return _IMPORTED, 0.0, False
    farther, jacobian = _by_the_infected(tape, model, values, FEW[0]), _by_the_infected(tape, model, values, FEW[1])
    if not _agree(farther, jacobian, 1e-9):
        return _NOT_LINEAR, 0.0, False
    by_the_others = walk.jacobian_at(tape, values, outputs, others)
    for row in range(len(infected)):
        for column in range(len(others)):
            if by_the_others[row, column] > VANISHING:
                return _RELAPSE, 0.0, False
    fault, radius = _spectral_radius(jacobian)
    return fault, radius, is_settled


def _entry_point() -> Callable[..., tuple[Floats, Floats, str]]:
    digest = source_digest(__file__)

    @entry_point
    def of_each(
        tape: Any, infected: Integers, others: Integers, outputs: Integers, values: Floats, is_skipped: Flags
    ) -> tuple[Floats, Floats, str]:
        """[set, what `_of_one` returns] and [set, other state]."""
        tape, model = Tape(*tape), Parts(infected, others, outputs)
        outcomes, states = np.zeros((len(values), 3)), np.zeros((len(values), len(others)))
        for at in range(len(values)):
            if not is_skipped[at]:
                outcomes[at, 0], outcomes[at, 1], outcomes[at, 2] = _of_one(tape, model, values[at], states[at])
        return outcomes, states, digest

    return of_each


_of_each = _entry_point()
