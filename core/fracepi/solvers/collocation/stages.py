"""One step's implicit equations: solving them by fixed-point iteration or Newton's method, and judging the local error.

An epidemic grows from small numbers, so errors are held to a share of each value as it is, and not of its peak.
Rounding can forbid that, and so its size is carried along.
"""

import math
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.models.tape import Tape
from fracepi.solvers import walk
from fracepi.solvers.collocation.newton import Newton, correct
from fracepi.solvers.collocation.operators import Operators
from fracepi.solvers.collocation.radau import defect
from fracepi.solvers.jit import compiled, inlined, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros, combined, highest, largest, load, splat, store, total

CONVERGED, DIVERGED, UNDEFINED = range(3)
_ITERATION_SHARE = 0.03
"""Of the local tolerance."""
_TROUGH = 1e-6
"""Below this share of its peak, a state is only held to `_RESOLVED`."""
_RESOLVED = 1e-3
"""A step that left a tiny state unresolved could damp the wave that should grow from it."""
_NOISE = 8.0
"""What `defect` can make of one unit of rounding."""


class Stages(NamedTuple):
    registers: Floats
    """[register, node]"""
    start: Floats
    """[register]: at the step's start."""
    known: Floats
    slopes: Floats
    """[state, node]: the unknowns."""
    start_slopes: Floats
    changes: Floats
    partials: Floats
    """Of the tape's steps, at the step's start."""
    derived: Integers
    """The registers that are reported, and are no states."""
    peak: Floats
    """[register]: the largest size so far."""
    floor: Floats
    """[register]: a size to hold a value to while it sets off from zero."""
    rounding: Floats
    """[register]"""
    doubt: Floats
    """[register]: how far the iteration's own error may move it."""
    noise: Floats
    """[state]: what rounding adds to it in the step at hand."""
    corrections: Floats
    """[state, this step and the one before]: by how much the last iteration moved it."""


@compiled
def new_stages(tape: Tape, derived: Integers) -> Stages:
    count, states = len(tape.values), len(tape.slopes)
    by_node, by_register = aligned_zeros(3 * states, LANES), np.zeros((4, count))
    return Stages(
        aligned_zeros(count, LANES),
        tape.values.copy(),
        by_node[:states],
        by_node[states : 2 * states],
        np.zeros(states),
        by_node[2 * states :],
        np.zeros((len(tape.steps), 2)),
        derived,
        by_register[0],
        by_register[1],
        by_register[2],
        by_register[3],
        np.zeros(states),
        np.zeros((states, 2)),
    )


@stepping
def take_start(stages: Stages, tape: Tape, operators: Operators, tolerance: float, kernel_error: float) -> None:
    """Brings the derivatives and the errors up to date with `start`."""
    start, states = stages.start, len(tape.slopes)
    for state in range(states):
        index, size = operators.of_state[state], abs(start[state])
        stages.peak[state] = max(stages.peak[state], size)
        # With memory, a small state is the difference of large terms.
        is_plain = operators.order[index] == 1 and operators.direct[index] == 0
        stages.rounding[state] = (
            2 * walk.EPSILON * size if is_plain else (4 * walk.EPSILON + kernel_error) * stages.peak[state]
        )
        stages.doubt[state] = stages.rounding[state] + _ITERATION_SHARE * tolerance * size
        stages.corrections[state, 1] = stages.corrections[state, 0]
    stages.rounding[states] = stages.doubt[states] = walk.EPSILON * start[states]
    walk.differentiate(tape, start, stages.partials)
    walk.propagate(tape, start, stages.partials, stages.rounding)
    if len(stages.derived):
        walk.propagate(tape, start, stages.partials, stages.doubt)
    for register in stages.derived:
        stages.peak[register] = max(stages.peak[register], abs(start[register]))


@stepping
def pass_on_rounding(stages: Stages, tape: Tape, operators: Operators) -> None:
    """Rounding in a slope reaches its state, and so the slopes of others.

    That matters where a tiny step still has a large gain, as at a low order, and a steep term magnifies the rounding of
    t.
    """
    most = 0.0
    for state in range(len(tape.slopes)):
        most = max(most, 1e-9 * stages.peak[state])
    for _ in range(3):
        for state in range(len(tape.slopes)):
            gain = operators.gain[operators.of_state[state]] + operators.direct[operators.of_state[state]]
            moved = min(gain * stages.rounding[tape.slopes[state]], most)
            stages.rounding[state] = max(stages.rounding[state], moved)
            stages.doubt[state] = max(stages.doubt[state], moved)
        walk.propagate(tape, stages.start, stages.partials, stages.rounding)
    walk.propagate(tape, stages.start, stages.partials, stages.doubt)


@inlined
def _is_defined(stages: Stages, tape: Tape) -> bool:
    nothing = splat(0.0)
    for registers in (tape.slopes, stages.derived):
        for register in registers:
            nothing = nothing + splat(0.0) * load(stages.registers, register, 0)
    return bool(total(nothing) == 0)


