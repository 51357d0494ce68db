"""Work that solves many parameter sets: sweeps, analyses and sensitivities."""

import os
from functools import partial

import numpy as np

import fracepi
from benchmarks.timing import interleaved, shown
from fracepi import limits
from tests.cases import equations, example, outbreak


def two_cores(_):
    if len(cores := sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []) < 2:
        return
    values = {"order": np.linspace(0.85, 0.99, 16).tolist(), "beta.2": np.linspace(0.25, 0.45, 32).tolist()}

    def sweep(count):
        os.sched_setaffinity(0, cores[:count])
        try:
            fracepi.sweep({"scenario": example("santos-case-1"), "values": values})
        finally:
            os.sched_setaffinity(0, cores)

    one, two = interleaved(partial(sweep, 1), partial(sweep, 2), rounds=9)
    figure = f"{one / two:.2f} times one core (at least 1.7): {shown(two)} against {shown(one)}"
    yield "512 sets of Case 1, on two cores", figure, one >= 1.7 * two


def _eight_states():
    """With births and deaths, so that it has an endemic equilibrium to find."""
    states = {
        "S": "mu*N - infection + w*R - (v + mu)*S",
        "V": "v*S - 0.2*force*V - mu*V",
        "E": "infection + 0.2*force*V - (sigma + mu)*E",
        "A": "0.4*sigma*E - (gamma + mu)*A",
        "I": "0.6*sigma*E - (gamma + q + h + mu)*I",
        "Q": "q*I - (gamma + mu)*Q",
        "H": "h*I - (gamma + delta + mu)*H",
        "R": "gamma*(A + I + Q + H) - (w + mu)*R",
    }
    rates = {"N": 1e6, "mu": 4e-5, "w": 0.005, "v": 1e-5, "beta": 0.8, "sigma": 0.3, "gamma": 0.15}
    parts = {"definitions": {"force": "beta*(I + 0.5*A)/N", "infection": "force*S"}, "infected": ["E", "A", "I"]}
    rates |= {"q": 0.05, "h": 0.01, "delta": 0.02}
    return equations(states, {"S": "N", "I": 10}, rates, order=0.9, duration=200, **parts)


def analysis(_):
    scenario = _eight_states()
    ours, one = interleaved(partial(fracepi.analyse, {"scenario": scenario}), partial(fracepi.simulate, scenario))
    figure = f"{ours / one:.1f} simulations (at most 30): {shown(ours)} against {shown(one)}"
    yield "An analysis of 8 states", figure, ours <= 30 * one


def prcc_samples(_):
    for name, scenario in (("SEIR", outbreak()), ("8 states", _eight_states())):
        ranges = {"order": [0.8, 1], "beta": [0.4, 0.9]}
        values = {each: np.linspace(*ends, 100).tolist() for each, ends in ranges.items()}
        request = {"scenario": scenario, "ranges": ranges, "outputs": ["r0", "peak.I"], "samples": 10_000}
        sweep = partial(fracepi.sweep, {"scenario": scenario, "values": values})
        with limits.changed(max_rows=10**6):
            ours, swept = interleaved(partial(fracepi.sensitivity, request), sweep, rounds=3)
        figure = f"{ours / swept:.2f} of a sweep of as many (at most 1): {shown(ours)} against {shown(swept)}"
        yield f"10,000 PRCC samples, {name}", figure, ours <= swept
