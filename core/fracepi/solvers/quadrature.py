"""A scheme's weights as a mixture of decaying exponentials.

Let W[j] be the weight of a slope that is j steps old. For an order v in (0, 1), every scheme here has

    W[j] = sin(pi v) / pi * integral over s > 0 of s^-v exp(-j s) shape(s) ds

with a `shape` of its own that tends to a constant at s = 0. The differences W[j + 1] - W[j] gain a factor
exp(-s) - 1, which makes the integral converge for every order in (0, 2), and they vanish at order 1. So the kernel
carries differences. The trapezoid rule in u, with s = exp(u - exp(-u)) / steps, needs O(log steps) nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.solvers.jit import compiled

_WIDEST_SPACING = 0.36
"""The rule's relative error is about exp(-pi^2 / spacing)."""
_FASTEST = 20.0
"""A faster exponential has died out within one step."""
_FIRST_U = -2.5
"""A slower one does not decay within the run. All of those share node 0, where s = 0."""


class Nodes(NamedTuple):
    rate: Floats
    """s, the decay per step."""
    spacing: float
    log_steps: float


class Weights(NamedTuple):
    """A whole sequence W, for a step of 1."""

    newest: float
    """W[0]"""
    second: float
    """W[1]"""
    gain: Floats
    """W[j + 1] - W[j] is the sum of gain * exp(-s (j - 1)) over the nodes, for j >= 1."""


@compiled
def place_nodes(steps: float) -> Nodes:
    log_steps = math.log(steps + 16)
    span = log_steps + math.log(_FASTEST) - _FIRST_U
    count = math.ceil(span / _WIDEST_SPACING) + 2
    spacing = span / (count - 2)
    rate = np.zeros(count)
    for k in range(1, count):
        u = _FIRST_U + (k - 1) * spacing
        rate[k] = math.exp(u - math.exp(-u) - log_steps)
    return Nodes(rate, spacing, log_steps)


@compiled
def _mass(nodes: Nodes, k: int, power: float) -> float:
    """Node k's share of the integral of s^(power - 1) ds. In logarithms, since s underflows for k far below 1."""
    u = _FIRST_U + (k - 1) * nodes.spacing
    stretch = math.exp(-u)
    return nodes.spacing * (1 + stretch) * math.exp(power * (u - stretch - nodes.log_steps))


@compiled
def _mass_at_zero(nodes: Nodes, power: float) -> float:
    """The share of all the nodes that are too slow to decay. As `power` nears 0, they hold nearly everything."""
    mass = 0.0
    for k in range(0, -200, -1):
        term = _mass(nodes, k, power)
        mass += term
        if term <= 1e-17 * mass:
            break
    return mass


@compiled
def mixture(nodes: Nodes, order: float, shape: Floats, newest: float, second: float) -> Weights:
    """The weights with this `shape` at the nodes, whose first two values are known exactly."""
    gain = np.zeros(len(shape))
    if order == 1:
        return Weights(newest, second, gain)
    whole = round(order)
    factor = math.sin(math.pi * (order - whole)) / math.pi * (-1 if whole == 1 else 1)
    gain[0] = -factor * shape[0] * _mass_at_zero(nodes, 2 - order)
    summed = 0.0
    for k in range(1, len(shape)):
        share = factor * shape[k] * _mass(nodes, k, 1 - order) * math.exp(-nodes.rate[k])
        gain[k] = share * math.expm1(-nodes.rate[k])
        summed += share
    if order < 1:
        # Falling weights must reach zero. Started from the exact W[1], they would level off at the rule's error.
        second = summed + factor * shape[0] * _mass_at_zero(nodes, 1 - order)
    return Weights(newest, second, gain)
