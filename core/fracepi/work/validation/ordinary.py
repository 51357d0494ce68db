"""Order 1 by SciPy's DOP853, as a check on the kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from fracepi.arrays import Floats
from fracepi.models.flows import FlowModel
from fracepi.solvers.system import System
from fracepi.solvers.walk import update, values_from

_RightHandSide = Callable[[Any, Floats], tuple[Floats, Floats]]
"""From the time and the states, or from a column of each for many times, to the slopes and the series."""


def solve(system: System, times: Floats) -> Floats | None:
    """[series, time], or None if SciPy fails."""
    model, numbers = system.model, system.numbers
    starts, rows = system.change_days(numbers, float(times[-1])), np.zeros((len(model.series), len(times)))
    state = values_from(model.lowered.tape, system.layout, numbers[np.newaxis], 0)[0, : len(model.states)]
    # The absolute tolerance is tiny, since a later wave grows from whatever a lockdown has left.
    floor = 1e-60 * system.population or 1e-30
    stops = [*starts[1:], float(times[-1])]
    for start, stop, rates in zip(starts, stops, system.rates_on(numbers, starts), strict=True):
        right_hand_side = _of_flows(system, model, rates) if isinstance(model, FlowModel) else _of_tape(system, start)

        def slopes(t: float, values: Floats, both: _RightHandSide = right_hand_side) -> Floats:
            return both(t, values)[0]

        with np.errstate(all="ignore"):
            solved = solve_ivp(slopes, (start, stop), state, "DOP853", rtol=1e-10, atol=floor, dense_output=True)
        if not solved.success or solved.sol is None:
            return None
        if (inside := (times >= start) & (times <= stop)).any():
            rows[:, inside] = right_hand_side(times[inside], solved.sol(times[inside]))[1]
        state = solved.y[:, -1]
    return rows


def _of_flows(system: System, model: FlowModel, rates: dict[str, float]) -> _RightHandSide:
    """It reads the flows for itself, and so checks the table and the tape too."""

    def right_hand_side(_t: Any, values: Floats) -> tuple[Floats, Floats]:
        slopes, places = _slopes(system, model, rates, values), map(model.places.__getitem__, model.series)
        return slopes, np.array([slopes[at] / model.unit_days if is_slope else values[at] for at, is_slope in places])

    return right_hand_side


def _of_tape(system: System, start: float) -> _RightHandSide:
    tape, series, *_ = system.model.lowered
    registers, reported = (
        values_from(tape, system.layout, system.numbers[np.newaxis], start)[0],
        [series[n] for n in system.model.series],
    )

    def at_one(t: float, state: Floats) -> Floats:
        registers[: len(state)], registers[len(state)] = state, t
        update(tape, registers[np.newaxis])
        return np.array(registers)

    def right_hand_side(t: Any, values: Floats) -> tuple[Floats, Floats]:
        found = np.transpose(list(map(at_one, t, values.T))) if values.ndim > 1 else at_one(t, values)
        return found[tape.slopes], found[reported]

    return right_hand_side


def _slopes(system: System, model: FlowModel, rates: dict[str, float], values: Floats) -> Floats:
    held, slopes = dict(zip(model.states, values, strict=True)), np.zeros_like(values)
    living = sum(held[name] for name in model.compartments)
    people = system.population if model.fixed_denominator else living + 1e-300
    for flow in model.flows:
        moved = rates[flow.rate] * (held[flow.source] if flow.source else living if flow.per_capita else 1)
        if flow.contact_with:
            moved = moved * sum(weight * held[name] for name, weight in flow.contact_with.items()) / people
        if flow.source:
            slopes[model.states.index(flow.source)] -= moved
        for name in (flow.target, *(counter.name for counter in model.counters if counter.flow == flow.name)):
            if name:
                slopes[model.states.index(name)] += moved
    return slopes
