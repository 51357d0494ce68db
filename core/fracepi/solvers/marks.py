"""What is noted of each column of the solver's grid as it goes by, since the grid itself is not kept."""

import math
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.solvers.field import Shape
from fracepi.solvers.jit import compiled, inlined, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros, any_above, if_above, load, spread, store

HIGH, LOW, HIGH_TIME, LOW_TIME, END_TIME, FALL, FALL_TIME, ZIGZAG, _LAST, _LAST_CHANGE, _TURNS, BLOWN_TIME = range(12)
"""END_TIME is the first time since HIGH_TIME at which the value is below 1. FALL is the largest drop from an earlier
high, which stood at FALL_TIME. ZIGZAG is the largest number of steps in a row that each turned back.
BLOWN_TIME is zero, or the time by which the run blew up."""
COUNT = 12

# A turn counts only if it is larger than rounding can make it.
_TURN_OF_VALUE, _TURN_OF_HIGH = 1e-6, 1e-9
_OSCILLATING = 4
"""Steps in a row that each turn back."""
_TOO_NEGATIVE = 1e-4
"""As a share of the compartment's peak."""


@compiled
def new_marks(columns: int) -> Floats:
    marks = aligned_zeros(COUNT, columns)
    for column in range(columns):
        marks[HIGH, column], marks[LOW, column] = -math.inf, math.inf
    return marks


@inlined
def _is_uneventful(grid: Floats, first: int, last: int, at: int, previous: Any, previous_change: Any) -> bool:
    """Each lane keeps rising, or keeps falling and does not pass 1, or stands still. Then its last row tells all."""
    zero, one, value, least, most = spread(0.0), spread(1.0), previous, previous_change, previous_change
    for row in range(first, last + 1):
        change, value = load(grid, row, at) - value, load(grid, row, at)
        least, most = if_above(least, change, change, least), if_above(change, most, change, most)
    turns = if_above(least, zero, zero, if_above(zero, most, zero, most - least))
    passes = if_above(one, value, if_above(one, previous, zero, one), zero)
    return not any_above(turns + passes, zero)


@stepping
def take(marks: Floats, grid: Floats, first: int, last: int, start: float, step: float) -> None:
    """Takes in the rows `first` to `last`, of which row 0 would be at time `start`."""
    zero, one, never = spread(0.0), spread(1.0), spread(math.inf)
    for at in range(0, marks.shape[1], LANES):
        high, high_time = load(marks, HIGH, at), load(marks, HIGH_TIME, at)
        low, low_time = load(marks, LOW, at), load(marks, LOW_TIME, at)
        fall, fall_time = load(marks, FALL, at), load(marks, FALL_TIME, at)
        end_time, zigzag, turns = load(marks, END_TIME, at), load(marks, ZIGZAG, at), load(marks, _TURNS, at)
        previous, previous_change, begin = load(marks, _LAST, at), load(marks, _LAST_CHANGE, at), first
        if last > first and _is_uneventful(grid, first, last, at, previous, previous_change):
            previous, begin = load(grid, last - 1, at), last
        for row in range(begin, last + 1):
            value, now = load(grid, row, at), spread(start + row * step)
            end_time = if_above(value, high, never, end_time)
            end_time = if_above(end_time, now, if_above(one, value, now, end_time), end_time)
            high_time, high = if_above(value, high, now, high_time), if_above(value, high, value, high)
            low_time, low = if_above(low, value, now, low_time), if_above(low, value, value, low)
            drop = high - value
            fall_time, fall = if_above(drop, fall, high_time, fall_time), if_above(drop, fall, drop, fall)
            change, noise = value - previous, spread(_TURN_OF_VALUE) * value + spread(_TURN_OF_HIGH) * high
            turns = if_above(zero, change * previous_change + noise * noise, turns + one, zero)
            zigzag = if_above(turns, zigzag, turns, zigzag)
            previous, previous_change = value, change
        noted = (high, low, high_time, low_time, end_time, fall, fall_time, zigzag, previous, previous_change, turns)
        for mark in range(len(noted)):
            store(marks, mark, at, noted[mark])


@stepping
def look_stable(marks: Floats, shape: Shape, which: int, orders: Floats) -> bool:
    """For one of the sets. `orders` is by column."""
    # With no order above 1 the equations keep every compartment at or above zero, so the fault would be the step's.
    stays_positive = True
    for column in range(which, len(orders), shape.sets):
        stays_positive &= orders[column] <= 1
    for column in range(which, shape.compartments * shape.sets, shape.sets):
        if marks[ZIGZAG, column] >= _OSCILLATING:
            return False
        if stays_positive and marks[LOW, column] < -_TOO_NEGATIVE * marks[HIGH, column]:
            return False
    return True


def of_curve(times: Floats, values: Floats) -> Floats:
    """The marks of one curve that is held whole. Those that only tell of instability stay zero."""
    noted, highs = np.zeros(COUNT), np.maximum.accumulate(values)
    top, bottom, lowest_since = values.argmax(), values.argmin(), (highs - values).argmax()
    noted[[HIGH, HIGH_TIME, LOW, LOW_TIME]] = values[top], times[top], values[bottom], times[bottom]
    noted[[FALL, FALL_TIME]] = (highs - values)[lowest_since], times[values[: lowest_since + 1].argmax()]
    noted[END_TIME] = times[top:][values[top:] < 1].min(initial=math.inf)
    return noted
