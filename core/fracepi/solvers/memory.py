"""The whole history of a run, held in running sums whose number does not grow with time.

The states lie side by side in the lanes. The sums are brought up to date once in `STRIDE` steps, which saves most of
their loads and stores; in between, the few slopes that they lack are weighed directly.
"""

import math
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.solvers import abm, gmmp
from fracepi.solvers.jit import compiled, inlined, stepping
from fracepi.solvers.lanes import LANES, aligned_zeros, load, spread, store
from fracepi.solvers.quadrature import Nodes, Weights, place_nodes

STRIDE = 4
"""Fixed: `absorb` is written out for four slopes."""
PREDICTOR, CORRECTOR, RAMP = range(3)
"""The three sets of weights, as in `abm.weights`. GMMP is a predictor alone."""


class Memory(NamedTuple):
    newest: Floats
    """[set, state]: the weight of the latest slope."""
    recent: Floats
    """[set * STRIDE + age, state]: what a slope adds to `history`, `age` steps after its first."""
    gain: Floats
    """[node * 3 + set, state]: what a slope adds to each running sum."""
    decay: Floats
    """[node, steps], for 0 to STRIDE steps."""
    history: Floats
    """[set, state]: the value one step ahead, but for the latest slope."""
    sums: Floats
    """[node * 2 + set, state]. They add up to the change that older slopes make in `history` at the next step."""
    ahead: Floats
    """[set * STRIDE + step, state]: those changes for each step of this stride."""


@compiled
def _weight_sets(nodes: Nodes, order: float, corrected: bool) -> tuple[Weights, Weights, Weights]:
    if corrected:
        return abm.weights(nodes, order)
    predictor, nothing = gmmp.weights(nodes, order), Weights(0.0, 0.0, np.zeros(len(nodes.rate)))
    return predictor, nothing, nothing


@stepping
def _set_weights(memory: Memory, which: int, state: int, weights: Weights, scale: float) -> None:
    memory.newest[which, state] = scale * weights.newest
    memory.recent[which * STRIDE, state] = scale * weights.second
    for node in range(len(memory.decay)):
        memory.gain[node * 3 + which, state] = scale * weights.gain[node]


@compiled
def new_memory(orders: Floats, width: int, corrected: bool, step: float, days: float) -> Memory:
    nodes, count = place_nodes(days / step), 0
    for order in orders:
        if order != 1:
            count = len(nodes.rate)
    memory = Memory(
        newest=aligned_zeros(3, width),
        recent=aligned_zeros(3 * STRIDE, width),
        gain=aligned_zeros(3 * count, width),
        decay=aligned_zeros(count, STRIDE + 1),
        history=aligned_zeros(2, width),
        sums=aligned_zeros(2 * count, width),
        ahead=aligned_zeros(2 * STRIDE, width),
    )
    for state in range(len(orders)):
        if state == 0 or orders[state] != orders[state - 1]:
            sets = _weight_sets(nodes, orders[state], corrected)
        for which in range(3):
            _set_weights(memory, which, state, sets[which], step ** orders[state])
    for node in range(count):
        for steps in range(STRIDE + 1):
            memory.decay[node, steps] = math.exp(-steps * nodes.rate[node])
        for at in range(0, width, LANES):
            for which in range(2):
                for age in range(1, STRIDE):
                    added = load(memory.gain, node * 3 + which, at) * spread(memory.decay[node, age - 1])
                    store(
                        memory.recent, which * STRIDE + age, at, load(memory.recent, which * STRIDE + age, at) + added
                    )
    return memory


@compiled
def forget(memory: Memory, values: Floats) -> None:
    """Starts again from these values, with no past."""
    memory.sums.fill(0.0)
    for state in range(memory.history.shape[1]):
        memory.history[PREDICTOR, state] = memory.history[CORRECTOR, state] = values[state]


@stepping
def note_jump(memory: Memory, jump: Floats) -> None:
    """The next slope to be remembered is higher by `jump` than the one that held over the step before it."""
    for state in range(len(jump)):
        memory.history[CORRECTOR, state] -= memory.recent[RAMP * STRIDE, state] * jump[state]
        for node in range(len(memory.decay)):
            memory.sums[node * 2 + CORRECTOR, state] -= memory.gain[node * 3 + RAMP, state] * jump[state]


@inlined
def remember(memory: Memory, grid: Floats, width: int, row: int, phase: int) -> None:
    """Moves `history` one step on, taking in the slopes of `grid[row]`, which is `phase` steps into its stride."""
    recent, history, ahead = memory.recent, memory.history, memory.ahead
    for at in range(0, width, LANES):
        predictor, corrector = load(ahead, phase, at), load(ahead, STRIDE + phase, at)
        for age in range(STRIDE):
            if age <= phase:
                slope = load(grid, row - age, width + at)
                predictor = predictor + load(recent, age, at) * slope
                corrector = corrector + load(recent, STRIDE + age, at) * slope
        store(history, PREDICTOR, at, load(history, PREDICTOR, at) + predictor)
        store(history, CORRECTOR, at, load(history, CORRECTOR, at) + corrector)


@inlined
def absorb(memory: Memory, grid: Floats, width: int, stop: int, count: int) -> None:
    """Takes the slopes of the `count` rows before `stop` into the sums, and prepares the next stride."""
    gain, decay, sums, ahead, zero = memory.gain, memory.decay, memory.sums, memory.ahead, spread(0.0)
    for at in range(0, width, LANES):
        slope_1 = load(grid, stop - 1, width + at) if count >= 1 else zero
        slope_2 = load(grid, stop - 2, width + at) if count >= 2 else zero
        slope_3 = load(grid, stop - 3, width + at) if count >= 3 else zero
        slope_4 = load(grid, stop - 4, width + at) if count >= 4 else zero
        p0 = p1 = p2 = p3 = c0 = c1 = c2 = c3 = zero
        for node in range(len(decay)):
            once, twice, thrice = spread(decay[node, 1]), spread(decay[node, 2]), spread(decay[node, 3])
            kept = spread(decay[node, np.uint64(count)])
            slopes = slope_1 + slope_2 * once + slope_3 * twice + slope_4 * thrice
            p = load(sums, node * 2 + PREDICTOR, at) * kept + load(gain, node * 3 + PREDICTOR, at) * slopes
            c = load(sums, node * 2 + CORRECTOR, at) * kept + load(gain, node * 3 + CORRECTOR, at) * slopes
            store(sums, node * 2 + PREDICTOR, at, p)
            store(sums, node * 2 + CORRECTOR, at, c)
            p0, p1, p2, p3 = p0 + p, p1 + p * once, p2 + p * twice, p3 + p * thrice
            c0, c1, c2, c3 = c0 + c, c1 + c * once, c2 + c * twice, c3 + c * thrice
        store(ahead, 0, at, p0), store(ahead, 1, at, p1), store(ahead, 2, at, p2), store(ahead, 3, at, p3)
        store(ahead, 4, at, c0), store(ahead, 5, at, c1), store(ahead, 6, at, c2), store(ahead, 7, at, c3)


@stepping
def blend(later: Floats, earlier: Floats, share: float) -> None:
    """Sets a table of the memory back to `share` of the way from its earlier state."""
    for row in range(later.shape[0]):
        for column in range(later.shape[1]):
            later[row, column] = (1 - share) * earlier[row, column] + share * later[row, column]
