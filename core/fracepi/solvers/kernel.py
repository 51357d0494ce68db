"""The one compiled kernel: any table of flows, an order for each state, GMMP or ABM, one parameter set or many.

Each piece has a grid of its own that starts on its first day. A piece that ends between two grid points takes the
whole step and is then set back by interpolation, memory included, so the answer moves smoothly with every change day.
Neighbouring sets whose pieces start on the same days are solved side by side, one in each lane.
"""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.solvers import marks, narrow
from fracepi.solvers.flows import Field, FlowTable, Shape, new_field, refresh_slopes, set_rates
from fracepi.solvers.grid import BEFORE, BLOCK, ROWS, SPARE, copy_row, drop_subnormals, interpolate
from fracepi.solvers.jit import compiled, entry_point, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros
from fracepi.solvers.layout import Layout, change_together, first_value, rates_from
from fracepi.solvers.march import march
from fracepi.solvers.memory import Memory, begin_piece, blend, new_memory
from fracepi.solvers.quadrature import Nodes, place_nodes

_BLOWN_UP = 1e9
"""In populations."""
_ON_THE_GRID = 1e-9
"""In steps."""
_FEWEST_SIDE_BY_SIDE = 5
"""Fewer sets are quicker one after another."""


class Plan(NamedTuple):
    """What all parameter sets of one call share."""

    corrected: bool
    """ABM if true, else GMMP."""
    memoryless: bool
    """As in `Scheme`."""
    continuous: bool
    steps: Floats
    """Every set is solved at each of these."""
    weight_error: float
    times: Floats
    """The times to report, ascending. The run ends at the last."""
    kept: Integers
    """The states of the layout that are solved for, which are those of the flow table."""
    states: Integers
    """[series]: which of those to report."""
    is_slope: Flags
    """[series]: its slope is reported, and not its value."""


class _Run(NamedTuple):
    """The sets that are being solved side by side."""

    shape: Shape
    field: Field
    memory: Memory
    saved: Floats
    """Room for what the memory carries, where it may have to be set back."""
    grid: Floats
    noted: Floats
    """[mark, column]"""
    orders: Floats
    """[column]"""
    onset: Floats
    """[column], as `interpolate` takes it."""
    rates: Floats
    """[set, rate]"""
    reported: Integers
    """[series]: its column for the first set."""


