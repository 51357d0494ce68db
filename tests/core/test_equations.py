"""Models as equations, through every kind of work."""

import math

import numpy as np
import pytest

from fracepi import CalibrationRequest, FracepiError, analyse, calibrate, simulate, sweep, validate
from fracepi.schema.catalogue import catalogue
from tests.cases import (
    catalogued,
    codes,
    date,
    equations,
    fit_request,
    message,
    only_mistake,
    outbreak,
    pieces,
    sir,
    with_parameters,
    worst_error,
)


def typed_out(built_in):
    """A scenario of a built-in model, with the equations that `GET /v1/models` gives for it."""
    full = simulate(built_in).scenario.model_dump()
    rates, people = full["parameters"], full.pop("population")
    for rate, period in (("epsilon", "incubation_days"), ("gamma", "infectious_days")):
        rates |= {rate: 1 / rates.pop(period)} if period in rates else {}
    (model,) = (each.as_equations for each in catalogue().items if each.name == full["model"])
    initial = {name: value for name, value in full["initial"].items() if name in model.equations}
    initial["S"] = people - sum(initial.values())
    return full | {
        "model": model,
        "initial": initial,
        "parameters": rates | {"N": people} if full["model"] == "sir" else rates,
    }


@pytest.mark.parametrize("memory", ["restart", "continuous"])
@pytest.mark.parametrize(
    "solver", [{"method": "abm", "step": 0.07}, {"method": "gmmp", "step": 0.07}, {"tolerance": 1e-11}]
)
def test_the_built_in_seir_as_equations(solver, memory):
    built_in = with_parameters(outbreak(solver=solver, memory=memory), mu=1e-3)
    ours, theirs = simulate(typed_out(built_in)), simulate(built_in)
    assert worst_error(theirs.series, {n: x for n, x in ours.series.items() if n in theirs.series}) < 1e-10
    assert [p.r0 for p in ours.summary.pieces] == pytest.approx([p.r0 for p in theirs.summary.pieces])
    assert next(iter(ours.summary.peaks)) == "I"


def test_the_series_expands_polynomials_and_refuses_the_rest_by_name():
    built_in = sir(order={"S": 0.7, "I": 0.9, "R": 1.1}, days=10, solver={"method": "series"})
    assert worst_error(simulate(typed_out(built_in)).series, {"I": simulate(built_in).series["I"]}) < 1e-12
    timed = equations({"y": "t^2 - y/(2 + t)"}, {"y": 1}, order=0.5, duration=1, output_step=0.1)
    by_series, exact = (
        simulate(timed | {"solver": s}) for s in ({"method": "series", "tolerance": 1e-8}, {"tolerance": 1e-10})
    )
    assert worst_error(by_series.series, exact.series) < 1e-8
    with pytest.raises(FracepiError, match="the equation of y has exp"):
        simulate(equations({"y": "exp(-y)"}, solver={"method": "series"}))


@pytest.mark.parametrize("entry", catalogue().catalogue, ids=lambda entry: entry.name)
def test_the_catalogue_simulates_an_epidemic_with_no_warning(entry):
    result = simulate(entry.scenario)
    headline = result.series[next(iter(result.summary.peaks))]
    assert (result.warnings, headline.max() > 3 * headline[0]) == ([], True)


