"""The arithmetic limit: what a solver's multiply-adds alone would take, at the rate that this processor can do them."""

import math
from functools import partial

import numba
import numpy as np

import fracepi
from benchmarks.speed import peers
from benchmarks.speed.problems import SMOOTH
from benchmarks.timing import interleaved, shown
from fracepi.solvers.collocation.meshes import TIGHTENING, Task, density_for, run_one
from fracepi.solvers.fixed_step.memory import STRIDE
from fracepi.solvers.fixed_step.quadrature import place_nodes
from fracepi.solvers.fixed_step.schemes import Scheme
from fracepi.solvers.lanes import LANES, load, splat, store
from fracepi.solvers.system import System

_PER_NODE_AND_STEP = 10.5 / STRIDE
"""In whole vectors, as in `march_small.py`: three to combine the slopes, five for the corrector, and half that for the
predictor."""
_FEWEST_ITERATIONS = 2
"""Of a step's implicit equations: one to solve them, and one to see that they are solved."""
_ROUNDS, _CHAINS = 2_000_000, 12


@numba.njit
def _multiply_add(table, rounds):
    """Enough independent chains to hide the latency of each."""
    x, y = load(table, 0, 0), load(table, 1, 0)
    a, b, c, d, e, f = splat(1.0), splat(2.0), splat(3.0), splat(4.0), splat(5.0), splat(6.0)
    g, h, i, j, k, m = splat(7.0), splat(8.0), splat(9.0), splat(10.0), splat(11.0), splat(12.0)
    for _ in range(rounds):
        a, b, c, d, e, f = a * x + y, b * x + y, c * x + y, d * x + y, e * x + y, f * x + y
        g, h, i, j, k, m = g * x + y, h * x + y, i * x + y, j * x + y, k * x + y, m * x + y
    store(table, 2, 0, a + b + c + d + e + f + g + h + i + j + k + m)


@numba.njit
def _count_nodes(steps, error):
    return len(place_nodes(steps, error).rate)


def _collocation(tolerance):
    """The vector operations of the two runs, and a call that makes those runs and nothing else."""
    system = System(fracepi.Scenario.model_validate(SMOOTH.scenario))
    task, tape = Task(system, SMOOTH.times, system.model.series, density_for(tolerance)), system.model.lowered.tape

    def runs():
        coarse = run_one(task, system.numbers, tolerance, math.inf)
        return coarse, run_one(task, system.numbers, tolerance / TIGHTENING, math.inf, coarse)

    operations, states = 0, len(tape.slopes)
    for run in runs():
        # The sums span 20 octaves more than the run does in steps. Each is read at eight nodes, and then advanced.
        sums = task.density * (20 + math.log2(run.steps))
        memory, iteration = states * sums * (1 + (LANES + 2) / LANES), states * LANES + tape.cost
        operations += run.steps * (memory + _FEWEST_ITERATIONS * iteration) + 2 * run.rows.size
    return operations, runs


def arithmetic_limit(_):
    table, tolerance, steps = np.full((3, LANES), 0.5), 1e-6, 20_000
    operations, runs = _collocation(tolerance)
    _multiply_add(table, 1)
    calls = runs, partial(peers.by_collocation, SMOOTH, tolerance), partial(peers.by_abm, SMOOTH, steps)
    chains, kernel, whole, abm = interleaved(partial(_multiply_add, table, _ROUNDS), *calls)
    each = chains / (_ROUNDS * _CHAINS)
    figure = f"{shown(operations * each)} for {operations:,.0f} vector operations of {each * 1e9:.2f} ns"
    yield (
        "The limit of collocation, 1e-06",
        f"{figure}; its two runs take {shown(kernel)}, and all {shown(whole)}",
        None,
    )
    sums = _count_nodes(float(steps), Scheme("abm").weight_error)
    figure = f"{shown(steps * sums * _PER_NODE_AND_STEP * each)} for {sums} running sums; all takes {shown(abm)}"
    yield "The limit of ABM, 20,000 steps", figure, None
