"""SciPy's LSODA on a sum of exponentials, which turns a Caputo equation into a stiff system of ordinary ones.

The sum is that of Guglielmi and Hairer (arXiv:2506.04188): the trapezoid rule in the logarithm of the rate.
"""

import math
import warnings

import numpy as np
from scipy.integrate import ODEintWarning, odeint


def _exponentials(order, end, error):
    """The rates and weights that give t^(order - 1) / Gamma(order) to this error. The slowest are lumped at zero."""
    shortest_lag = (math.gamma(order + 1) * error) ** (1 / order)
    angle = math.pi / 2 * (1 - (1 - order) / ((2 - order) * math.log(1 / error)))
    spacing = 2 * math.pi * angle / math.log(1 + 2 / error * math.cos(angle) ** (order - 1))
    fastest = -math.log(min(math.gamma(1 - order) * error, 0.5)) / shortest_lag
    rates = np.exp(spacing * np.arange(math.floor(math.log(error / end) / spacing), math.log(fastest) / spacing))
    weights = spacing * math.sin(math.pi * order) / math.pi * rates ** (1 - order)
    return np.r_[0, rates], np.r_[weights[0] / math.expm1((1 - order) * spacing), weights]


def solve(problem, tolerance, *, of_kernel, absolute):
    """[time, state]. The kernel's error and LSODA's absolute tolerance are these multiples of its relative one."""
    rates, weights = _exponentials(problem.order, problem.times[-1], min(of_kernel * tolerance, 0.03))
    initial = problem.initial
    shape, decays, slope = (len(rates), len(initial)), rates[:, np.newaxis], problem.slope
    diagonal = np.diag(np.repeat(rates, len(initial)))

    def slopes(t, sums):
        sums = sums.reshape(shape)
        return (slope(t, initial + weights.dot(sums)) - decays * sums).ravel()

    def jacobian(t, sums):
        row = np.kron(weights, problem.jacobian(t, initial + weights.dot(sums.reshape(shape))))
        return np.tile(row, (len(rates), 1)) - diagonal

    # An epidemic grows from its few first cases, so they set the scale of the errors.
    scales = np.where(initial > 0, initial, initial[initial > 0].min()) / weights[:, np.newaxis]
    options = {
        "rtol": tolerance,
        "atol": absolute * tolerance * scales.ravel(),
        "h0": 0.1 / rates[-1],
        "mxstep": 100_000,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)  # Its error shows a failure.
        sums = odeint(slopes, np.zeros(shape).ravel(), problem.times, Dfun=jacobian, tfirst=True, **options)
    return initial + weights @ sums.reshape(-1, *shape)
