"""The whole history of a run, held in running sums whose number does not grow with time.

The sums are brought up to date once in `STRIDE` steps, which saves most of their loads and stores. In between,
the few slopes that they lack are weighed directly.
"""

from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.solvers import abm, gmmp
from fracepi.solvers.jit import compiled, inlined, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros, load, spread, store
from fracepi.solvers.quadrature import Nodes, Weights

STRIDE = 4
"""Fixed: `absorb` is written out for four slopes."""
PREDICTOR, CORRECTOR, RAMP = range(3)
"""The three kinds of weights, as in `abm.weights`. GMMP is a predictor alone."""


class Memory(NamedTuple):
    newest: Floats
    """[kind, column]: the weight of the latest slope."""
    recent: Floats
    """[kind * STRIDE + age, column]: what a slope adds to `history`, `age` steps after its first."""
    gain: Floats
    """[kind * nodes + node, column]: what a slope adds to each running sum."""
    decay: Floats
    """[node, steps], for 0 to STRIDE steps."""
    nodes: Integers
    """[vector]: how many sums it needs. That is none where all its orders are 1."""
    history: Floats
    """[kind, column]: the value one step ahead, but for the latest slope."""
    sums: Floats
    """[node * 2 + kind, column]. They add up to the change that older slopes make in `history` at the next step."""
    ahead: Floats
    """[kind * STRIDE + step, column]: those changes for each step of this stride."""
    carried: Floats
    """`history` and `sums` as one table."""
    saved: Floats
    """Room for a copy of that."""


@compiled
def _weights_by_kind(nodes: Nodes, order: float, corrected: bool) -> tuple[Weights, Weights, Weights]:
    if corrected:
        return abm.weights(nodes, order)
    predictor, nothing = gmmp.weights(nodes, order), Weights(0.0, 0.0, np.zeros(len(nodes.rate)))
    return predictor, nothing, nothing


@stepping
def _set_weights(memory: Memory, kind: int, orders: Floats, order: float, weights: Weights, scale: float) -> None:
    """In all the columns that have this order."""
    count = len(memory.decay)
    for column in range(len(orders)):
        if orders[column] == order:
            memory.newest[kind, column] = scale * weights.newest
            memory.recent[kind * STRIDE, column] = scale * weights.second
            for node in range(count):
                memory.gain[kind * count + node, column] = scale * weights.gain[node]


