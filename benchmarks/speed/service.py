"""Simulations over HTTP."""

import json
from functools import partial

from benchmarks.speed import peers
from benchmarks.speed.problems import SMOOTH
from benchmarks.timing import interleaved, shown
from tests.cases import example, validation

_SAME = 1e-8
"""Answers that differ by more than this share of a peak are not of equal accuracy."""


def long_run_over_http(bench):
    scenario = validation(solver={"method": "abm", "step": 200 / 80_000}, output_step=10)
    ask = partial(bench.service.send, "/v1/simulations", json.dumps(scenario).encode())
    answers = []
    ours, theirs = interleaved(ask, lambda: answers.append(peers.by_numpy(80_000)), rounds=3)
    apart = (abs(SMOOTH.states(json.loads(ask())["series"]) - answers[0][::10]) / answers[0][::10].max(axis=0)).max()
    figure = (
        f"{theirs / ours:,.0f} times as fast as the NumPy sum (at least 500): {shown(ours)} against {shown(theirs)}"
    )
    yield "ABM, 80,000 steps, over HTTP", f"{figure}, {apart:.0e} apart", theirs >= 500 * ours and apart < _SAME


def case_one_over_http(bench):
    ask = partial(bench.service.send, "/v1/simulations", json.dumps(example("santos-case-1")).encode())
    ours, health = interleaved(ask, partial(bench.service.send, "/healthz"), rounds=9)
    figure = f"{ours / health:.1f} times /healthz (at most 10): {shown(ours)} against {shown(health)}"
    yield "Case 1 over HTTP, 801 rows", figure, ours <= 10 * health
