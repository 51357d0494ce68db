"""The one compiled kernel: any table of flows, an order for each state, GMMP or ABM.

Each piece has a grid of its own that starts on its first day. A piece that ends between two grid points takes the
whole step and is then set back by interpolation, memory included, so the answer moves smoothly with every change day.
"""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.solvers import marks
from fracepi.solvers.flows import Field, FlowTable, fill_slopes, set_rates
from fracepi.solvers.jit import compiled, entry_point, inlined, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros, load, store
from fracepi.solvers.layout import Layout, gather, rates_from, remainder
from fracepi.solvers.memory import (
    CORRECTOR,
    PREDICTOR,
    RAMP,
    STRIDE,
    Memory,
    absorb,
    blend,
    forget,
    new_memory,
    note_jump,
    remember,
)

_BLOCK = 128
"""Steps held at a time, few enough to stay in the first-level cache."""
_SPARE = _BLOCK + 1
"""The grid's row for values between its points."""
_BEFORE = _BLOCK + 2
"""The grid's row for the step before row 0."""
_CURVED_STEPS = 64
"""For this many steps into a piece, interpolation allows for the t^order with which the states set off."""
_BLOWN_UP = 1e9
"""In populations."""


class Plan(NamedTuple):
    """What all parameter sets of one call share."""

    corrected: bool
    """ABM if true, else GMMP."""
    continuous: bool
    memoryless: bool
    """For ABM with all orders at 1: start afresh at every step, which is Heun's method."""
    step: float
    times: Floats
    """The times to report, ascending. The run ends at the last."""
    columns: Integers
    """The columns of the grid to report."""


@inlined
def _march_at_width(field: Field, memory: Memory, plan: Plan, grid: Floats, width: int, count: int) -> None:
    history, newest, phase = memory.history, memory.newest, 0
    for row in range(count + 1):
        if row == 0 or row == count or phase == STRIDE:
            absorb(memory, grid, width, row, phase)
            phase = 0
        if row == count:
            break
        for at in range(0, width, LANES):
            slope = load(grid, row, width + at)
            if plan.memoryless:
                store(history, PREDICTOR, at, load(grid, row, at))
                store(history, CORRECTOR, at, load(grid, row, at) - load(newest, RAMP, at) * slope)
            store(grid, row + 1, at, load(history, PREDICTOR, at) + load(newest, PREDICTOR, at) * slope)
        fill_slopes(field, grid, width, row + 1)
        if plan.corrected:
            for at in range(0, width, LANES):
                known = load(history, CORRECTOR, at) + load(newest, CORRECTOR, at) * load(grid, row, width + at)
                store(grid, row + 1, at, known + load(newest, RAMP, at) * load(grid, row + 1, width + at))
            fill_slopes(field, grid, width, row + 1)
        remember(memory, grid, width, row, phase)
        phase += 1


@stepping
def _march(field: Field, memory: Memory, plan: Plan, grid: Floats, count: int) -> None:
    """Fills the rows 1 to `count` of the grid from row 0."""
    width = memory.history.shape[1]
    # The same code twice: with the usual width as a constant, the loops over it drop out.
    if width == LANES:
        _march_at_width(field, memory, plan, grid, LANES, count)
    else:
        _march_at_width(field, memory, plan, grid, width, count)


@stepping
def _refresh_slopes(field: Field, grid: Floats, row: int) -> None:
    fill_slopes(field, grid, field.matrix.shape[1], row)


@stepping
def _interpolate(field: Field, grid: Floats, row: int, share: float, steps: int, orders: Floats, onset: Floats) -> None:
    """Fills the spare row with the point `share` of a step after `row`, which is `steps` steps into its piece.

    The curve is a parabola through the grid points before, at and after `row`, or a line if the piece starts there.
    """
    before = row - 1 if row > 0 else _BEFORE
    bend = -share * (1 - share) / 2 if steps > 0 else 0.0
    weights = (bend, 1 - share - 2 * bend, share + bend)
    for state in range(len(orders)):
        value = weights[0] * grid[before, state] + weights[1] * grid[row, state] + weights[2] * grid[row + 1, state]
        if steps < _CURVED_STEPS and 0 < share < 1:
            missed = (steps + share) ** orders[state]
            for point in range(3):
                missed -= weights[point] * abs(steps - 1.0 + point) ** orders[state]
            value += onset[state] * missed
        grid[_SPARE, state] = value
    _refresh_slopes(field, grid, _SPARE)


@stepping
def _copy_row(grid: Floats, source: int, target: int) -> None:
    for at in range(0, grid.shape[1], LANES):
        store(grid, target, at, load(grid, source, at))


