"""Models that users send."""

import numpy as np
import pytest

from fracepi import Scenario, calibrate, simulate, validate
from fracepi.schema.catalogue import catalogue
from tests.cases import codes, example, fit_request, only_mistake, pieces, sir, validation, worst_error

SEIR, SIR = (model.as_own_model.model_dump() for model in catalogue().items)


def flow(name, source, target, rate=None, **more):
    return {"name": name, "from": source, "to": target, "rate": rate or name} | more


def own(compartments, flows, parameters, **more):
    model = {"compartments": list(compartments), "flows": flows}
    return {"model": model, "population": 1000, "days": 50, "parameters": parameters} | more


@pytest.mark.parametrize("solver", [{"step": 0.1}, {"method": "gmmp", "step": 0.1}])
def test_the_seir_written_out_gives_the_same_curves(solver):
    rates = {"beta": pieces((0, 0.75), (40.3, 0.3)), "epsilon": 0.3, "gamma": 0.12, "alpha": 0.006, "mu": 1e-3}
    built_in = simulate(scenario := validation(parameters=rates, solver=solver))
    written = simulate(scenario | {"model": SEIR})
    names = {"D": "cumulative_death", "deaths_per_day": "death_per_day", "integrated_deaths": "integrated_death"}
    names |= {"cumulative_cases": "cumulative_onset"}
    assert worst_error({k: written.series[names.get(k, k)] for k in built_in.series}, built_in.series) < 1e-11
    assert [each.r0 for each in written.summary.pieces] == pytest.approx([each.r0 for each in built_in.summary.pieces])
    assert (written.summary.peaks["I"].t, written.summary.end) == (built_in.summary.peaks["I"].t, built_in.summary.end)


@pytest.mark.parametrize("solver", [{"step": 0.1}, {"method": "series"}])
def test_the_sir_written_out_gives_the_same_curves(solver):
    scenario = example("quintero-chile", solver=solver)
    built_in, written = simulate(scenario), simulate(scenario | {"model": SIR})
    assert (
        worst_error(written.series | {"cumulative_cases": written.series["cumulative_infection"]}, built_in.series)
        < 1e-9
    )
    assert codes(written) == codes(built_in)


def test_a_constant_inflow_follows_its_closed_form():
    result = simulate(own("N", [flow("births", None, "N"), flow("deaths", "N", None)], {"births": 30, "deaths": 0.1}))
    assert result.series["N"] == pytest.approx(300 + 700 * np.exp(-0.1 * result.t), rel=2e-4)
    assert (result.summary.pieces[0].r0, result.summary.end, codes(result)) == (None, None, set())


def test_r0_of_the_examples():
    def r0(name):
        return simulate(example(name, order=1)).summary.pieces[-1].r0

    assert r0("own-seirs") == pytest.approx(0.45 / 0.2)
    assert r0("own-vaccination") == pytest.approx(0.2 * 0.3 / 0.15)  # In the end, everyone is vaccinated.
    assert r0("own-hospital") == pytest.approx(0.45 / 0.206 * (1 + 0.05 * 0.006 / 0.115))


def test_r0_of_two_groups_is_the_spectral_radius():
    flows = [flow("a", "S", "I", "beta", contact_with={"I": 2, "J": 1}), flow("x", "I", None, "gamma")]
    flows += [flow("b", "T", "J", "beta", contact_with={"I": 1, "J": 0.5}), flow("y", "J", None, "gamma")]
    result = simulate(own("STIJ", flows, {"beta": 0.2, "gamma": 0.1}, initial={"T": 300, "I": 1}))
    assert result.summary.pieces[0].r0 == pytest.approx(2 * (0.7 * 2 + 0.3 * 0.5))


def test_validation_and_fits_take_an_own_model():
    truth = example("own-hospital", start_date="2024-01-01", days=90)
    assert validate({"scenario": truth, "orders": [1, 0.9]}).passed
    guess = truth | {"parameters": truth["parameters"] | {"eta": 0.05}}
    request = fit_request({"eta": [1e-4, 0.1]}, truth=truth, guess=guess, series="cumulative_admission", loss="poisson")
    posterior = calibrate(request | {"method": "mcmc", "max_iterations": 200}).posterior
    assert posterior.parameters["eta"].mean == pytest.approx(0.006, rel=0.02)
    assert "H" in posterior.bands.peaks


@pytest.mark.parametrize(
    ("extra", "pointer", "words"),
    [
        (flow("leak", "I", "X", "gamma"), "/model/flows/2/to", "flow 'leak'"),
        (flow("leak", "I", "I", "gamma"), "/model/flows/2/to", "the same"),
        (flow("leak", "S", "I", "gamma", contact_with={"i": 1}), "/model/flows/2/contact_with/i", "Did you mean 'I'"),
        (flow("leak", None, "S", "gamma", contact_with={"I": 1}), "/model/flows/2/contact_with", "per_capita"),
        (flow("recovery", "I", "S", "gamma"), "/model/flows/2/name", "Rename"),
        (flow("leak", "I", "S", "order"), "/model/flows/2/rate", "reserved"),
        (flow("leak", "I", "S", "2*gamma"), "/model/flows/2/rate", "letters"),
        (flow("leak", "I", "S", "omega"), "/parameters", "flow 'leak' needs omega"),
    ],
)
def test_an_error_names_the_flow_at_fault(extra, pointer, words):
    mistake = only_mistake(Scenario, sir(model=SIR | {"flows": [*SIR["flows"], extra]}))
    assert (mistake.pointer, words in mistake.detail) == (pointer, True), mistake


def test_raised_rates_need_one_order():
    scenario = sir(model=SIR | {"rates": "raised"}, order={"S": 1, "I": 0.9, "R": 1})
    assert "as_given" in only_mistake(Scenario, scenario).detail