@compiled
def new_memory(nodes: Nodes, orders: Floats, width: int, corrected: bool, step: float) -> Memory:
    """`orders` is by column."""
    needed, count = np.zeros(width // LANES, np.int64), 0
    for column in range(len(orders)):
        if orders[column] != 1:
            needed[column // LANES] = count = len(nodes.rate)
    carried = aligned_zeros(2 + 2 * count, width)
    memory = Memory(
        newest=aligned_zeros(3, width),
        recent=aligned_zeros(3 * STRIDE, width),
        gain=aligned_zeros(3 * count, width),
        decay=aligned_zeros(count, STRIDE + 1),
        nodes=needed,
        history=carried[:2],
        sums=carried[2:],
        ahead=aligned_zeros(2 * STRIDE, width),
        carried=carried,
        saved=aligned_zeros(len(carried), width),
    )
    for column in range(len(orders)):
        # Zero until its order has been met, so the weights of each order are worked out once.
        if memory.newest[PREDICTOR, column] == 0:
            order = orders[column]
            weights, scale = _weights_by_kind(nodes, order, corrected), step**order
            for kind in range(3):
                _set_weights(memory, kind, orders, order, weights[kind], scale)
    for node in range(count):
        memory.decay[node, 0] = 1.0
        for steps in range(STRIDE):
            memory.decay[node, steps + 1] = memory.decay[node, steps] * (1 - nodes.loss[node])
        for at in range(0, width, LANES):
            for kind in range(2):
                for age in range(1, STRIDE):
                    added = load(memory.gain, kind * count + node, at) * spread(memory.decay[node, age - 1])
                    store(memory.recent, kind * STRIDE + age, at, load(memory.recent, kind * STRIDE + age, at) + added)
    return memory


@stepping
def begin_piece(memory: Memory, grid: Floats, jump_row: int, fresh: bool) -> None:
    """The slopes of row 0 are higher than those that held over the step before it, by what `jump_row` holds.

    If `fresh`, the run starts again from that row, with no past.
    """
    history, sums, count, zero = memory.history, memory.sums, len(memory.decay), spread(0.0)
    for at in range(0, history.shape[1], LANES):
        if fresh:
            store(history, PREDICTOR, at, load(grid, 0, at))
            store(history, CORRECTOR, at, load(grid, 0, at))
            for row in range(len(sums)):
                store(sums, row, at, zero)
        rise = load(grid, jump_row, at)
        store(history, CORRECTOR, at, load(history, CORRECTOR, at) - load(memory.recent, RAMP * STRIDE, at) * rise)
        for node in range(count):
            row = node * 2 + CORRECTOR
            store(sums, row, at, load(sums, row, at) - load(memory.gain, RAMP * count + node, at) * rise)
        absorb(memory, grid, history.shape[1], at, 0, 0)


@inlined
def remember(memory: Memory, grid: Floats, width: int, row: int, phase: int) -> None:
    """Moves `history` one step on, taking in the slopes of `grid[row]`, which is `phase` steps into its stride."""
    recent, history, ahead = memory.recent, memory.history, memory.ahead
    for at in range(0, width, LANES):
        predictor, corrector = load(ahead, phase, at), load(ahead, STRIDE + phase, at)
        for age in range(STRIDE - 1, -1, -1):
            if age <= phase:
                slope = load(grid, row - age, width + at)
                predictor = predictor + load(recent, age, at) * slope
                corrector = corrector + load(recent, STRIDE + age, at) * slope
        store(history, PREDICTOR, at, load(history, PREDICTOR, at) + predictor)
        store(history, CORRECTOR, at, load(history, CORRECTOR, at) + corrector)


@inlined
def absorb(memory: Memory, grid: Floats, width: int, at: int, stop: int, count: int) -> None:
    """In one vector, adds the slopes of the `count` rows before `stop` to the sums, and prepares the next stride."""
    gain, decay, sums, ahead, zero = memory.gain, memory.decay, memory.sums, memory.ahead, spread(0.0)
    slope_1 = load(grid, stop - 1, width + at) if count >= 1 else zero
    slope_2 = load(grid, stop - 2, width + at) if count >= 2 else zero
    slope_3 = load(grid, stop - 3, width + at) if count >= 3 else zero
    slope_4 = load(grid, stop - 4, width + at) if count >= 4 else zero
    p0 = p1 = p2 = p3 = c0 = c1 = c2 = c3 = zero
    for node in range(memory.nodes[np.uint64(at // LANES)]):
        once, twice, thrice = spread(decay[node, 1]), spread(decay[node, 2]), spread(decay[node, 3])
        kept = spread(decay[node, np.uint64(count)])
        slopes = slope_1 + slope_2 * once + slope_3 * twice + slope_4 * thrice
        p = load(sums, node * 2 + PREDICTOR, at) * kept + load(gain, node, at) * slopes
        c = load(sums, node * 2 + CORRECTOR, at) * kept + load(gain, len(decay) + node, at) * slopes
        store(sums, node * 2 + PREDICTOR, at, p)
        store(sums, node * 2 + CORRECTOR, at, c)
        p0, p1, p2, p3 = p0 + p, p1 + p * once, p2 + p * twice, p3 + p * thrice
        c0, c1, c2, c3 = c0 + c, c1 + c * once, c2 + c * twice, c3 + c * thrice
    store(ahead, 0, at, p0), store(ahead, 1, at, p1), store(ahead, 2, at, p2), store(ahead, 3, at, p3)
    store(ahead, 4, at, c0), store(ahead, 5, at, c1), store(ahead, 6, at, c2), store(ahead, 7, at, c3)


@stepping
def blend(table: Floats, other: Floats, share: float) -> None:
    """Leaves `share` of the table as it is, and takes the rest from the other."""
    for row in range(table.shape[0]):
        for at in range(0, table.shape[1], LANES):
            store(table, row, at, spread(share) * load(table, row, at) + spread(1 - share) * load(other, row, at))