@compiled
def _new_run(table: FlowTable, layout: Layout, plan: Plan, nodes: Nodes, step: float, sets: Floats) -> _Run:
    """Spare lanes repeat the last set."""
    lanes, (contacts, compartments) = 1 if len(sets) == 1 else LANES, table.contact_weights.shape
    columns = len(plan.kept) * lanes
    shape = Shape(lanes, -(-columns // LANES) * LANES, compartments, contacts)
    grid, orders = aligned_zeros(ROWS, 2 * shape.width), np.zeros(columns)
    for column in range(columns):
        numbers, state = sets[min(column % lanes, len(sets) - 1)], plan.kept[column // lanes]
        grid[0, column], orders[column] = first_value(layout, numbers, state), numbers[layout.orders[state]]
    reported, halves = np.zeros(len(plan.states), np.int64), 1
    for series in range(len(reported)):
        reported[series] = plan.states[series] * lanes + plan.is_slope[series] * shape.width
        halves = 2 if plan.is_slope[series] else halves
    field = new_field(table, shape, layout.population * layout.fixed_denominator)
    memory = new_memory(nodes, orders, shape.width, plan.corrected, step)
    saved = aligned_zeros(len(memory.carried) * plan.continuous, LANES)
    noted, rates = marks.new_marks(halves * shape.width), np.zeros((lanes, len(layout.is_period)))
    return _Run(shape, field, memory, saved, grid, noted, orders, np.zeros(columns), rates, reported)


@stepping
def _change_rates(run: _Run, table: FlowTable, step: float, fresh: bool) -> None:
    grid, width, order, unit = run.grid, run.shape.width, 1.0, step
    copy_row(grid, 0, SPARE)
    set_rates(run.field, table, run.rates)
    refresh_slopes(run.field, grid, run.shape, 0)
    for column in range(width):
        grid[SPARE, column] = grid[0, width + column] - (0.0 if fresh else grid[SPARE, width + column])
    for column in range(len(run.orders)):
        if run.orders[column] != order and run.orders[column] != 1:
            order = run.orders[column]
            unit = step**order / math.gamma(order + 1)
        run.onset[column] = grid[SPARE, column] * unit
    begin_piece(run.memory, grid, SPARE, fresh)


@stepping
def _any_set_left(run: _Run, row: int, time: float, limit: float) -> bool:
    """Notes the time for the sets that have blown up by this row."""
    left = False
    for which in range(run.shape.sets):
        for column in range(which, len(run.orders), run.shape.sets):
            if not abs(run.grid[row, column]) < limit and run.noted[marks.BLOWN_TIME, which] == 0:
                run.noted[marks.BLOWN_TIME, which] = time
        left |= run.noted[marks.BLOWN_TIME, which] == 0
    return left


@stepping
def _row_at(run: _Run, position: float, count: int, done: int) -> int:
    """The row that holds the values at `position` steps into a block of `count`, which starts after `done` steps."""
    nearest = int(position + 0.5)
    if abs(position - nearest) <= 1e-14 * (done + position):
        return nearest
    row = min(int(position), count - 1)
    interpolate(run.grid, row, position - row, done + row, run.orders, run.onset)
    refresh_slopes(run.field, run.grid, run.shape, SPARE)
    return SPARE


@stepping
def _report(
    run: _Run, times: Floats, index: int, start: float, step: float, done: int, count: int, until: float, rows: Floats
) -> int:
    """Fills in `rows` from `times[index]` to just before `until`, and returns the next index."""
    while index < len(times) and times[index] < until:
        row = _row_at(run, min(max((times[index] - start) / step - done, 0.0), count), count, done)
        for which in range(len(rows)):
            for series in range(len(run.reported)):
                rows[which, series, index] = run.grid[row, np.uint64(run.reported[series] + which)]
        index += 1
    return index


@stepping
def _solve(run: _Run, table: FlowTable, layout: Layout, plan: Plan, step: float, sets: Floats, rows: Floats) -> None:
    shape, grid, memory, days = run.shape, run.grid, run.memory, plan.times[-1]
    start, stop, index = 0.0, 0.0, 0
    while start < days:
        for which in range(shape.sets):
            stop = rates_from(layout, sets[min(which, len(sets) - 1)], start, days, run.rates[which])
        _change_rates(run, table, step, start == 0 or not plan.continuous)
        marks.take(run.noted, grid, 0, 0, start, step)

        length = (stop - start) / step
        steps, done = max(1, math.ceil(length - _ON_THE_GRID)), 0
        # A last step that reaches past the piece is taken on its own, so that the memory can be set back.
        whole = steps if steps - length <= _ON_THE_GRID else steps - 1
        while done < steps:
            count = max(1, min(BLOCK, whole - done))
            closing, set_back = done + count == steps, done == whole and plan.continuous
            if set_back:
                blend(run.saved, memory.carried, 0.0)
            if narrow.fits(shape):
                narrow.march(run.field, memory, plan.corrected, plan.memoryless, grid, shape, count)
            else:
                march(run.field, memory, plan.corrected, plan.memoryless, grid, shape, count)
            reached = stop if closing else start + (done + count) * step
            if not _any_set_left(run, count, reached, _BLOWN_UP * layout.population):
                return
            # A time on a change day belongs to the piece that starts there.
            index = _report(
                run, plan.times, index, start, step, done, count, math.inf if reached == days else reached, rows
            )

            marks.take(run.noted, grid, 1, count - closing, start + done * step, step)
            last = count if done < whole else _row_at(run, length - done, 1, done)
            copy_row(grid, count - 1, BEFORE)
            copy_row(grid, last, 0)
            if set_back:
                blend(memory.carried, run.saved, length - done)
            done += count
            if done % (16 * BLOCK) == 0:
                drop_subnormals(grid[:1])
                drop_subnormals(memory.carried)
        marks.take(run.noted, grid, 0, 0, stop, step)
        start = stop


@stepping
def _hand_over(run: _Run, rows: Floats, noted: Floats, stable: Flags) -> None:
    """A set that blew up gets zeros, so that no NaN leaves the kernel."""
    for which in range(len(stable)):
        blown_time = run.noted[marks.BLOWN_TIME, which]
        stable[which] = blown_time == 0 and marks.look_stable(run.noted, run.shape, which, run.orders)
        for series in range(len(run.reported)):
            for mark in range(marks.COUNT):
                noted[which, mark, series] = 0.0 if blown_time else run.noted[mark, run.reported[series] + which]
            noted[which, marks.BLOWN_TIME, series] = blown_time
            for index in range(rows.shape[2] if blown_time else 0):
                rows[which, series, index] = 0.0


@stepping
def _side_by_side(layout: Layout, sets: Floats) -> int:
    """How many of the first sets to solve at once."""
    count = 1
    while count < min(LANES, len(sets)) and change_together(layout, sets[0], sets[count]):
        count += 1
    return count if count >= _FEWEST_SIDE_BY_SIDE else 1


def _cached_by_source() -> Callable[[Any, Any, Any, Floats, Floats, Floats, Flags], str]:
    # Numba drops its cache when a function's own file or closure changes, but not when a function that it calls does.
    # A digest of all the sources in the closure keeps an update from running stale machine code.
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    @entry_point
    def solve_sets(table: Any, layout: Any, plan: Any, sets: Floats, rows: Floats, noted: Floats, stable: Flags) -> str:
        """Fills rows[step, set, series, time], noted[step, set, mark, series] and stable[step, set].

        The first three are a FlowTable, a Layout and a Plan as plain tuples, which Numba passes far faster.
        """
        table, layout, plan = FlowTable(*table), Layout(*layout), Plan(*plan)
        for rung, step in enumerate(plan.steps):
            nodes, first = place_nodes(plan.times[-1] / step, plan.weight_error), 0
            while first < len(sets):
                some = slice(first, first + _side_by_side(layout, sets[first:]))
                run = _new_run(table, layout, plan, nodes, step, sets[some])
                _solve(run, table, layout, plan, step, sets[some], rows[rung][some])
                _hand_over(run, rows[rung][some], noted[rung][some], stable[rung][some])
                first = some.stop
        return digest

    return solve_sets


solve_sets = _cached_by_source()
