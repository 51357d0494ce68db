"""Adaptive steps through one piece, on a geometrically graded mesh.

The solution starts like t^order, at time 0 and after every jump of a rate, so each piece begins with tiny steps. Time
is kept as an offset from the piece's start, since those steps are far below the spacing of floats there.

Steps are powers of 2. So as the parameters move, the mesh stands still but for a rare jump, and finite differences see
a smooth solution.
"""

import math

from fracepi.solvers.collocation import dense, history as past
from fracepi.solvers.collocation.operators import set_step
from fracepi.solvers.collocation.pulses import hides_a_pulse, pole_of
from fracepi.solvers.collocation.radau import NODE_ROW
from fracepi.solvers.collocation.run import (
    AT_POLE,
    MESH_FULL,
    NOT_DEFINED,
    OUT_OF_WORK,
    RAN_AWAY,
    SOLVED,
    STALLED,
    Run,
    move_start,
    solve_stages,
)
from fracepi.solvers.collocation.stages import (
    CONVERGED,
    UNDEFINED,
    local_error,
    pass_on_rounding,
)
from fracepi.solvers.jit import inlined, stepping
from fracepi.solvers.lanes import load, splat, store

_HUGE = 1e150
_FINEST = 47
"""Octaves below the offset. At a shorter step its nodes would not differ enough."""
_GROSS_ERROR = 1e-3
"""At a tiny step, a kink or rounding may excuse a miss of the tolerance. A miss of this is a singular point."""
_MOST_FORCED = 5000


@inlined
def _octave(value: float) -> int:
    return math.frexp(value)[1] - 1


@stepping
def _guided(run: Run, start: float, offset: float, octave: int) -> int:
    """The highest octave at which a step is at most half of every earlier step that it overlaps."""
    guide, first = run.plan.guide, run.tally.guide_entry
    while first < len(guide) and (guide[first, 0], guide[first, 1]) <= (start, offset * (1 + 1e-14)):
        first += 1
    run.tally.guide_entry, entry = first, first
    while entry < len(guide) and guide[entry, 0] == start:
        if entry > first and guide[entry - 1, 1] >= (offset + math.ldexp(1.0, octave)) * (1 - 1e-14):
            break
        if math.ldexp(2.0, octave) > guide[entry, 2]:
            octave -= 1
        else:
            entry += 1
    return octave


@stepping
def _accept(run: Run, start: float, stop: float, offset: float, step: float, octave: int) -> int:
    plan, stages, tally, mesh = run.plan, run.stages, run.tally, run.mesh
    is_last = step >= stop - start - offset
    ends = stop if is_last else min(start + (offset + step), stop)
    while tally.row < len(plan.times):
        time = plan.times[tally.row]
        if (time > stop * (1 - 1e-14) and stop < plan.times[-1]) or (time - start > offset + step and not is_last):
            break
        dense.write_row(stages, plan.reported, min((time - start - offset) / step, 1.0), run.rows, tally.row)
        tally.row += 1
    dense.note_step(stages, plan.reported, start + offset, ends, offset > 0, run.scratch, run.extrema)
    move_start(run)
    if step < 1e-4 * offset:
        pass_on_rounding(stages, run.tape, run.operators)
    tally.steps, tally.time = tally.steps + 1, ends
    for state in range(len(stages.slopes)):
        if stages.peak[state] > _HUGE:
            return RAN_AWAY
    if len(mesh):
        entry, length = tally.entries, max(step, math.ldexp(0.25, octave))
        entry -= entry > 0 and mesh[entry - 1, 0] == start and mesh[entry - 1, 2] == length
        if entry == len(mesh):
            return MESH_FULL
        mesh[entry, 0], mesh[entry, 1], mesh[entry, 2], tally.entries = start, offset + step, length, entry + 1
    return SOLVED


@stepping
def _first_octave(run: Run, start: float, length: float) -> tuple[int, float]:
    """With the power of the step by which the first step's error falls."""
    plan, lowest = run.plan, 4.0
    for order in run.operators.order:
        lowest = lowest if order == 1 else min(lowest, order)
    octave = _octave(min(length, plan.times[-1] / 64)) + int(0.6 * math.log2(plan.tolerance) / lowest * (lowest < 4))
    if run.tally.row < len(plan.times):
        octave = min(octave, _octave(plan.times[run.tally.row] - start) - 1)
    return octave, 2 * lowest


