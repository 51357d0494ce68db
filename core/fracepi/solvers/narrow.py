"""The steps of `march.py` for one set of a small model, whose whole state fits in one vector.

Each step waits for the one before, so its cost is the length of that chain. Here no link of it goes through memory.
"""

from typing import Any

from fracepi.arrays import Floats
from fracepi.solvers.field import NOBODY, Field, Shape
from fracepi.solvers.jit import inlined, stepping
from fracepi.solvers.lanes import LANES, first_four, load, spread, store
from fracepi.solvers.memory import CORRECTOR, PREDICTOR, RAMP, STRIDE, Memory, absorb


@inlined
def fits(shape: Shape) -> bool:
    return shape.sets == 1 and shape.width == LANES and shape.compartments <= 4 and shape.contacts == 1


@stepping
def _factors(field: Field, shape: Shape, compartment: int) -> tuple[Any, float, float, float]:
    """The compartment's factor in the slopes that need no contact, and then in source * met / living."""
    if compartment >= shape.compartments:
        return spread(0.0), 0.0, 0.0, 0.0
    source, living = 1.0 * (compartment == field.contact_source[0]), 1.0 * (field.denominator == 0)
    return load(field.matrix, compartment, 0), source, field.contact_weights[0, compartment], living


@inlined
def _drivers(factors: Any, inflow: Any, people: float, state: Any) -> tuple[Any, Any]:
    """The slopes that need no contact, and the driver of the rest."""
    (a, b, c, d), (of_a, of_b, of_c, of_d) = first_four(state), factors
    linear = inflow + spread(a) * of_a[0] + spread(b) * of_b[0] + spread(c) * of_c[0] + spread(d) * of_d[0]
    source = (a * of_a[1] + b * of_b[1]) + (c * of_c[1] + d * of_d[1])
    met = (a * of_a[2] + b * of_b[2]) + (c * of_c[2] + d * of_d[2])
    living = (people + a * of_a[3] + b * of_b[3]) + (c * of_c[3] + d * of_d[3])
    return linear, spread(source * met / living)


@inlined
def _ahead(memory: Memory, kind: int) -> tuple[Any, Any, Any, Any]:
    ahead, row = memory.ahead, kind * STRIDE
    return load(ahead, row, 0), load(ahead, row + 1, 0), load(ahead, row + 2, 0), load(ahead, row + 3, 0)


@inlined
def _remember(memory: Memory, kind: int, history: Any, ahead: Any, slope: Any) -> tuple[Any, Any]:
    """The history one step on, and the changes that are then still ahead in this stride."""
    recent, row = memory.recent, kind * STRIDE
    return history + (ahead[0] + load(recent, row, 0) * slope), (
        ahead[1] + load(recent, row + 1, 0) * slope,
        ahead[2] + load(recent, row + 2, 0) * slope,
        ahead[3] + load(recent, row + 3, 0) * slope,
        ahead[3],
    )


@stepping
def march(
    field: Field, memory: Memory, corrected: bool, memoryless: bool, grid: Floats, shape: Shape, count: int
) -> None:
    factors = _factors(field, shape, 0), _factors(field, shape, 1), _factors(field, shape, 2), _factors(field, shape, 3)
    inflow, effect = load(field.matrix, shape.compartments, 0), load(field.matrix, shape.compartments + 1, 0)
    newest, ramp, people = load(memory.newest, PREDICTOR, 0), load(memory.newest, RAMP, 0), field.denominator + NOBODY
    predictor, corrector = load(memory.history, PREDICTOR, 0), load(memory.history, CORRECTOR, 0)
    state, slope = load(grid, 0, 0), load(grid, 0, LANES)
    linear, contact = slope, spread(0.0)
    for first in range(0, count, STRIDE):
        stop = min(first + STRIDE, count)
        predictor_ahead, corrector_ahead = _ahead(memory, PREDICTOR), _ahead(memory, CORRECTOR)
        for row in range(first + 1, stop + 1):
            if memoryless:
                predictor, corrector = state, state - ramp * slope
            # The contact comes last, after a division, so all else is added up before it.
            state = (predictor + newest * linear) + (newest * effect) * contact
            if corrected:
                known = corrector + load(memory.newest, CORRECTOR, 0) * slope
                linear, contact = _drivers(factors, inflow, people, state)
                state = (known + ramp * linear) + (ramp * effect) * contact
            predictor, predictor_ahead = _remember(memory, PREDICTOR, predictor, predictor_ahead, slope)
            corrector, corrector_ahead = _remember(memory, CORRECTOR, corrector, corrector_ahead, slope)
            linear, contact = _drivers(factors, inflow, people, state)
            slope = linear + effect * contact
            store(grid, row, 0, state)
            store(grid, row, LANES, slope)
        absorb(memory, grid, LANES, 0, stop, stop - first)
    store(memory.history, PREDICTOR, 0, predictor)
    store(memory.history, CORRECTOR, 0, corrector)
