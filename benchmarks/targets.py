"""The speed targets. Each measure yields what it measured, the figure, and whether the target is met."""

import csv
import http.client
import json
import os
import tracemalloc
from functools import partial

import numpy as np

import fracepi
from benchmarks import peers, slider
from benchmarks.timing import interleaved, shown
from fracepi import limits
from tests.cases import SHARED, equations, example, outbreak, pieces, with_parameters

_SAME = 1e-8
"""Answers that differ by more than this share of a peak are not of equal accuracy."""


class Connection:
    """One kept-alive connection, by the leanest client at hand, so that the client's own time flatters nothing."""

    def __init__(self, port):
        self.port, self._http = port, None

    def send(self, path, body=None, **headers):
        for _ in range(2):
            self._http = self._http or http.client.HTTPConnection("127.0.0.1", self.port)
            try:
                self._http.request(
                    "POST" if body else "GET", path, body, {"Content-Type": "application/json"} | headers
                )
                response = self._http.getresponse()
            except ConnectionError:
                self._http = None  # The server closes one that has stood idle.
            else:
                assert response.status < 300, response.read()
                return response.read()
        raise ConnectionError("The service does not answer.")


def against_fdeint(_):
    if "fdeint" not in peers.installed():
        return
    ours, theirs = interleaved(partial(peers.by_fracepi, 20_000), partial(peers.by_fdeint, 20_000))
    figure = f"{theirs / ours:,.0f} times as fast as fdeint (at least 3,000): {shown(ours)} against {shown(theirs)}"
    yield "ABM, 20,000 steps, in process", figure, theirs >= 3000 * ours


def long_run_over_http(service):
    ask = partial(service.send, "/v1/simulations", json.dumps(peers.at_steps(80_000, output_step=10)).encode())
    answers = []
    ours, theirs = interleaved(ask, lambda: answers.append(peers.by_numpy(80_000)), rounds=3)
    apart = peers.gap(peers.compartments(json.loads(ask())["series"]), answers[0][::10])
    figure = (
        f"{theirs / ours:,.0f} times as fast as the NumPy sum (at least 500): {shown(ours)} against {shown(theirs)}"
    )
    yield "ABM, 80,000 steps, over HTTP", f"{figure}, {apart:.0e} apart", theirs >= 500 * ours and apart < _SAME


def _peak_kib(steps):
    """Compiled code allocates through Python's allocator too, so its arrays are counted."""
    tracemalloc.start()
    fracepi.simulate(peers.at_steps(steps))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(peak / 1024)


def scaling(_):
    sizes = (20_000, 200_000, 2_000_000)
    seconds = interleaved(*(partial(peers.by_fracepi, steps) for steps in sizes))
    memory = [_peak_kib(steps) for steps in sizes]
    for index in (0, 1):
        name, ratio = f"Ten times {sizes[index]:,} steps", seconds[index + 1] / seconds[index]
        yield name, f"{ratio:.1f} times the time (at most 13): {shown(seconds[index + 1])}", ratio <= 13
        less, more = memory[index : index + 2]
        yield name, f"{more} KiB at the peak (no more than {less})", more <= less


def case_one_over_http(service):
    ask = partial(service.send, "/v1/simulations", json.dumps(example("santos-case-1")).encode())
    ours, health = interleaved(ask, partial(service.send, "/healthz"), rounds=9)
    figure = f"{ours / health:.1f} times /healthz (at most 10): {shown(ours)} against {shown(health)}"
    yield "Case 1 over HTTP, 801 rows", figure, ours <= 10 * health


def _buenos_aires(path):
    """The first guess and the bounds are those of Santos et al., Table 1."""
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if "2020-03-09" <= row["date"] <= "2020-09-22"]
    scenario = example("santos-case-1", days=198, order=0.9, initial={"E": 500, "I": 100})
    rates = {"beta": pieces((0, 0.5), (31, 0.2), (50, 0.3)), "alpha": 6e-3, "incubation_days": 5, "infectious_days": 4}
    bounds = {"beta": [0.1, 0.9], "alpha": [1e-5, 0.1], "incubation_days": [3, 9], "infectious_days": [3, 9]}
    return {
        "scenario": with_parameters(scenario, **rates),
        "data": {"dates": [row["date"] for row in rows], "columns": {"deaths": [int(row["deaths"]) for row in rows]}},
        "observe": [{"series": "D", "column": "deaths", "kind": "cumulative"}],
        "free": bounds | {"order": [0.8, 1], "initial.E": [100, 10_000]},
        "starts": 16,
    }


def fit_as_a_job(service):
    if not (path := SHARED / "data" / "series" / "buenos_aires.csv").exists():
        return
    body, results = json.dumps(_buenos_aires(path)).encode(), []

    def fit():
        job = json.loads(service.send("/v1/calibrations", body))
        results.append(json.loads(service.send(f"/v1/jobs/{job['id']}/result", Prefer="wait=120")))

    ours, theirs = interleaved(fit, partial(peers.by_numpy, 20_000))
    figure = f"{ours / theirs:.1f} NumPy solves (at most 5): {shown(ours)} against {shown(theirs)}"
    yield "The 16-start Buenos Aires fit", f"{figure}, RMSE {results[-1]['fit'][0]['rmse']:.1f}", ours <= 5 * theirs


def many_sets(_):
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


MEASURES = (against_fdeint, long_run_over_http, scaling, case_one_over_http, fit_as_a_job, many_sets)
MEASURES += (analysis, prcc_samples, slider.move_to_redraw)