def test_groups_are_their_equations_written_out():
    states = {"S": "-new", "I": "new - gamma*I"}
    beta = {"a": pieces((0, 0.1), (20.5, 0.03)), "b": 0.2}
    grouped = equations(
        states,
        {"S": "N", "I": {"b": "N/1000"}},
        {"beta": beta, "gamma": 0.2, "N": {"a": 3000, "b": 1000}},
        definitions={"new": "beta*S*mix(C, I/N)/(1 + total(I)/500)"},
        groups=["a", "b"],
        matrices={"C": [[3, 1], [0, 2]]},
        order={"S": 0.8, "I": 0.9},
        duration=60,
    )
    flat = equations(
        {"Sa": "-na", "Sb": "-nb", "Ia": "na - 0.2*Ia", "Ib": "nb - 0.2*Ib"},
        {"Sa": 3000, "Sb": 1000, "Ib": 1},
        {"beta": beta["a"]},
        definitions={"na": "beta*Sa*(Ia/1000 + Ib/1000)/fear", "nb": "0.2*Sb*Ib/500/fear", "fear": "1 + (Ia + Ib)/500"},
        order={"Sa": 0.8, "Sb": 0.8, "Ia": 0.9, "Ib": 0.9},
        duration=60,
    )
    ours, theirs = (simulate(each | {"solver": {"tolerance": 1e-10}}).series for each in (grouped, flat))
    expected = {"I.a": theirs["Ia"], "S.b": theirs["Sb"], "I": theirs["Ia"] + theirs["Ib"], "new.b": theirs["nb"]}
    assert worst_error(ours, expected) < 1e-9


def test_there_is_room_for_twenty_groups_of_twelve_states():
    chain = {f"E{i}": f"5*(E{i - 1} - E{i})" for i in range(1, 9)}
    states = {"S": "-new", "E0": "new - 5*E0"} | chain | {"I": "5*E8 - I/4", "R": "I/4"}
    one = equations(states, {"S": 1, "I": 1e-3}, definitions={"new": "0.6*S*mix(C, I)"}, order=0.9, duration=60)
    answers = []
    for count in (1, 20):
        mixing = {
            "groups": [f"g{i}" for i in range(count)],
            "matrices": {"C": np.full((count, count), 1 / count).tolist()},
        }
        answers.append(simulate(one | {"model": one["model"] | mixing}).series["I"] / count)
    assert answers[1] == pytest.approx(answers[0], abs=1e-4 * answers[0].max())


def test_time_units_and_dates():
    rate = pieces((0, -1.0), ("2024-07-01", 2.0))
    scenario = equations(
        {"y": "r*y"}, {"y": 1}, {"r": rate}, time_unit="year", start_date="2024-01-01", output_step=0.5
    )
    result = simulate(scenario | {"duration": None, "days": "2025-01-01"})
    assert result.t.tolist() == [0, 0.5, 1, 366 / 365.25]
    assert list(map(str, result.dates)) == ["2024-01-01", "2024-07-02", "2024-12-31", "2025-01-01"]
    assert result.series["y"][-1] == pytest.approx(math.exp((2 * 184 - 182) / 365.25), rel=1e-5)


@pytest.mark.parametrize("solver", [{"tolerance": 1e-6}, {"tolerance": 1e-10}])
def test_a_built_in_model_in_weeks_keeps_its_days_where_it_names_them(solver):
    daily = with_parameters(outbreak(order=1, days=70, output_step=7, solver=solver), beta=0.5)
    weekly = with_parameters(daily, beta=3.5, alpha=0.014) | {"time_unit": "week", "output_step": 1}
    ours, theirs = simulate(weekly), simulate(daily)
    assert (ours.dates, worst_error(ours.series, theirs.series) < 2e-6) == (theirs.dates, True)
    assert ours.summary.pieces[0].r0 == pytest.approx(theirs.summary.pieces[0].r0)


def test_restarts_are_a_warning_where_they_change_the_curve():
    weekly = with_parameters(outbreak(order=0.8), beta=pieces(*((day, 0.5) for day in range(0, 120, 7))))
    dropped, kept = simulate(weekly), simulate(weekly | {"memory": "continuous"})
    gap = worst_error(kept.series, {name: dropped.series[name] for name in "SEIR"})
    stated = float(message(dropped, "restarts_matter").split("about ")[1].split("%")[0]) / 100
    assert stated == pytest.approx(gap, abs=0.02)
    assert all(
        "restarts_matter" not in codes(simulate(weekly | each)) for each in ({"order": 0.998}, {"memory": "continuous"})
    )