@compiled
def _solve(table: FlowTable, layout: Layout, plan: Plan, numbers: Floats, rows: Floats, noted: Floats) -> bool:
    """Solves for one parameter set. False if it blew up."""
    orders, step, days, width = gather(numbers, layout.orders), plan.step, plan.times[-1], table.effect.shape[1]
    states = len(orders)
    matrix, denominator = aligned_zeros(table.drivers.shape[1], width), layout.population * layout.fixed_denominator
    field = Field(matrix, table.contact_source, table.contact_weights, denominator)
    memory = new_memory(orders, width, plan.corrected, step, days)
    grid = aligned_zeros(_BEFORE + 1, 2 * width)
    rates, jump, onset = np.zeros(len(layout.is_period)), np.zeros(states), np.zeros(states)
    for state in range(states):
        grid[0, state] = numbers[layout.initial[state]] if state else max(remainder(layout, numbers), 0.0)
    marks.clear(noted)
    start, reported = 0.0, 0

    while start < days:
        stop = rates_from(layout, numbers, start, days, rates)
        fresh = start == 0 or not plan.continuous
        if fresh:
            forget(memory, grid[0])
        _copy_row(grid, 0, _SPARE)
        set_rates(field, table, rates)
        _refresh_slopes(field, grid, 0)
        for state in range(states):
            jump[state] = grid[0, width + state] - (0.0 if fresh else grid[_SPARE, width + state])
            onset[state] = jump[state] * step ** orders[state] / math.gamma(orders[state] + 1)
        note_jump(memory, jump)
        marks.take(noted, grid, 0, 0, start, step)

        length = (stop - start) / step
        steps, done = max(1, math.ceil(length - 1e-9)), 0
        while done < steps:
            closing = done == steps - 1
            count = 1 if closing else min(_BLOCK, steps - 1 - done)
            if closing:
                history_before, sums_before = memory.history.copy(), memory.sums.copy()
            _march(field, memory, plan, grid, count)
            for state in range(states):
                if not abs(grid[count, state]) < _BLOWN_UP * layout.population:
                    noted[marks.BLOWN_TIME].fill(min(stop, start + (done + count) * step))
                    return False

            # A time on a change day belongs to the piece that starts there.
            while reported < len(plan.times) and (plan.times[reported] < stop or stop == days):
                position = (plan.times[reported] - start) / step - done
                if position > count and not closing:
                    break
                row = min(int(position), count - 1)
                _interpolate(field, grid, row, min(position - row, 1.0), done + row, orders, onset)
                for series in range(len(plan.columns)):
                    rows[series, reported] = grid[_SPARE, plan.columns[series]]
                reported += 1

            if closing:
                share = min(length - done, 1.0)
                _interpolate(field, grid, 0, share, done, orders, onset)
                _copy_row(grid, _SPARE, 0)
                blend(memory.history, history_before, share)
                blend(memory.sums, sums_before, share)
                marks.take(noted, grid, 0, 0, stop, step)
            else:
                marks.take(noted, grid, 1, count, start + done * step, step)
                _copy_row(grid, count - 1, _BEFORE)
                _copy_row(grid, count, 0)
            done += count
        start = stop
    return True


def _cached_by_source() -> Callable[[Any, Any, Any, Floats, Floats, Floats, Flags], str]:
    # Numba drops its cache when a function's own file or closure changes, but not when a function that it calls does.
    # A digest of all the sources in the closure keeps an update from running stale machine code.
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    @entry_point
    def solve_sets(table: Any, layout: Any, plan: Any, sets: Floats, rows: Floats, noted: Floats, stable: Flags) -> str:
        """For each row of `sets`, fills rows[set, series, time], noted[set, mark, series] and stable[set].

        The first three are a FlowTable, a Layout and a Plan as plain tuples, which Numba passes far faster.
        """
        table, layout, plan = FlowTable(*table), Layout(*layout), Plan(*plan)
        all_marks = aligned_zeros(marks.COUNT, 2 * table.effect.shape[1])
        for which in range(len(sets)):
            numbers = sets[which]
            stable[which] = _solve(table, layout, plan, numbers, rows[which], all_marks) and marks.look_stable(
                all_marks, table.contact_weights.shape[1], gather(numbers, layout.orders)
            )
            for mark in range(marks.COUNT):
                for series in range(len(plan.columns)):
                    noted[which, mark, series] = all_marks[mark, plan.columns[series]]
        return digest

    return solve_sets


solve_sets = _cached_by_source()
