"""The oracle: both schemes as the textbook writes them, summing the whole history at every step.

It shares no code with the product. Change days and `days` must lie on the grid.
"""

import itertools
import math

import numpy as np


def _power_differences(power, count):
    """(j + 1)^power - j^power, without cancellation."""
    j = np.arange(1, count, dtype=np.longdouble)
    return np.r_[np.longdouble(1), j**power * np.expm1(power * np.log1p(1 / j))]


def _weights(method, order, step, count):
    """By age: the predictor's weights, and the corrector's for the older and the newer end of each step."""
    if method == "gmmp":
        return [step**order * np.cumprod(np.r_[1, 1 + (order - 1) / np.arange(1, count)])] * 3
    age, exact = np.arange(count, dtype=np.longdouble), np.longdouble(order)
    box = _power_differences(exact, count) / exact
    older = _power_differences(exact + 1, count) / (exact + 1) - age * box
    return [(w * step**order / math.gamma(order)).astype(float) for w in (box, older, box - older)]


def solve(method, pieces, initial, orders, step):
    """One Caputo problem. `pieces` is a list of (steps, right-hand side). Returns the states at every step."""
    sides = [slope for steps, slope in pieces for _ in range(steps)]
    count, initial = len(sides), np.array(initial, dtype=float)
    # [state, age], oldest first, so that each sum is over two contiguous slices.
    box, older, newer = np.array([_weights(method, order, step, count + 1) for order in orders]).transpose(1, 0, 2)
    hat = np.ascontiguousarray((older[:, :-1] + newer[:, 1:])[:, ::-1])
    box = np.ascontiguousarray(box[:, :-1][:, ::-1])
    states, slopes, jumps = np.tile(initial, (count + 1, 1)), np.zeros((len(initial), count)), []
    for n, slope in enumerate(sides):
        slopes[:, n] = slope(states[n])
        new = initial + np.vecdot(box[:, count - 1 - n :], slopes[:, : n + 1])
        if method == "abm":
            if n == 0 or slope is not sides[n - 1]:
                jumps.append((n, slopes[:, n] - (sides[n - 1](states[n]) if n else 0)))
            new = initial + newer[:, 0] * slope(new) + np.vecdot(hat[:, count - 1 - n :], slopes[:, : n + 1])
            for at, jump in jumps:
                new -= newer[:, n + 1 - at] * jump
        states[n + 1] = new
    return states


def seir_slope(order, beta, incubation_days, infectious_days, alpha=0.0, mu=0.0, counters=True):
    """For S, E, I, R and, with `counters`, the cumulative cases and the ordinary integral of the deaths."""
    b, e, g, a, m = (rate**order for rate in (beta, 1 / incubation_days, 1 / infectious_days, alpha, mu))

    def slope(state):
        s, exposed, i, r = state[:4].tolist()
        n = s + exposed + i + r
        infections = b * s * i / n
        rates = [
            m * n - m * s - infections,
            infections - (m + e) * exposed,
            e * exposed - (g + m + a) * i,
            g * i - m * r,
        ]
        return np.array([*rates, e * exposed, a * i] if counters else rates)

    return slope


def sir_slope(population, beta, gamma):
    """For S, I, R and the cumulative cases."""

    def slope(state):
        infections = beta * state[0] * state[1] / population
        return np.array([-infections, infections - gamma * state[1], gamma * state[1], infections])

    return slope


def _pieces(scenario):
    """(steps, parameters) for each stretch between changes."""
    given = {k: v if isinstance(v, list) else [{"from": 0, "value": v}] for k, v in scenario["parameters"].items()}
    edges = [*sorted({piece["from"] for pieces in given.values() for piece in pieces}), scenario["days"]]
    for start, stop in itertools.pairwise(edges):
        held = {k: [piece["value"] for piece in pieces if piece["from"] <= start][-1] for k, pieces in given.items()}
        yield round((stop - start) / scenario["solver"]["step"]), held


def simulate(scenario):
    """Every series of a scenario, at every step."""
    order, population, initial = scenario.get("order", 1), scenario["population"], scenario["initial"]
    remainder = population - sum(initial.values())
    if scenario["model"] == "seir":
        names, orders = ["S", "E", "I", "R", "cumulative_cases", "integrated_deaths"], [order] * 5 + [1]
        state = [remainder, *(initial.get(name, 0) for name in "EIR"), 0, initial.get("D", 0)]
        pieces = [(steps, seir_slope(order, **held)) for steps, held in _pieces(scenario)]
    else:
        names, orders = (
            ["S", "I", "R", "cumulative_cases"],
            [order[k] if type(order) is dict else order for k in "SIRI"],
        )
        state = [remainder, initial.get("I", 0), initial.get("R", 0), 0]
        pieces = [(steps, sir_slope(population, **held)) for steps, held in _pieces(scenario)]

    states = np.array([state], dtype=float)
    for problem in [pieces] if scenario.get("memory") == "continuous" else [[piece] for piece in pieces]:
        solved = solve(scenario["solver"]["method"], problem, states[-1], orders, scenario["solver"]["step"])
        states = np.r_[states, solved[1:]]
    series = dict(zip(names, states.T, strict=True))
    if scenario["model"] == "seir":
        sides = [slope for steps, slope in pieces for _ in range(steps)] + [pieces[-1][1]]
        series["D"] = population - states[:, :4].sum(axis=1)
        series["deaths_per_day"] = np.array([slope(row)[5] for slope, row in zip(sides, states, strict=True)])
    return series