@inlined
def _next_octaves(error: float, step: float, last_error: float, last_step: float) -> int:
    """By how many octaves to change the step, after one that was accepted."""
    growth = math.log2(0.7 / error) / 8
    if last_error:
        # Gustafsson's predictive control: the error's trend goes on, as it does while the steps grow.
        growth += min(max(math.log2(step / last_step) + math.log2(last_error / error) / 8, -0.5), 1.0)
    return min(max(math.floor(growth), -1 if growth < -0.2 else 0), 1 if max(error, last_error) > 1e-9 else 3)


@stepping
def solve_piece(run: Run, start: float, stop: float) -> int:
    tape, plan, operators, stages, states = run.tape, run.plan, run.operators, run.stages, len(run.tape.slopes)
    length, offset, longest = stop - start, 0.0, _octave(plan.times[-1]) - 2
    (octave, first_power), last_error, last_step = _first_octave(run, start, length), 0.0, 0.0
    held, forced, steady, patience = 0, 0, 0, 6
    while run.tally.work < plan.most_work and forced < _MOST_FORCED:
        is_first = offset == 0
        shortest = max(longest + 3 - past.OCTAVES, _octave(offset) - _FINEST if offset else -2000)
        octave = max(_guided(run, start, offset, min(octave, longest)), shortest)
        step, is_shortest = min(math.ldexp(1.0, octave), length - offset), octave == shortest
        set_step(operators, step, 1.0)
        is_remembered = step < length - offset or (plan.continuous and stop < plan.times[-1])
        needs = past.prepare(run.history, operators, step, is_remembered)
        past.recall(run.history, operators, needs, step, stages.known)
        store(stages.registers, states, 0, splat(start) + (splat(offset) + splat(step) * load(NODE_ROW, 0, 0)))
        run.tally.work += 2500 + 2 * needs[2] * states + 15 * len(tape.steps) + 30 * len(plan.reported)
        outcome, error, gross = solve_stages(run, step, is_first, is_shortest), math.inf, math.inf
        if outcome == CONVERGED:
            error, gross = local_error(stages, operators, plan.tolerance, is_first)
        can_resolve = len(plan.watched) > 0 and not is_shortest and step > 1e-12 * start
        if error <= 1 and can_resolve and hides_a_pulse(stages, tape, plan.watched, run.ranges, is_first):
            error = 2.0
        if error > 1 and not is_shortest:
            octaves = math.log2(2 * error) / (first_power if is_first else 8.0) if outcome == CONVERGED else 1.0
            octaves = max(octaves, 4 / first_power) if is_first and outcome != CONVERGED else octaves
            octave = min(octave, _octave(step) + 1) - math.ceil(octaves if is_first else min(octaves, 4.0))
            held, last_error, steady, patience = 1 if outcome == CONVERGED else 4, 0.0, 0, 12
            continue
        forced = forced + 1 if error > 1 else 0
        run.tally.pole = pole_of(stages, tape, step < 1e-11 * offset) if outcome == CONVERGED else -1
        if run.tally.pole >= 0:
            return AT_POLE
        if (step < 1e-9 * offset and gross > _GROSS_ERROR) or outcome != CONVERGED:
            return NOT_DEFINED if outcome == UNDEFINED else STALLED
        if is_remembered:
            past.advance(run.history, operators, needs, step, stages.slopes)
        status = _accept(run, start, stop, offset, step, octave)
        if status != SOLVED or step >= length - offset:
            return status
        if not is_first:
            error = max(error, 1e-9)
            change = min(_next_octaves(error, step, last_error, last_step), 0 if held else 3)
            # An error that is noise would hold the step for ever, so a longer one is tried now and then.
            steady = steady + 1 if change == 0 else 0
            if steady >= patience:
                change, steady, patience = 1, 0, 2
            octave, last_error, last_step = octave + change, error, step
        offset, held = offset + step, max(held - 1, 0)
    return OUT_OF_WORK