@pytest.mark.parametrize(
    ("name", "r0"),
    [
        ("saturated-incidence", 4e-6 * 1e5 / (0.15 + 4e-5)),
        ("host-vector", math.sqrt(0.16**2 * 2 * 0.9999 / (0.14 * 0.1))),
        ("in-host-virus", 2.4e-8 * 1e6 * 3000 / (0.7 * 23)),
        ("reservoir", 49_995 * (0.1 / 50_000 + 0.05 / 1e6 * 10 / 0.07) / 0.2),
        ("age-groups", 0.2 * np.abs(np.linalg.eigvals([[10, 5, 1], [2, 9, 1], [1, 3, 3]])).max()),
    ],
)
def test_r0_has_its_closed_form(name, r0):
    assert analyse({"scenario": catalogued(name)}).r0 == pytest.approx(r0, rel=1e-9)
    assert simulate(catalogued(name)).summary.pieces[0].r0 == pytest.approx(r0, rel=1e-9)


@pytest.mark.parametrize(
    ("slope", "terms", "r0"),
    [
        ("2*(b*S*I - I)", "2*b*S*I", 6),
        ("I*(b*S - 1)", "I*b*S", 6),
        ("b*S*I^2 - I", "b*S*I^2", 0),
        ("b*S*max(0, I) - I", "b*S*max(0, I)", 6),
        ("-(I - b*S*I)", "b*S*I", 6),
        ("S*(1 - exp(-b*I)) - (1 + S/4)*I", "S*(1 - exp(-b*I))", 3),
    ],
)
def test_new_infections_are_inferred_and_the_host_settles_first(slope, terms, r0):
    states = {"S": "S*(1 - S/4)", "I": slope, "births": "S"}
    found = analyse({"scenario": equations(states, {"S": 0.01, "I": 1}, {"b": 1.5}, infected=["I"])})
    assert (found.new_infections, found.r0) == ({"I": terms}, pytest.approx(r0, rel=1e-9))


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (catalogued("seasonal-sirs"), "depend on t"),
        (equations({"I": "I"}), "no infected states"),
        (equations({"I": "I - I^2 - I/2"}, infected=["I"]), "new_infections"),
        (equations({"S": "1", "I": "S*I - I"}, infected=["I"]), "do not settle"),
        (equations({"S": "0", "I": "S*I"}, {"S": 1}, infected=["I"]), "never leave"),
        (equations({"S": "0", "I": "S*I - I^2"}, {"S": 1}, infected=["I"]), "never leave"),
        (equations({"S": "0", "I": "S*I^0.9 - I"}, {"S": 1}, infected=["I"]), "not proportional"),
        (equations({"S": "0", "I": "S*sqrt(I) - I"}, {"S": 1}, infected=["I"]), "not proportional"),
    ],
)
def test_where_there_is_no_r0_it_says_why(scenario, words):
    found = analyse({"scenario": scenario})
    assert (found.r0, words in message(found, "no_r0")) == (None, True)


def test_a_sweep_over_groups_and_negative_values():
    base = catalogued("age-groups")
    values = {"beta.children": [0.02, 0.06], "beta": [0.05], "initial.I.elderly": [3], "sigma": [0.3, -1e3]}
    result = sweep({"scenario": base, "values": values, "series": ["I.children"]})
    assert [each.error and each.error.code for each in result.combinations] == [None, "unbounded_solution"] * 2
    alone = with_parameters(base, beta={"children": 0.06, "adults": 0.05, "elderly": 0.05})
    alone = simulate(alone | {"initial": {"S": "N", "I": {"adults": 10, "elderly": 3}}})
    assert worst_error(result.combinations[2].series, {"I.children": alone.series["I.children"]}) < 1e-12


def test_a_validation_of_equations():
    scenario = catalogued("saturated-incidence", duration=60)
    result = validate({"scenario": scenario, "orders": [0.8, 1]})
    assert result.passed
    assert max(result.comparisons[1].against_scipy["abm"].values()) < 1e-4


TRUTH = equations(
    {"S": "-new", "I": "new - 0.2*I", "C": "new"},
    {"S": "1e9 - I0", "I": "I0"},
    {"beta": 6e-10, "trend": -0.004, "I0": 5000},
    definitions={"new": "beta*exp(trend*t)*S*I"},
    infected=["I"],
    order=0.9,
    duration=90,
    start_date="2024-01-01",
)
GUESS = with_parameters(TRUTH, beta=3e-10, trend=0.002, I0=1000) | {"order": 1}


