"""R₀ of any tape, as the spectral radius of the next-generation matrix at the disease-free equilibrium.

That equilibrium is found by pseudo-transient continuation: implicit Euler steps of growing length from the first state,
with the infected set to 0. They keep whatever the equations conserve, and so end where that state settles.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.models.definition import Model
from fracepi.models.tape import Tape, registers_behind
from fracepi.solvers import walk
from fracepi.solvers.layout import Layout

FEW = (1e-60, 1e-120)
"""Derivatives are taken just above zero, where they must have a limit. At zero, a root or a `max` has none."""
VANISHING = 1e-40
"""A derivative below this goes to zero with those few."""
NEVER_LEAVE = "Some of the infected never leave their state. Check infected, and the rates at which they leave."

_MOST_STEPS, _MOST_LINEAR_STEPS = 300, 60
_SETTLED = 1e-12
"""A slope is zero once it is this share of the terms that make it up."""
_NEGLIGIBLE = 1e-11
"""An R₀ below this is what settling left of susceptibles who all go."""
_DIED_OUT = 1e-18
"""A population that falls below this share of its size is held there, until its composition has settled."""
_MOST_ENTRIES = 2_000_000
"""Of the arrays for the sets that are taken together."""

_FORCED = (
    "The infections depend on t, so no one number is their threshold. For the R₀ of an average season, put a "
    "constant in place of each function of t."
)
_UNSETTLED = "Without infection, the other states do not settle. Check their births and deaths."
_IMPORTED = "Infection arises where nobody is infected, so there is no disease-free equilibrium."
_UNDEFINED = "The equations have no finite value where nobody is infected. Check them for a division by zero."
_RELAPSE = "A state that is not listed in infected leads into infection without contact, as by relapse. List it too."
_GROWING = (
    "The infected grow even without the terms that were taken as new infection. Give all that make them grow in "
    "new_infections."
)
_NOT_LINEAR = (
    "A term is not proportional to the infected while they are few, as with I^0.9, so the model has no threshold of "
    "this kind."
)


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
    tape, found = model.lowered.tape, []
    together = max(_MOST_ENTRIES // (len(tape.values) + 2 * len(tape.slopes) ** 2), 1)
    with np.errstate(all="ignore"):
        for first in range(0, len(sets), together):
            values = walk.values_from(tape, layout, sets[first : first + together], time)
            if layout.population:
                # The first compartment holds what remains of the population.
                values[:, 0] += values[:, parts(model).infected].sum(axis=1)
            found += _from_values(tape, parts(model), values, frozen)
    return found


def _from_values(tape: Tape, model: Parts, values: Floats, frozen: bool) -> list[Reproduction]:
    infected, others, outputs = model
    if not frozen and (forced := walk.varies_in_time(tape, values, np.append(outputs, tape.slopes[others]))).any():
        rest = iter(_from_values(tape, model, values[~forced], frozen=True))
        return [Reproduction(None, _FORCED) if is_forced else next(rest) for is_forced in forced]
    values[:, infected], sizes = 0, np.abs(values[:, others]).max(axis=1, initial=0)
    settled, drift = _settle(tape, values, others)
    unsettled, states = ~settled, values[:, others]
    slopes = values[:, tape.slopes[infected]]
    if unsettled.any():
        # Where the population grows without end, infection may depend on its shares alone, which do settle.
        leap = 1e10 * np.nan_to_num(drift * (np.abs(states).sum(axis=1) / np.abs(drift).sum(axis=1))[:, np.newaxis])
        values[:, others] = states + 100 * leap
        beyond, values[:, others] = _by_the_infected(tape, model, values, FEW[1]), states + leap
        same = np.isclose(beyond, _by_the_infected(tape, model, values, FEW[1]), rtol=1e-8, atol=1e-8 * VANISHING)
        unsettled &= ~(same.all(axis=(1, 2)) & (leap > 0).any(axis=1) & (leap >= -1e-9 * leap.max()).all(axis=1))
    farther, jacobians = (_by_the_infected(tape, model, values, few) for few in FEW)
    by_the_others = walk.linearise(tape, values, outputs[: len(infected)]).jacobians[:, :, others]
    new = jacobians[:, len(infected) :]
    leaving = new - jacobians[:, : len(infected)]
    faults: dict[str, Any] = {
        _UNDEFINED: ~np.isfinite(slopes).all(axis=1),
        _UNSETTLED: unsettled,
        _IMPORTED: slopes.any(axis=1),
        _NOT_LINEAR: ~(np.abs(farther - jacobians) <= 1e-9 * np.abs(jacobians)).all(axis=(1, 2)),
        _RELAPSE: (by_the_others > VANISHING).any(axis=(1, 2)),
    }
    scaled = leaving / np.abs(leaving).max(axis=1, keepdims=True)
    usable = np.asarray(np.isfinite(scaled).all(axis=(1, 2))) & ~np.any(list(faults.values()), axis=0)
    singular_values, radii = np.linalg.svd(scaled[usable], compute_uv=False), np.full(len(values), np.nan)
    usable[usable] = singular_values[:, -1] > 1e-14 * singular_values[:, 0]
    faults[_GROWING] = np.zeros(len(values), bool)
    faults[_GROWING][usable] = np.linalg.eigvals(leaving[usable]).real.min(axis=1) < 0
    usable &= ~faults[_GROWING]
    radii[usable] = np.abs(np.linalg.eigvals(np.linalg.solve(leaving[usable], new[usable]))).max(axis=1)

    def outcome(at: int) -> Reproduction:
        if usable[at]:
            value = float(radii[at])
            state = states[at] * (np.abs(states[at]).max(initial=0) > 10 * _DIED_OUT * sizes[at])
            return Reproduction(value * (value > _NEGLIGIBLE), "", state if settled[at] else None)
        return Reproduction(None, next((why for why, flags in faults.items() if flags[at]), NEVER_LEAVE))

    return list(map(outcome, range(len(values))))


def _by_the_infected(tape: Tape, model: Parts, values: Floats, few: float) -> Floats:
    """The derivatives of the infected's slopes, and then of the new infections, with `few` in each infected state."""
    values[:, model.infected] = few
    found = walk.linearise(tape, values, model.outputs).jacobians[:, :, model.infected]
    return np.where(np.abs(found) < VANISHING, 0.0, found)


