"""The Adams-Bashforth-Moulton scheme, with one predictor and one corrector pass.

The predictor integrates a slope that is constant over each step against t^(v-1) / Gamma(v), and the corrector one
that is linear. docs/reference/solvers.md has the formulas: those in the appendix of Santos et al. (2021) are
misprinted.
"""

import math

import numpy as np

from fracepi.solvers.fixed_step.quadrature import Nodes, Weights, mixture, shaped
from fracepi.solvers.jit import compiled


def convergence_order(order: float) -> float:
    return min(2.0, 1.0 + order)


@compiled
def weights(nodes: Nodes, order: float) -> tuple[Weights, Weights, Weights]:
    """The predictor's weights, the corrector's, and the part of the corrector's that comes from the step before.

    That part is all that the predicted slope has. It is also what to take back where the slope jumps, or begins.
    """
    count = len(nodes.rate)
    box, hat, ramp = np.ones(count), np.ones(count), np.full(count, 0.5)
    for k in range(1, count):
        s = nodes.rate[k]
        box[k] = nodes.loss[k] / s
        hat[k] = box[k] ** 2
        ramp[k] = (1 - box[k]) / s if s > 1e-3 else 1 / 2 - s / 6 + s**2 / 24 - s**3 / 120
    once = 1 / math.gamma(order + 1)
    twice = once / (order + 1)
    doubled, mixed = math.expm1(order * math.log(2)), mixture(nodes, order)
    return (
        shaped(mixed, box, once, once * doubled),
        shaped(mixed, hat, twice * 2 * doubled, twice * (3 ** (order + 1) - 3 - 4 * doubled)),
        shaped(mixed, ramp, twice, twice * (2 * doubled - order)),
    )
