"""A model's flows as a table of numbers, and the right-hand side that follows from it.

Each flow is a rate times a driver. The drivers are the compartments, the constant 1, and one product for each flow
that needs contact. While the rates stand still, the slopes are therefore one matrix times the drivers.
"""

import functools
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.models.definition import Model
from fracepi.solvers.jit import compiled, inlined
from fracepi.solvers.lanes import LANES, load, spread, store


class FlowTable(NamedTuple):
    rate: Integers
    """[flow]: which of the model's rates it has."""
    drivers: Floats
    """[flow, driver]: 1 where the flow is proportional to the driver."""
    effect: Floats
    """[flow, state]: -1 on its source, 1 on its target and its counters. Padded to whole lanes."""
    contact_source: Integers
    """[contact]"""
    contact_weights: Floats
    """[contact, compartment]"""


@functools.lru_cache(maxsize=64)
def flow_table(model: Model) -> FlowTable:
    index = {name: i for i, name in enumerate(model.states)}
    constant = len(model.compartments)
    drivers = np.zeros((len(model.flows), constant + 1 + sum(bool(flow.contact_with) for flow in model.flows)))
    effect = np.zeros((len(model.flows), -(-len(index) // LANES) * LANES))
    sources: list[int] = []
    weights: list[list[float]] = []
    for row, flow in enumerate(model.flows):
        if flow.source is None:
            drivers[row, slice(constant) if flow.per_capita else constant] = 1
        elif flow.contact_with:
            drivers[row, constant + 1 + len(sources)] = 1
            sources.append(index[flow.source])
            weights.append([flow.contact_with.get(name, 0.0) for name in model.compartments])
        else:
            drivers[row, index[flow.source]] = 1
        counters = [(counter.name, 1) for counter in model.counters if counter.flow == flow.name]
        for name, sign in [(flow.source, -1), (flow.target, 1), *counters]:
            if name is not None:
                effect[row, index[name]] += sign
    rates = [rate.name for rate in model.rates]
    return FlowTable(
        rate=np.array([rates.index(flow.rate) for flow in model.flows], dtype=np.int64),
        drivers=drivers,
        effect=effect,
        contact_source=np.array(sources, dtype=np.int64),
        contact_weights=np.array(weights, dtype=np.float64).reshape(len(sources), constant),
    )


class Field(NamedTuple):
    """The right-hand side during one piece."""

    matrix: Floats
    """[driver, state]"""
    contact_source: Integers
    contact_weights: Floats
    denominator: float
    """N, or 0 where N is the sum of the compartments."""


@compiled
def set_rates(field: Field, table: FlowTable, rates: Floats) -> None:
    field.matrix.fill(0.0)
    for flow in range(len(table.rate)):
        for driver in range(table.drivers.shape[1]):
            strength = rates[table.rate[flow]] * table.drivers[flow, driver]
            for state in range(table.effect.shape[1]):
                field.matrix[driver, state] += strength * table.effect[flow, state]


@inlined
def fill_slopes(field: Field, grid: Floats, width: int, row: int) -> None:
    """A row of a grid holds the states and then their slopes. This fills the second half from the first."""
    matrix, contact_source, contact_weights, denominator = field
    compartments = contact_weights.shape[1]
    for at in range(0, width, LANES):
        slopes, living = load(matrix, compartments, at), 0.0
        for compartment in range(compartments):
            living += grid[row, compartment]
            slopes = slopes + spread(grid[row, compartment]) * load(matrix, compartment, at)
        # The tiny term keeps a population that has died out from giving 0 / 0.
        per_person = 1 / ((living if denominator == 0 else denominator) + 1e-300)
        for contact in range(len(contact_source)):
            met = 0.0
            for compartment in range(compartments):
                met += contact_weights[contact, compartment] * grid[row, compartment]
            product = grid[row, np.uint64(contact_source[contact])] * met * per_person
            slopes = slopes + spread(product) * load(matrix, compartments + 1 + contact, at)
        store(grid, row, width + at, slopes)