@stepping
def _evaluate(stages: Stages, tape: Tape, tolerance: float, is_new_time: bool) -> bool:
    """A state that is below zero by no more than its error must not make a root of it undefined."""
    registers = stages.registers
    walk.evaluate_lanes(tape, registers, is_new_time)
    if _is_defined(stages, tape):
        return True
    for state in range(len(tape.slopes)):
        error = tolerance * (stages.floor[state] + _TROUGH * stages.peak[state]) + stages.noise[state]
        error += 0.01 * max(highest(load(registers, state, 0)), 0.0)
        for node in range(LANES):
            registers[state, node] = 0.0 if -error < registers[state, node] < 0 else registers[state, node]
    walk.evaluate_lanes(tape, registers, False)
    return _is_defined(stages, tape)


@inlined
def _floor(stages: Stages, state: int, is_first: bool) -> float:
    return float(stages.floor[state] if is_first and stages.start[state] == 0 else 1e-250)


@stepping
def iterate(
    stages: Stages,
    tape: Tape,
    operators: Operators,
    newton: Newton,
    is_stiff: bool,
    tolerance: float,
    is_first: bool,
    is_shortest: bool,
) -> tuple[int, int]:
    """From the `slopes` as they are, by Newton's method if `is_stiff`. Returns the outcome and the iterations.

    No share of a state's size can be asked for where it leaves zero, in a first step, or reaches it, in the shortest.
    """
    registers, slopes, changes, states = stages.registers, stages.slopes, stages.changes, len(tape.slopes)
    for state in range(states):
        gain = operators.gain[operators.of_state[state]] + operators.direct[operators.of_state[state]]
        damping = 1 + gain * abs(newton.jacobian[state, state]) if is_stiff else 1.0
        stages.noise[state] = _NOISE * (stages.rounding[state] + gain * stages.rounding[tape.slopes[state]] / damping)
    earlier = math.inf
    for iteration in range(1, 31):
        for state in range(states):
            local = combined(operators.scaled, operators.of_state[state] * LANES, slopes, state)
            store(registers, state, 0, load(stages.known, state, 0) + local)
        if not _evaluate(stages, tape, tolerance, iteration == 1):
            return UNDEFINED if iteration == 1 else DIVERGED, iteration
        for state in range(states):
            store(changes, state, 0, load(registers, tape.slopes[state], 0) - load(slopes, state, 0))
        if is_stiff:
            correct(newton, changes)
        worst, nothing = 0.0, splat(0.0)
        for state in range(states):
            index, change, value = operators.of_state[state], load(changes, state, 0), load(registers, state, 0)
            size = largest(value) + _floor(stages, state, is_first) + _TROUGH * stages.peak[state] * is_shortest
            allowed = _ITERATION_SHARE * tolerance * size + stages.noise[state] + 1e-300
            stages.corrections[state, 0] = (operators.gain[index] + operators.direct[index]) * largest(change)
            worst = max(worst, stages.corrections[state, 0] / allowed)
            store(slopes, state, 0, load(slopes, state, 0) + change)
            nothing = nothing + splat(0.0) * (change + value)
        if total(nothing) != 0 or (iteration % 4 == 0 and worst > max(0.2 * earlier, 1.0)):
            return DIVERGED, iteration
        if worst <= 1:
            return CONVERGED, iteration
        earlier = worst if iteration % 4 == 0 else earlier
    return DIVERGED, 30


@stepping
def local_error(stages: Stages, operators: Operators, tolerance: float, is_first: bool) -> tuple[float, float]:
    """As a multiple of what is allowed, and as a share of the states' peaks.

    In the first step of a piece the solution is no polynomial, and no row lies there, so only the slopes are judged.
    """
    registers, start, worst, gross = stages.registers, stages.start, 0.0, 0.0
    for state in range(len(stages.slopes)):
        index, values = operators.of_state[state], load(registers, state, 0)
        size, peak, floor = max(largest(values), abs(start[state])), stages.peak[state], stages.floor[state]
        error = operators.gain[index] * defect(load(stages.slopes, state, 0), stages.start_slopes[state])
        allowed = tolerance * (size + floor + _TROUGH * peak)
        if not is_first:
            # An integral smooths the slope's error, the more so the higher its order.
            error = max(error / (1 + 7 * operators.order[index] ** 2), defect(values, start[state]))
        allowed = min(allowed, _RESOLVED * (size + _floor(stages, state, is_first)) + 1e-200 * (peak + floor))
        # No shorter step would lessen these, and counting them would keep the steps from growing.
        error -= stages.noise[state] + _NOISE * (stages.corrections[state, 0] + stages.corrections[state, 1]) / 2
        worst = max(worst, error / (allowed + 1e-300))
        gross = max(gross, error / (size + peak + floor + 1e-300))
    for register in stages.derived[: 0 if is_first else len(stages.derived)]:
        values = load(registers, register, 0)
        allowed = tolerance * (largest(values) + stages.peak[register] + stages.floor[register])
        worst = max(worst, (defect(values, start[register]) - _NOISE * stages.doubt[register]) / (allowed + 1e-300))
    return worst, gross
