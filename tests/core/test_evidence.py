"""The verdict on an order, and comparisons of models, on synthetic epidemics whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from fracepi import CalibrationRequest, ComparisonRequest, calibrate, compare, simulate
from fracepi.work.calibration.evidence.drafts import Draft
from fracepi.work.calibration.evidence.rivals import candidates
from fracepi.work.kinds import KINDS
from tests.cases import (
    codes,
    equations,
    example,
    message,
    only_mistake,
    outbreak,
    pieces,
    sir,
    with_parameters,
    worst_error,
)

EPIDEMIC = sir(days=90, initial={"I": 100}, parameters={"beta": 0.6, "gamma": 0.2}, output_step=2)
OUTBREAK = example("synthetic-stages")["calibrations"]["one stage"]["data"]


def fit_to(truth, scenario=EPIDEMIC, **changes):
    run = simulate(truth)
    counts = np.random.default_rng(0).negative_binomial(200, 200 / (200 + run.series["I"][1:].clip(0)))
    return {
        "scenario": scenario,
        "data": {"t": run.t[1:].tolist(), "columns": {"synthetic": counts.tolist()}},
        "observe": [{"series": "I", "column": "synthetic", "kind": "level"}],
        "free": {"beta": [0.05, 3], "gamma": [0.02, 2], "order": [0.5, 1]},
        "loss": "negative_binomial",
        "starts": 2,
    } | changes


def test_a_true_order_beats_every_rival():
    result = calibrate(fit_to(EPIDEMIC | {"order": 0.8}))
    evidence = result.order_evidence
    assert (evidence.verdict, evidence.aic) == ("supported", result.aic)
    names = {"order 1", "beta drifting", "gamma changing once", "a free initial size", "I in 3 stages"}
    assert names <= {rival.name for rival in evidence.rivals}
    for rival in evidence.rivals:
        mean, k = simulate(rival.scenario).series["I"][1:], rival.parameters["dispersion"]
        likelihood = stats.nbinom.logpmf(result.fit[0].observed, k, k / (k + mean)).sum()
        assert rival.aic == pytest.approx(2 * len(rival.parameters) - 2 * likelihood, abs=0.5)
        assert rival.aic > result.aic + 2


def test_a_lockdown_is_no_memory_whatever_the_loss():
    truth = with_parameters(EPIDEMIC, beta=pieces((0, 0.6), (14, 0.33)))
    result = calibrate(fit_to(truth, loss="poisson"))
    evidence = result.order_evidence
    assert result.parameters["order"] < 0.95
    assert (evidence.verdict, evidence.likelihood) == ("explained_otherwise", "negative_binomial")
    assert evidence.rivals[0].name.startswith("beta changing")
    once = next(rival for rival in evidence.rivals if rival.name == "beta changing once")
    assert once.parameters["beta.1.from"] == pytest.approx(14, abs=1)
    assert result.warnings[0].message == evidence.sentence


def test_a_wrong_population_is_no_memory_even_where_nobody_is_named_infected():
    states = {"S": "-beta*S*I/1e6", "I": "beta*S*I/1e6 - gamma*I"}
    scenario = equations(states, {"S": 1e6, "I": 100}, {"beta": 0.6, "gamma": 0.2}, duration=90)
    truth = EPIDEMIC | {"population": 2e5, "days": 32, "output_step": 1}
    evidence = calibrate(fit_to(truth, scenario)).order_evidence
    aics = {rival.name: rival.aic for rival in evidence.rivals}
    assert (evidence.verdict, aics["a free population"] < evidence.aic) == ("explained_otherwise", True)


def test_an_order_is_not_supported_by_rivals_that_fail():
    flows = [
        {"name": "infection", "from": "S", "to": "I", "rate": "beta", "contact_with": {"I": 1}},
        {"name": "recovery", "from": "I", "to": "pi", "rate": "gamma"},
    ]
    # Equations cannot have a state of that name.
    scenario = EPIDEMIC | {"model": {"compartments": ["S", "I", "pi"], "flows": flows}}
    result = calibrate(fit_to(EPIDEMIC | {"order": 0.8}, scenario))
    assert (result.order_evidence.verdict, "beta drifting" in message(result, "rivals_failed")) == ("untested", True)


def test_a_classical_epidemic_needs_no_order_and_no_rivals():
    evidence = calibrate(fit_to(EPIDEMIC)).order_evidence
    assert (evidence.verdict, [rival.name for rival in evidence.rivals]) == ("not_needed", ["order 1"])


def test_a_fit_below_zero_is_never_endorsed():
    short = EPIDEMIC | {"days": 30}
    request = fit_to(short | {"order": 1.15}, short, free={"beta": [0.05, 3], "order": [0.5, 1.5]})
    result = calibrate(request)
    assert (result.order_evidence.verdict, result.warnings[0].code) == ("impossible", "impossible_fit")
    assert "S falls below zero" in message(result, "impossible_fit")
    assert "no possible epidemic" in next(KINDS["calibration"].module(".report").findings(result))

    fixed = request | {"free": {"beta": [0.05, 3]}}
    ranking = compare({"calibrations": {"over": fixed | {"scenario": short | {"order": 1.15}}, "one": fixed}}).ranking
    assert [(each.name, each.weight) for each in ranking] == [("one", 1), ("over", 0)]
    assert ranking[1].aic < ranking[0].aic


def problem_of(scenario, free, series):
    observe = [{"series": name, "column": "x", "kind": "level"} for name in series]
    request = {"scenario": scenario, "data": {"t": [1], "columns": {"x": [1]}}, "observe": observe, "free": free}
    return CalibrationRequest.model_validate(request).problem()


def simulated(draft):
    return simulate(draft.fields | {"solver": {"tolerance": 1e-8}}).series


@pytest.mark.parametrize(
    "scenario",
    [
        with_parameters(outbreak(initial={"E": 200, "D": 7, "cumulative_cases": 9}), mu=0.001),
        outbreak(time_unit="week", days=None, duration=5),
        example("own-hospital"),
        example("own-vaccination"),
    ],
    ids=range(4),
)
def test_flows_written_as_equations_are_the_same_model(scenario):
    exact = simulate(scenario | {"order": 1, "solver": {"method": "collocation", "tolerance": 1e-8}}).series
    exact = dict(list(exact.items())[:20])
    problem = problem_of(scenario, {"initial.R": [0, 10]}, exact)
    assert worst_error(simulated(Draft.of(problem, []).as_equations(problem)), exact) < 1e-6


def test_stages_give_an_erlang_waiting_time():
    problem = problem_of(sir(parameters={"beta": 0, "gamma": 0.1}), {"gamma": [0, 1]}, "I")
    still_ill = simulated(Draft.of(problem, []).as_equations(problem, {"I": 4}))["I"]
    assert still_ill == pytest.approx(1000 * stats.gamma(4, scale=10 / 4).sf(np.arange(31)), rel=1e-5)


def test_each_rival_of_equations_with_groups_begins_as_the_plain_model():
    states = {"S": "-beta*S*total(I)/N", "I": "beta*S*total(I)/N - pi_*I"}
    parameters = {"beta": {"a": 0.5, "b": pieces((0, 0.4), (5, 0.2))}, "pi_": 0.2, "N": 1e3, "I0": 3, "beta_0": 1}
    scenario = equations(states, {"S": "N - I0", "I": "I0"}, parameters, groups=["a", "b"], infected=["I"])
    problem = problem_of(scenario, {"beta": [0.1, 1], "pi_": [0.1, 1]}, "I")
    found = {each.name: each.draft for each in candidates(problem, [{}])}
    assert {
        "beta drifting",
        "beta changing gradually",
        "pi_ changing once",
        "a free initial size",
        "N set free",
    } <= set(found)
    exact = {"I": simulate(scenario).series["I"]}
    for draft in found.values():
        assert worst_error(simulated(draft), exact) < 1e-3
        assert len(draft.problem(problem).variables) > len(problem.variables)


def test_a_comparison_ranks_by_aic():
    result = compare(example("synthetic-stages"))
    best, other = result.ranking
    assert (best.name, best.aic, best.free_values) == ("three stages", result.fits["three stages"].aic, 3)
    assert other.weight / best.weight == pytest.approx(np.exp((best.aic - other.aic) / 2))
    assert best.weight + other.weight == pytest.approx(1)
    assert not codes(result)


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"loss": "least_squares"}, "loss", "no AIC"),
        ({"data": {"t": [1], "columns": {"synthetic_ill": [3]}}}, "data", "same counts"),
        ({"data": OUTBREAK | {"t": list(range(2, 20))}}, "data", "same counts"),
        ({"data": {"dataset": "other"}}, "data", "same counts"),
    ],
)
def test_fits_that_do_not_compare_are_refused(change, field, words):
    request = example("synthetic-stages")
    request["calibrations"]["three stages"] |= change
    mistake = only_mistake(ComparisonRequest, request)
    assert (mistake.pointer, words in mistake.detail) == (f"/calibrations/three stages/{field}", True)