def _settle(tape: Tape, values: Floats, states: Integers) -> tuple[Flags, Floats]:
    """Moves these states to their equilibrium. Returns where there is one, and elsewhere the last step."""
    outputs, (count, size) = tape.slopes[states], (len(values), len(states))
    settled, drift, moving = np.zeros(count, bool), np.zeros((count, size)), np.ones(count, bool)
    length, before, sizes = np.zeros(count), np.full((count, size, size), np.nan), np.abs(values[:, states])
    fastest, growth, is_refused = np.ones(count), np.zeros(count), np.zeros(count, bool)
    for step in range(_MOST_STEPS):
        jacobians = walk.linearise(tape, values, outputs).jacobians[:, :, states]
        state, slopes = values[:, states], values[:, outputs]
        sizes = np.maximum(sizes, np.abs(state))
        largest, floor = np.abs(state).max(axis=1, initial=0), _DIED_OUT * sizes.max(axis=1, initial=0)
        terms = np.einsum("kij,kj->ki", np.abs(jacobians), np.abs(state) + 1e-3 * np.minimum(sizes, largest[:, None]))
        moving &= np.isfinite(slopes + terms).all(axis=1)
        settled |= moving & (np.abs(slopes) <= _SETTLED * terms).all(axis=1)
        is_steady = (np.abs(drift).max(axis=1, initial=0) <= _SETTLED * largest) | (step >= _MOST_LINEAR_STEPS)
        settled |= moving & (largest < 2 * floor) & is_steady
        # Linear equations allow any length. Otherwise the path decides which equilibrium is reached.
        is_linear = (jacobians == before).all(axis=(1, 2)) & ~is_refused
        moving &= ~settled & ~(is_linear & (step >= _MOST_LINEAR_STEPS))
        if not moving.any():
            break
        if (changed := moving & ~is_linear).any():
            rates = np.linalg.eigvals(jacobians[changed])
            # Long steps would end at a saddle, which is never reached; but the centre of a cycle is what is wanted.
            fastest[changed], growth[changed] = np.abs(rates).max(axis=1), (rates.real * (rates.imag == 0)).max(axis=1)
            fastest[fastest == 0] = 1.0
        length = np.where(is_refused, 0.25, np.where(is_linear, 1e8, 2)) * length if step else 0.1 / fastest
        length = np.minimum(length, np.minimum(1e7 / fastest, 0.5 / np.maximum(growth, 1e-300)))
        matrices = np.eye(size) / length[moving, np.newaxis, np.newaxis] - jacobians[moving]
        moved = state.copy()
        moved[moving] += np.linalg.solve(matrices, slopes[moving, :, np.newaxis])[:, :, 0]
        is_refused = ((moved < -1e-9 * largest[:, np.newaxis]) & (state > 0)).any(axis=1)
        moved *= np.maximum(floor / (np.abs(moved).max(axis=1) + 1e-300), 1)[:, np.newaxis]
        taken, before = moving & ~is_refused, jacobians
        drift[taken], values[:, states] = (moved - state)[taken], np.where(taken[:, np.newaxis], moved, state)
    return settled, drift * ~settled[:, np.newaxis]
