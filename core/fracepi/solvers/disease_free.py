"""The disease-free equilibrium, by pseudo-transient continuation: implicit Euler steps of growing length.

They start from the first state, with the infected set to 0. They keep whatever the equations conserve, and so end where
that state settles.
"""

import math

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.models.tape import Tape
from fracepi.solvers.jit import compiled, stepping
from fracepi.solvers.linear import eigenvalues, solve_in_place
from fracepi.solvers.walk import jacobian_at

DIED_OUT = 1e-18
"""A population that falls below this share of its size is held there, until its composition has settled."""
_MOST_STEPS, _MOST_LINEAR_STEPS = 300, 60
_SETTLED = 1e-12
"""A slope is zero once it is this share of the terms that make it up."""
_REAL = 1e-7
"""An eigenvalue is real if its imaginary part is below this share of its size."""


@stepping
def largest_of(values: Floats, registers: Integers) -> float:
    """The greatest absolute value."""
    largest = 0.0
    for register in registers:
        largest = max(largest, abs(values[register]))
    return largest


@compiled
def _time_scales(jacobian: Floats) -> tuple[float, float]:
    """The fastest rate, and the fastest growth without oscillation.

    Long steps would end at a saddle, which is never reached; but the centre of a cycle is what is wanted.
    """
    rates, fastest, growth = eigenvalues(jacobian), 0.0, 0.0
    for index in range(len(rates)):
        size = math.hypot(rates[index, 0], rates[index, 1])
        fastest = max(fastest, size)
        growth = max(growth, rates[index, 0]) if abs(rates[index, 1]) <= _REAL * size else growth
    return fastest if fastest > 0 else 1.0, growth


@compiled
def settle(tape: Tape, values: Floats, states: Integers, drift: Floats) -> bool:
    """Moves these states to their equilibrium, and returns whether there is one. `drift` gets the last step."""
    count, outputs = len(states), tape.slopes[states]
    before, system, sizes = np.full((count, count), math.nan), np.empty((count, count + 1)), np.zeros(count)
    length, fastest, growth, floor, last_move, is_refused = 0.0, 1.0, 0.0, 0.0, 0.0, False
    for step in range(_MOST_STEPS):
        jacobian, largest = jacobian_at(tape, values, outputs, states), largest_of(values, states)
        floor = max(floor, DIED_OUT * largest)
        for row in range(count):
            sizes[row] = max(sizes[row], abs(values[states[row]]))
        # Linear equations allow any length. Otherwise the path decides which equilibrium is reached.
        is_settled, is_linear = True, not is_refused
        for row in range(count):
            terms = 0.0
            for column in range(count):
                size = abs(values[states[column]]) + 1e-3 * min(sizes[column], largest)
                terms += abs(jacobian[row, column]) * size
                is_linear &= jacobian[row, column] == before[row, column]
            if not math.isfinite(values[outputs[row]] + terms):
                return False
            is_settled &= abs(values[outputs[row]]) <= _SETTLED * terms
        if is_settled or (largest < 2 * floor and (last_move <= _SETTLED * largest or step >= _MOST_LINEAR_STEPS)):
            return True
        if is_linear and step >= _MOST_LINEAR_STEPS:
            return False
        if not is_linear:
            fastest, growth = _time_scales(jacobian)
        length = (0.25 if is_refused else 1e8 if is_linear else 2.0) * length if step else 0.1 / fastest
        length, before = min(length, 1e7 / fastest, 0.5 / max(growth, 1e-300)), jacobian
        for row in range(count):
            for column in range(count):
                system[row, column] = (row == column) / length - jacobian[row, column]
            system[row, count] = values[outputs[row]]
        solve_in_place(system)
        reached, is_refused = 0.0, False
        for row in range(count):
            system[row, count] += values[states[row]]
            reached = max(reached, abs(system[row, count]))
            is_refused |= system[row, count] < -1e-9 * largest and values[states[row]] > 0
        if not is_refused:
            last_move = 0.0
            for row in range(count):
                moved = system[row, count] * max(floor / (reached + 1e-300), 1.0)
                drift[row], values[states[row]] = moved - values[states[row]], moved
                last_move = max(last_move, abs(drift[row]))
    return False
