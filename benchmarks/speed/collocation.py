"""The time to a tolerance, for the whole of `fracepi.simulate`."""

import json
from functools import partial

import numpy as np

import fracepi
from benchmarks.speed.peers import by_abm
from benchmarks.speed.problems import SMOOTH
from benchmarks.timing import interleaved, shown
from tests.cases import SHARED, equations, example, validation

_AGAINST_ABM = [
    ("Validation case", validation(), 1e-4, 1.5),
    ("Validation case", validation(), 1e-6, 15),
    ("Validation case", validation(), 1e-9, 500),
    ("The same at order 0.5", validation(order=0.5), 1e-6, 50),
    ("Case 2", example("santos-case-2"), 1e-9, 250),
]
"""With the tolerance, and the least ratio of the times."""


def _asking(scenario, tolerance, method="collocation"):
    return scenario | {"solver": {"method": method, "tolerance": tolerance}}


def _times(*scenarios, tolerance=1e-6):
    return interleaved(*(partial(fracepi.simulate, _asking(each, tolerance)) for each in scenarios), rounds=7)


def against_released_abm(bench):
    for name, scenario, tolerance, least in _AGAINST_ABM:
        theirs, ours = bench.in_turns("simulate", _asking(scenario, tolerance, "abm"), _asking(scenario, tolerance))
        figure = (
            f"{theirs / ours:,.1f} times the release's ABM (at least {least}): {shown(ours)} against {shown(theirs)}"
        )
        yield f"{name}, {tolerance:.0e}", figure, theirs >= least * ours


def seir_as_equations(_):
    states = {
        "S": "-beta^order*S*I/N",
        "E": "beta^order*S*I/N - epsilon^order*E",
        "I": "epsilon^order*E - (gamma^order + alpha^order)*I",
        "R": "gamma^order*I",
    }
    initial, rates = {"S": 1e7 - 2, "E": 1, "I": 1}, {"beta": 0.75, "epsilon": 1 / 3, "gamma": 1 / 8, "alpha": 0.006}
    parts = {"definitions": {"N": "S + E + I + R"}, "infected": ["E", "I"], "order": 0.9, "duration": 200}
    typed, built_in = _times(equations(states, initial, rates, **parts), validation(), tolerance=1e-4)
    figure = f"{typed / built_in:.2f} times the built-in one (at most 2): {shown(typed)} against {shown(built_in)}"
    yield "The SEIR as equations", figure, typed <= 2 * built_in


def published_models(_):
    if not (path := SHARED / "acceptance" / "models.json").exists():
        return
    models = {each["name"]: each["request"] for each in json.loads(path.read_text())["equations"]}
    ratios, seconds = {}, []
    for name, scenario in models.items():
        ours, abm = interleaved(
            partial(fracepi.simulate, _asking(scenario, 1e-6)), partial(by_abm, SMOOTH, 20_000), rounds=2
        )
        ratios[name], seconds = ours / abm, [*seconds, ours]
    median, worst = np.median(list(ratios.values())), max(ratios, key=ratios.get)
    figure = f"median {median:.2f} runs of ABM with 20,000 steps (at most 2): {shown(np.median(seconds))}"
    yield f"{len(models)} published models, 1e-06", figure, median <= 2
    yield "The slowest of them", f"{ratios[worst]:.2f} such runs (at most 15): {worst}", ratios[worst] <= 15


def _in_groups(count):
    """An SEIR by age, in which neighbours in age meet most, and each group mixes with all."""
    ages = np.arange(count)
    contacts = np.exp(-np.abs(ages - ages[:, np.newaxis]) / 3) * (1 + 0.5 * np.cos(ages))[:, np.newaxis]
    contacts /= np.linalg.eigvals(contacts).real.max()
    states = {"S": "-force*S", "E": "force*S - sigma*E", "I": "sigma*E - gamma*I", "R": "gamma*I"}
    parts = {"definitions": {"force": "beta*mix(C, I)/N"}, "infected": ["E", "I"], "order": 0.9, "duration": 200}
    parts |= {"groups": [f"age{age}" for age in ages], "matrices": {"C": contacts.tolist()}}
    return equations(states, {"S": "N", "I": 1}, {"beta": 0.75, "sigma": 1 / 3, "gamma": 1 / 8, "N": 1e6}, **parts)


def larger_problems(_):
    cases = [
        ("Ten times the seasons", example("equations-rsv"), example("equations-rsv", duration=50), 13),
        ("Sixteen groups", _in_groups(1), _in_groups(16), 30),
    ]
    for name, small, large, most in cases:
        less, more = _times(small, large)
        figure = f"{more / less:.1f} times the time (at most {most}): {shown(more)} against {shown(less)}"
        yield name, figure, more <= most * less
