"""Dense output: the rows and the extrema of the continuous solution, from the polynomial of each step."""

import math

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.solvers.collocation.radau import NODE_ROW, SLOPE_AT_START, SLOPES, weights_at
from fracepi.solvers.collocation.stages import Stages
from fracepi.solvers.jit import inlined, stepping
from fracepi.solvers.lanes import LANES, combined, highest, largest, load, lowest, splat, store, total

_HIGH, _LOW, _HIGH_TIME, _LOW_TIME, _END_TIME, _FALL, _FALL_TIME = range(7)
"""The fields of `Extrema`."""
_RISES, _SLOPES = range(2)


@stepping
def clear(extrema: Floats) -> None:
    for series in range(extrema.shape[1]):
        for field in range(len(extrema)):
            extrema[field, series] = 0.0
        extrema[_HIGH, series], extrema[_LOW, series] = -math.inf, math.inf


@inlined
def note(extrema: Floats, series: int, value: float, time: float) -> None:
    """Takes the points of a curve in the order of time."""
    if value > extrema[_HIGH, series]:
        extrema[_HIGH, series], extrema[_HIGH_TIME, series], extrema[_END_TIME, series] = value, time, math.inf
    if value < extrema[_LOW, series]:
        extrema[_LOW, series], extrema[_LOW_TIME, series] = value, time
    if extrema[_HIGH, series] - value > extrema[_FALL, series]:
        extrema[_FALL, series], extrema[_FALL_TIME, series] = (
            extrema[_HIGH, series] - value,
            extrema[_HIGH_TIME, series],
        )
    if value < 1:
        extrema[_END_TIME, series] = min(extrema[_END_TIME, series], time)


@stepping
def write_row(stages: Stages, reported: Integers, x: float, rows: Floats, row: int) -> None:
    """At the share x of the step."""
    weights = weights_at(x) if x > 0 else splat(0.0)
    for series in range(len(reported)):
        register = np.uint64(reported[series])
        start = stages.start[register]
        rows[series, row] = (
            start + total(weights * (load(stages.registers, register, 0) - splat(start))) if x > 0 else start
        )


@inlined
def _risen(scratch: Floats, row: int, x: float) -> float:
    return float(total(weights_at(x) * load(scratch, row, 0)))


@stepping
def _crossing(scratch: Floats, row: int, level: float, far: float, near: float) -> float:
    """Where a row's polynomial has risen by `level` from the start, between two points. By the Illinois method."""
    at_far, at_near = _risen(scratch, row, far) - level, _risen(scratch, row, near) - level
    if (at_far > 0) == (at_near > 0):
        return near if abs(at_near) <= abs(at_far) else far  # Rounding has moved it onto one of them.
    for _ in range(60):
        move = (far - near) * (at_near / (at_near - at_far))
        value = _risen(scratch, row, near + move) - level
        far, at_far = (far, at_far / 2) if (value > 0) == (at_near > 0) else (near, at_near)
        near, at_near = near + move, value
        if abs(move) < 1e-14:
            break
    return near


@stepping
def note_step(
    stages: Stages, reported: Integers, begins: float, ends: float, is_smooth: bool, scratch: Floats, extrema: Floats
) -> None:
    """Each turn between two nodes is found on the polynomial, and so is the moment at which a value passes below 1."""
    for series in range(len(reported)):
        register = np.uint64(reported[series])
        start, values = stages.start[register], load(stages.registers, register, 0)
        store(scratch, _RISES, 0, values - splat(start))
        slopes, slope = (
            combined(SLOPES, 0, scratch, _RISES),
            total(load(SLOPE_AT_START, 0, 0) * load(scratch, _RISES, 0)),
        )
        is_monotone = min(lowest(slopes), slope) > 0 or (
            max(highest(slopes), slope) < 0 and (start < 1 or lowest(values) >= 1)
        )
        if is_smooth and not is_monotone and largest(load(scratch, _RISES, 0)) > 100 * stages.rounding[register]:
            store(scratch, _SLOPES, 0, slopes - splat(slope))
            before, value_before, slope_before = 0.0, start, slope
            for node in range(LANES):
                x, value, slope_now = (
                    NODE_ROW[0, node],
                    stages.registers[register, node],
                    scratch[_SLOPES, node] + slope,
                )
                if slope_before * slope_now < 0:
                    before = _crossing(scratch, _SLOPES, -slope, before, x)
                    value_before = start + _risen(scratch, _RISES, before)
                    note(extrema, series, value_before, begins + before * (ends - begins))
                if value < 1 <= value_before and extrema[_END_TIME, series] == math.inf:
                    passes = _crossing(scratch, _RISES, 1 - start, before, x)
                    extrema[_END_TIME, series] = begins + passes * (ends - begins)
                before, value_before, slope_before = x, value, slope_now
        note(extrema, series, stages.registers[register, LANES - 1], ends)
