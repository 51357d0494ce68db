"""Four problems for the comparison of solvers, each as a scenario and as the functions that the peers need.

The peers get the quickest right-hand side that we could write for them, and its exact Jacobian.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import fracepi
from tests.cases import equations, example, validation, with_parameters


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    scenario: dict
    slope: Callable
    """Of the time and the states."""
    jacobian: Callable

    @functools.cached_property
    def _exact(self):
        """By collocation at its tightest tolerance. The peers vouch for it, as far as they converge to it."""
        return fracepi.simulate(self.scenario | {"solver": {"tolerance": 1e-12}})

    @property
    def order(self):
        return self.scenario["order"]

    @property
    def times(self):
        return self._exact.t

    @property
    def initial(self):
        return self.states(self._exact.series)[0]

    def states(self, series):
        """[time, state]"""
        return np.array([series[name] for name in self._exact.scenario.definition.compartments]).T

    def error(self, states):
        """The largest, as a share of a state's peak."""
        truth = self.states(self._exact.series)
        return float(np.nan_to_num(np.abs(states - truth).max(axis=0) / np.abs(truth).max(axis=0), nan=np.inf).max())


def _seir(name, scenario):
    given = scenario["parameters"]
    rates = given["beta"], 1 / given["incubation_days"], 1 / given["infectious_days"], given["alpha"]
    beta, epsilon, gamma, alpha = (rate ** scenario["order"] for rate in rates)

    def slope(_, state):
        s, e, i, r = state.tolist()
        infections = beta * s * i / (s + e + i + r)
        return np.array([-infections, infections - epsilon * e, epsilon * e - (gamma + alpha) * i, gamma * i])

    def jacobian(_, state):
        s, e, i, r = state.tolist()
        n = s + e + i + r
        by_all = -beta * s * i / n**2
        by_s, by_i = beta * i / n + by_all, beta * s / n + by_all
        return np.array(
            [
                [-by_s, -by_all, -by_i, -by_all],
                [by_s, by_all - epsilon, by_i, by_all],
                [0, epsilon, -gamma - alpha, 0],
                [0, 0, gamma, 0],
            ]
        )

    return Problem(name, scenario, slope, jacobian)


def _sir(name, order, beta, gamma):
    states = {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"}
    rates = {"beta": beta, "gamma": gamma}

    def slope(_, state):
        s, i, _ = state.tolist()
        return np.array([-beta * s * i, beta * s * i - gamma * i, gamma * i])

    def jacobian(_, state):
        s, i, _ = state.tolist()
        return np.array([[-beta * i, -beta * s, 0], [beta * i, beta * s - gamma, 0], [0, gamma, 0]])

    scenario = equations(states, {"S": 0.999, "I": 0.001}, rates, infected=["I"], order=order, duration=200)
    return Problem(name, scenario, slope, jacobian)


def _rsv(name):
    scenario = example("equations-rsv")
    given = scenario["parameters"]
    mu, nu, epsilon, gamma, b0 = (given[each] ** scenario["order"] for each in ("μ", "ν", "ε", "γ", "b0"))  # noqa: RUF001
    b1, c1 = given["b1"], given["c1"]

    def slope(t, state):
        (s, e, i, r), season = state.tolist(), -math.sin(2 * math.pi * t)
        infections = b0 * (1 + b1 * season) * s * i
        return np.array(
            [
                mu * (1 + c1 * season - s) - infections + gamma * r,
                infections - (mu + epsilon) * e,
                epsilon * e - (mu + nu) * i,
                nu * i - (mu + gamma) * r,
            ]
        )

    def jacobian(t, state):
        (s, _, i, _), beta = state.tolist(), b0 * (1 - b1 * math.sin(2 * math.pi * t))
        return np.array(
            [
                [-mu - beta * i, 0, -beta * s, gamma],
                [beta * i, -mu - epsilon, beta * s, 0],
                [0, epsilon, -mu - nu, 0],
                [0, 0, nu, -mu - gamma],
            ]
        )

    return Problem(name, scenario, slope, jacobian)


SMOOTH = _seir("Smooth", validation())
PROBLEMS = (
    SMOOTH,
    _seir("Stiff", with_parameters(validation(), incubation_days=0.001)),
    _sir("Low order", 0.3, beta=1.5, gamma=0.3),
    _rsv("Oscillating"),
)