@pytest.mark.parametrize("loss", ["least_squares", "max_percent", "poisson", "negative_binomial"])
def test_every_loss_recovers_a_tiny_and_a_negative_parameter(loss):
    free = {"beta": [0, None], "trend": [None, None], "I0": [1, 1e6], "order": [0.6, 1]}
    result = calibrate(fit_request(free, guess=GUESS, truth=TRUTH, series="C", loss=loss, starts=2))
    result.parameters.pop("dispersion", None)
    assert result.parameters == pytest.approx({"order": 0.9, "beta": 6e-10, "trend": -0.004, "I0": 5000}, rel=2e-3)
    assert (result.solver.method, simulate(result.scenario).summary) == ("collocation", result.summary)


def test_the_posterior_of_a_signed_parameter_is_that_of_a_straight_line():
    rng, t = np.random.default_rng(0), np.arange(1, 31)
    counts = 50 - 0.01 * t + rng.normal(0, 1, 30)
    request = {
        "scenario": equations({"y": "slope"}, {"y": 50}, {"slope": 0.003}, duration=30, start_date="2024-01-01"),
        "data": {"dates": [date(day) for day in range(1, 31)], "columns": {"y": counts.tolist()}},
        "observe": [{"series": "y", "column": "y", "kind": "level"}],
        "free": {"slope": [-1, 1]},
    }
    marginal = calibrate(request | {"method": "mcmc", "starts": 1, "max_iterations": 400}).posterior.parameters["slope"]
    slope = (counts - 50) @ t / (t @ t)
    # Student's t, with 29 degrees of freedom.
    spread = math.sqrt(np.sum((counts - 50 - slope * t) ** 2) / 27 / (t @ t))
    assert (marginal.mean, marginal.sd) == (pytest.approx(slope, abs=0.12 * spread), pytest.approx(spread, rel=0.1))


def test_a_fit_frees_one_groups_value_and_counts_in_weeks():
    truth = catalogued("age-groups", time_unit="week", duration=30, start_date="2024-01-01")
    truth = with_parameters(truth, beta={"children": 0.4, "adults": 0.28, "elderly": 0.28}, sigma=2, gamma=1.4)
    request = fit_request(
        {"beta.children": [0.1, 1]}, truth=truth, guess=with_parameters(truth, beta=0.28), series="R.children"
    )
    result = calibrate(request)
    assert result.scenario.parameters["beta"] == pytest.approx(truth["parameters"]["beta"], rel=1e-5)


def test_the_changes_of_a_tiny_beta_are_found():
    truth = with_parameters(TRUTH, beta=pieces((0, 6e-10), (25, 2.5e-10)), trend=0) | {"order": 1, "duration": 60}
    request = fit_request({"beta": [1e-11, 2e-9]}, truth=truth, guess=with_parameters(truth, beta=4e-10), series="C")
    result = calibrate(request | {"starts": 1, "find_changes": {"max_pieces": 2}})
    assert result.parameters == pytest.approx({"beta.0": 6e-10, "beta.1": 2.5e-10, "beta.1.from": 25}, rel=1e-3)


def test_an_initial_expression_is_freed_through_its_parameters():
    mistake = only_mistake(CalibrationRequest, fit_request({"initial.I": [0, 9]}, truth=TRUTH, series="C"))
    assert "Free a parameter in it" in mistake.detail


def test_a_fit_falls_back_on_collocation_where_abm_fails_everywhere():
    truth = with_parameters(outbreak(order=0.3, days=30), incubation_days=1e-6, beta=0.7)
    request = fit_request(
        {"beta": [0.1, 1]}, truth=truth | {"days": 30}, guess=with_parameters(truth, beta=0.4), starts=1
    )
    result = calibrate(request)
    assert (result.solver.method, result.parameters["beta"]) == ("collocation", pytest.approx(0.7, rel=1e-4))
