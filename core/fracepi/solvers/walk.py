"""Walking a tape in compiled code: for its values, by forward-mode automatic differentiation for their derivatives, and
by running error analysis for how far rounding may have moved them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.models import tape as op
from fracepi.models.tape import Tape
from fracepi.solvers.jit import compiled, entry_point, inlined, source_digest, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros, load, splat, store
from fracepi.solvers.layout import Layout, first_value, rates_from

EPSILON = 2.0**-53
_PROBE_TIMES = np.geomspace(0.0137, 91_370, 32).tolist()


@inlined
def step_of(tape: Tape, step: int) -> tuple[int, int, int, int]:
    """Its operation, its operands and its result. They are unsigned, which spares a check at each use as an index."""
    row, result = np.uint64(step), np.uint64(len(tape.values) - len(tape.steps) + step)
    return tape.steps[row, 0], np.uint64(tape.steps[row, 1]), np.uint64(tape.steps[row, 2]), result  # type: ignore[return-value]


@stepping
def apply(operation: int, a: float, b: float) -> float:
    """NaN or an infinity where it is undefined."""
    if operation <= op.DIVIDE:
        if operation <= op.SUBTRACT:
            return a + b if operation == op.ADD else a - b
        return a * b if operation == op.MULTIPLY else a / b
    if operation == op.POWER:
        return math.pow(a, b)
    if operation <= op.MAX:
        return a if a != a or (a < b if operation == op.MIN else a > b) else b
    if operation <= op.SQRT:
        return math.exp(a) if operation == op.EXP else math.log(a) if operation == op.LOG else math.sqrt(a)
    if operation <= op.TANH:
        return math.sin(a) if operation == op.SIN else math.cos(a) if operation == op.COS else math.tanh(a)
    return abs(a) if operation == op.ABS else math.gamma(a)


@stepping
def evaluate(tape: Tape, values: Floats, first: int, stop: int) -> None:
    """Some of the steps, at one point."""
    for step in range(first, stop):
        operation, a, b, result = step_of(tape, step)
        values[result] = apply(operation, values[a], values[b])


@stepping
def evaluate_lanes(tape: Tape, registers: Floats, is_new_time: bool) -> None:
    """The steps that vary, at eight points. `registers` is [register, lane], and keeps the functions of the time."""
    for step in range(tape.first_varying, len(tape.steps)):
        operation, a, b, result = step_of(tape, step)
        left, right = load(registers, a, 0), load(registers, b, 0)
        if operation == op.MULTIPLY:
            store(registers, result, 0, left * right)
        elif operation <= op.SUBTRACT:
            store(registers, result, 0, left + right if operation == op.ADD else left - right)
        elif operation == op.DIVIDE:
            store(registers, result, 0, left / right)
        elif is_new_time or tape.depends[result] != op.ON_TIME:
            for lane in range(LANES):
                registers[result, lane] = apply(operation, registers[a, lane], registers[b, lane])


@stepping
def begin(tape: Tape, layout: Layout, numbers: Floats, start: float, end: float, values: Floats) -> float:
    """Takes in the rates that hold from `start`, and at 0 the first state. Returns the time until which they hold."""
    states, rates = len(tape.slopes), len(layout.is_period)
    stop = rates_from(layout, numbers, start, end, values[states + 1 : states + 1 + rates])
    values[states], values[states + 1 + rates] = start, layout.population
    for state in range(states):
        values[states + 2 + rates + state] = numbers[layout.orders[state]]
        values[2 * states + 2 + rates + state] = first_value(layout, numbers, state)
    evaluate(tape, values, 0, tape.first_varying)
    if start == 0:
        evaluate(tape, values, tape.first_varying, len(tape.steps))
        for state in range(states):
            values[state] = values[tape.initial[state]]
    evaluate(tape, values, tape.first_varying, len(tape.steps))
    return stop


@stepping
def _digamma(x: float) -> float:
    value = 0.0
    if x < 0.5:
        value, x = -math.pi / math.tan(math.pi * x), 1 - x
    while x < 20:
        value, x = value - 1 / x, x + 1
    y = 1 / (x * x)
    return value + math.log(x) - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))


@inlined
def _partials(operation: int, a: float, b: float, value: float) -> tuple[float, float]:
    if operation <= op.DIVIDE:
        if operation <= op.SUBTRACT:
            return 1.0, 1.0 if operation == op.ADD else -1.0
        return (b, a) if operation == op.MULTIPLY else (1 / b, -value / b)
    if operation == op.POWER:
        return b * math.pow(a, b - 1), value * math.log(a)
    if operation <= op.MAX:
        return (1.0, 0.0) if value == a else (0.0, 1.0)
    if operation <= op.SQRT:
        return value if operation == op.EXP else 1 / a if operation == op.LOG else 0.5 / value, 0.0
    if operation <= op.TANH:
        return math.cos(a) if operation == op.SIN else -math.sin(a) if operation == op.COS else 1 - value**2, 0.0
    return math.copysign(1.0, a) if operation == op.ABS else value * _digamma(a), 0.0


@stepping
def differentiate(tape: Tape, values: Floats, partials: Floats) -> None:
    """Fills partials[step, operand]. One that is not finite, as that of a root at 0, counts as zero."""
    for step in range(tape.first_varying, len(tape.steps)):
        operation, a, b, result = step_of(tape, step)
        by_a, by_b = _partials(operation, values[a], values[b], values[result])
        partials[step, 0], partials[step, 1] = by_a if by_a - by_a == 0 else 0.0, by_b if by_b - by_b == 0 else 0.0


@stepping
def fill_jacobian(tape: Tape, partials: Floats, outputs: Integers, tangents: Floats, jacobian: Floats) -> None:
    """jacobian[output, state], for eight states at a time. Its rows are padded to whole vectors."""
    states = len(tape.slopes)
    for first in range(0, states, LANES):
        for state in range(states):
            store(tangents, state, 0, splat(0.0))
            if first <= state < first + LANES:
                tangents[state, state - first] = 1.0
        for step in range(tape.first_varying, len(tape.steps)):
            _, a, b, result = step_of(tape, step)
            by_a, by_b = splat(partials[step, 0]), splat(partials[step, 1])
            store(tangents, result, 0, by_a * load(tangents, a, 0) + by_b * load(tangents, b, 0))
        for row in range(len(outputs)):
            store(jacobian, row, first, load(tangents, outputs[row], 0))


@compiled
def jacobian_at(tape: Tape, values: Floats, outputs: Integers, states: Integers) -> Floats:
    """Brings the values up to date with their states and time, and differentiates some registers by some states."""
    partials, tangents = np.empty((len(tape.steps), 2)), aligned_zeros(len(values), LANES)
    by_all, jacobian = aligned_zeros(len(outputs), len(tape.slopes) + LANES), np.empty((len(outputs), len(states)))
    evaluate(tape, values, tape.first_varying, len(tape.steps))
    differentiate(tape, values, partials)
    fill_jacobian(tape, partials, outputs, tangents, by_all)
    for row in range(len(outputs)):
        for column in range(len(states)):
            jacobian[row, column] = by_all[row, states[column]]
    return jacobian


@stepping
def propagate(tape: Tape, values: Floats, partials: Floats, errors: Floats) -> None:
    """From the errors of the states and the time to those of the other registers, with the rounding of each step."""
    for step in range(tape.first_varying, len(tape.steps)):
        _, a, b, result = step_of(tape, step)
        error = abs(partials[step, 0]) * errors[a] + abs(partials[step, 1]) * errors[b] + EPSILON * abs(values[result])
        errors[result] = error if error < math.inf else 0.0


def _entry_points() -> tuple[Callable[..., tuple[Floats, str]], Callable[..., tuple[Floats, Floats, str]]]:
    digest = source_digest(__file__)

    @entry_point
    def values_from(tape: Any, layout: Any, sets: Floats, start: float) -> tuple[Floats, str]:
        tape, layout = Tape(*tape), Layout(*layout)
        values = np.empty((len(sets), len(tape.values)))
        for which in range(len(sets)):
            for register in range(len(tape.values)):
                values[which, register] = tape.values[register]
            begin(tape, layout, sets[which], 0.0, math.inf, values[which])
            begin(tape, layout, sets[which], start, math.inf, values[which])
        return values, digest

    @entry_point
    def linearised(tape: Any, values: Floats, outputs: Integers) -> tuple[Floats, Floats, str]:
        tape = Tape(*tape)
        (points, registers), states = values.shape, len(tape.slopes)
        partials, tangents = np.zeros((len(tape.steps), 2)), aligned_zeros(registers, LANES)
        padded, errors = aligned_zeros(len(outputs), -(-states // LANES) * LANES), np.zeros(registers)
        jacobians, rounding = np.empty((points, len(outputs), states)), np.empty((points, len(outputs)))
        for point in range(points):
            evaluate(tape, values[point], tape.first_varying, len(tape.steps))
            if len(outputs):
                for state in range(states):
                    errors[state] = EPSILON * abs(values[point, state])
                differentiate(tape, values[point], partials)
                fill_jacobian(tape, partials, outputs, tangents, padded)
                propagate(tape, values[point], partials, errors)
            for row in range(len(outputs)):
                rounding[point, row] = errors[outputs[row]]
                for state in range(states):
                    jacobians[point, row, state] = padded[row, state]
        return jacobians, rounding, digest

    return values_from, linearised


_values_from, _linearised = _entry_points()
_NO_OUTPUTS = np.zeros(0, np.int64)


class Linearisation(NamedTuple):
    jacobians: Floats
    """[point, output, state]"""
    rounding: Floats
    """[point, output]: how far rounding may have moved each value."""


def values_from(tape: Tape, layout: Layout, sets: Floats, start: float) -> Floats:
    """[set, register]: at the first state, and with the rates that hold from `start`."""
    return _values_from(tuple(tape), tuple(layout), np.ascontiguousarray(sets), float(start))[0]


def linearise(tape: Tape, values: Floats, outputs: Integers) -> Linearisation:
    """Brings values[point, register] up to date with their states and times, and differentiates these registers."""
    return Linearisation(*_linearised(tuple(tape), values, outputs)[:2])


def update(tape: Tape, values: Floats) -> None:
    """Like `linearise`, with no derivatives."""
    linearise(tape, values, _NO_OUTPUTS)


def varies_in_time(tape: Tape, values: Floats, outputs: Integers) -> Flags:
    """[point]. It is tried at some times, since forcing may be written into a model and have an amplitude of 0."""
    states, varies = len(tape.slopes), np.zeros(len(values), bool)
    if np.count_nonzero(tape.depends[outputs] & op.ON_TIME):
        probes = values.copy()
        probes[:, :states] = np.abs(probes[:, :states]).max(initial=1e-3) * np.linspace(0.11, 0.37, states)
        update(tape, probes)
        first = probes[:, outputs]
        for time in _PROBE_TIMES:
            probes[:, states] = time
            update(tape, probes)
            varies |= ~np.isclose(probes[:, outputs], first, rtol=1e-13, atol=0, equal_nan=True).all(axis=1)
            if varies.all():
                break
    return varies
