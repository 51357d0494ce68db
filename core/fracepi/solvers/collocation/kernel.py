"""The compiled kernel: any tape through its pieces, for one parameter set after another."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.models.tape import Tape
from fracepi.solvers import walk
from fracepi.solvers.collocation import dense
from fracepi.solvers.collocation.history import Table, new_history
from fracepi.solvers.collocation.newton import new_newton
from fracepi.solvers.collocation.operators import new_operators
from fracepi.solvers.collocation.pieces import begin_piece
from fracepi.solvers.collocation.run import SOLVED, TALLY, Plan, Run
from fracepi.solvers.collocation.stages import new_stages
from fracepi.solvers.collocation.steps import solve_piece
from fracepi.solvers.jit import entry_point, source_digest
from fracepi.solvers.lanes import LANES, aligned_zeros
from fracepi.solvers.layout import Layout


class Outputs(NamedTuple):
    rows: Floats
    """[set, series, time]"""
    extrema: Floats
    """[set, field, series]"""
    counts: Floats
    """By set: the status, the time reached, the work, the steps, the mesh's entries, and any pole's step."""
    found: Floats
    """By set, then by register: its last value, its peak, whether it was clear of rounding, and its value just after
    time 0."""
    mesh: Floats
    """As in `Run`, for the last set. It is not kept if there is no room."""


def _entry_point() -> Callable[..., tuple[Floats, str]]:
    digest = source_digest(__file__)

    @entry_point
    def solve_sets(
        tape: Any, layout: Any, plan: Any, table: Any, bases: Floats, sets: Floats, outputs: Any
    ) -> tuple[Floats, str]:
        """Fills the outputs. All but the bases and the sets are plain tuples.

        Returns the registers of the last step that was tried.
        """
        tape, layout, plan, table, into = Tape(*tape), Layout(*layout), Plan(*plan), Table(*table), Outputs(*outputs)
        end, count, states = plan.times[-1], len(tape.values), len(tape.slopes)
        registers = aligned_zeros(count, LANES)
        for which in range(len(sets)):
            operators, stages = new_operators(plan.operator, sets[which], layout.orders), new_stages(tape, plan.derived)
            history, newton = new_history(operators, table, plan.density, end), new_newton(bases, operators)
            room = aligned_zeros(count, LANES), aligned_zeros(2, LANES), np.zeros((count, 2)), np.zeros(states)
            found, tally, registers = into.found[which], np.zeros(1, TALLY), stages.registers
            results = found[2], found[3], tally[0], into.rows[which], into.extrema[which], into.mesh
            run = Run(tape, plan, operators, history, stages, newton, *room, *results)
            dense.clear(run.extrema)
            start, status = 0.0, SOLVED
            while start < end and status == SOLVED:
                stop = walk.begin(tape, layout, sets[which], start, end, stages.start)
                status = begin_piece(run, start)
                status, start = solve_piece(run, start, stop) if status == SOLVED else status, stop
            for register in range(count):
                found[0, register], found[1, register] = stages.start[register], stages.peak[register]
            counts, done = into.counts[which], tally[0]
            counts[0], counts[1], counts[2] = status, done.time, done.work
            counts[3], counts[4], counts[5] = done.steps, done.entries, done.pole
        return registers, digest

    return solve_sets


solve_sets = _entry_point()
