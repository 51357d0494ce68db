"""Fits to synthetic counts, whose truth is known, and to the Buenos Aires deaths."""

import csv

import numpy as np
import pytest

from fracepi import calibrate, simulate
from fracepi.errors import FitFailedError, TooLargeError
from fracepi.schema.base import to_json
from tests.cases import SHARED, codes, date, example, fit_request, message, outbreak, pieces, sir, with_parameters

both_methods = pytest.mark.parametrize("method", ["trust_region", "bfgs"])


@both_methods
def test_recovers_the_truth_from_a_poor_guess(method):
    guess = with_parameters(outbreak(order=1), beta=pieces((0, 0.2), (30, 0.8)), alpha=0.05)
    free = {"order": [0.6, 1], "beta": [0.1, 0.9], "alpha": [1e-5, 0.1]}
    result = calibrate(fit_request(free, guess=guess, method=method))
    assert result.parameters == pytest.approx({"order": 0.85, "beta.0": 0.7, "beta.1": 0.3, "alpha": 0.002}, rel=5e-3)
    assert not codes(result) & {"not_identifiable", "at_bound", "not_converged", "classical_suffices"}
    assert result.alternatives == []
    assert result.classical.parameters["order"] == 1
    assert result.classical.loss > 100 * result.loss


def test_the_reported_figures_follow_from_the_fitted_scenario():
    request = example("synthetic-weekly-deaths", starts=2)
    result = calibrate(request)
    again = simulate(result.scenario)
    (fit,) = result.fit
    assert fit.model == pytest.approx(np.diff(again.series["D"][:211:7]), abs=0.5)
    assert fit.observed.tolist() == request["data"]["columns"]["synthetic_deaths"]
    assert result.loss == pytest.approx(np.sum((fit.model - fit.observed) ** 2)) == len(fit.dates) * fit.rmse**2
    assert result.summary == again.summary == result.solutions[0].summary
    assert [each.loss for each in result.solutions] == sorted(each.loss for each in result.solutions)


def test_later_days_project_without_changing_the_fit():
    scenario = outbreak()
    del scenario["days"]
    short, long = (calibrate(fit_request({"alpha": [1e-4, 0.1]}, guess=s)) for s in (scenario, outbreak(days=400)))
    assert (short.scenario.days, long.scenario.days) == (120, 400)
    assert (short.loss, short.parameters) == (long.loss, long.parameters)
    assert long.summary.toll["integrated_deaths"] > short.summary.toll["integrated_deaths"]


def test_a_failed_projection_keeps_the_fit():
    guess = with_parameters(outbreak(days=300, solver={"step": 0.25}), infectious_days=pieces((0, 6), (200, 0.01)))
    result = calibrate(fit_request({"alpha": [1e-4, 0.1]}, guess=guess))
    assert "projection_failed" in codes(result)
    assert result.parameters["alpha"] == pytest.approx(0.002, rel=0.02)


def test_a_ridge_is_found_from_a_single_start():
    # Before the susceptibles run short, I grows at beta - gamma, and only that difference shows.
    truth = sir(population=1e12, start_date="2024-01-01")
    free = {"beta": [0.1, 1], "gamma": [0.01, 0.5], "initial.I": [10, 1e5]}
    result = calibrate(fit_request(free, truth=truth, series="I", kind="level", starts=1))
    named = message(result, "not_identifiable")
    assert ("beta" in named, "gamma" in named, "initial.I" in named) == (True, True, False)
    assert np.ptp([each.summary.pieces[0].r0 for each in result.alternatives]) > 1
    assert [each.parameters["beta"] - each.parameters["gamma"] for each in result.alternatives] == pytest.approx(
        [0.2] * len(result.alternatives), rel=1e-3
    )


@both_methods
def test_a_parameter_without_effect_is_named(method):
    truth = with_parameters(outbreak(), beta=pieces((0, 0.7), (500, 0.3)))
    result = calibrate(fit_request({"beta": [0.1, 0.9]}, truth=truth, method=method))
    assert "beta.1" in message(result, "not_identifiable")
    assert "beta.0" not in message(result, "not_identifiable")


@both_methods
def test_a_value_on_its_bound_is_named(method):
    result = calibrate(fit_request({"alpha": [1e-5, 1e-3]}, method=method))
    assert 0.999e-3 < result.parameters["alpha"] <= 1e-3
    assert "alpha (upper" in message(result, "at_bound")
    assert "alpha" in message(result, "guess_outside_bounds")


@both_methods
@pytest.mark.parametrize("free", [{"order": [0, 1]}, {"order": [0.7, None], "beta.0": [0, None]}])
def test_the_free_fit_is_never_worse_than_the_classical(method, free):
    request = fit_request(free, guess=outbreak(order=0.7), truth=outbreak(order=1), method=method, starts=1)
    result = calibrate(request)
    assert result.loss <= result.classical.loss
    assert result.parameters["order"] > 0.999
    assert "classical_suffices" in codes(result)


def test_bounds_that_exclude_order_one_are_kept():
    result = calibrate(fit_request({"order": [0.6, 0.9]}, guess=outbreak(), truth=outbreak(order=1)))
    assert result.parameters["order"] <= 0.9
    assert "better than any order" in message(result, "classical_suffices")


def test_a_limit_of_the_model_is_not_to_be_widened():
    result = calibrate(fit_request({"order": [0.7, 1]}, truth=outbreak(order=1)))
    assert "furthest allowed" in message(result, "at_bound")
    assert "Widen" not in message(result, "at_bound")


def test_stalled_descents_are_not_listed_as_solutions():
    request = fit_request({"initial.R": [None, None]}, truth=outbreak(initial={"I": 50, "R": 3e5}), method="bfgs")
    (only,) = calibrate(request | {"scenario": outbreak(initial={"I": 50}), "starts": 16}).solutions
    assert only.parameters["initial.R"] == pytest.approx(3e5, rel=1e-3)


def test_a_hopeless_fit_says_so():
    assert "poor_fit" in codes(calibrate(fit_request({"alpha": [0, 1]}, guess=outbreak(initial={}))))


def test_a_change_day_can_be_free():
    truth = with_parameters(outbreak(), beta=pieces((0, 0.7), (33.4, 0.3)))
    free = {"beta.1.from": [date(10), date(60)], "beta": [0.1, 0.9], "beta.0": [0.5, 0.8]}
    result = calibrate(fit_request(free, guess=outbreak(), truth=truth))
    assert result.parameters == pytest.approx({"beta.0": 0.7, "beta.1": 0.3, "beta.1.from": 33.4}, rel=2e-3)
    assert result.scenario.parameters["beta"][1].start == result.parameters["beta.1.from"]


def test_each_compartments_order_can_be_free():
    truth = sir(start_date="2024-01-01", order={"S": 1, "I": 0.8, "R": 1.2})
    request = fit_request({"order.I": [0, 2], "order.R": [0, 2]}, guess=truth | {"order": 1}, truth=truth)
    request["observe"] = [{"series": name, "column": name, "kind": "level"} for name in "IR"]
    assert calibrate(request).scenario.order == pytest.approx(truth["order"], abs=1e-3)


def test_weights_gaps_windows_and_new_counts():
    request = fit_request({"alpha": [0, None], "beta.1": [None, None]}, guess=with_parameters(outbreak(), alpha=0))
    columns = request["data"]["columns"]
    columns["half_of_new"] = (np.diff(columns["D"], prepend=0) / 2).tolist()
    columns["ever_exposed"] = [1e6 - value for value in columns["S"]]
    columns["half_of_new"][5], columns["ever_exposed"][-1] = None, 1e9
    request["data"] = {
        "dates": request["data"]["dates"][::-1],
        "columns": {name: values[::-1] for name, values in columns.items()},
        "to": date(117),
    }
    request["observe"] = [
        {"series": "D", "column": {"half_of_new": 2}, "kind": "new"},
        {"series": "S", "column": {"population": 1, "ever_exposed": -1}, "kind": "level"},
    ]
    result = calibrate(request)
    assert result.parameters == pytest.approx({"alpha": 0.002, "beta.1": 0.3}, rel=5e-3)
    assert [len(fit.dates) for fit in result.fit] == [38, 39]


def test_a_period_that_begins_before_day_zero_is_left_out():
    request = fit_request({"alpha": [1e-4, 0.1]})
    request["observe"][0] |= {"kind": "new", "period_days": 4}
    assert date(3) in message(calibrate(request), "counts_left_out")


@both_methods
def test_a_point_where_the_solver_fails_is_only_a_bad_point(method):
    guess = with_parameters(outbreak(solver={"step": 0.25}), incubation_days=0.01)
    result = calibrate(fit_request({"incubation_days": [0.001, 10]}, guess=guess, method=method, starts=6))
    assert result.search.failed_evaluations > 0
    assert result.parameters["incubation_days"] == pytest.approx(4, rel=0.02)


def test_it_fails_clearly_when_every_start_does():
    with pytest.raises(FitFailedError, match="every starting point"):
        calibrate(fit_request({"incubation_days": [0.001, 0.01]}, guess=outbreak(solver={"step": 1})))


def test_too_many_steps_are_refused():
    with pytest.raises(TooLargeError):
        calibrate(fit_request({"alpha": [0, 1]}, guess=outbreak(solver={"step": 1e-9})))


def test_a_seed_fixes_the_result_and_progress_only_rises():
    free, shares = {"order": [0.6, 1], "beta": [0.1, 0.9]}, []
    first = calibrate(fit_request(free, seed=7), progress=shares.append)
    second = calibrate(fit_request(dict(reversed(free.items())), seed=7))
    assert to_json(first) == to_json(second)
    assert to_json(first) != to_json(calibrate(fit_request(free, seed=8)))
    assert (shares[0], shares[-1]) == (0, 1)
    assert np.diff(shares).min() > -1e-12


@pytest.mark.skipif(not SHARED.exists(), reason="the public counts are not part of the project")
@pytest.mark.parametrize(("case", "rmse"), [(1, 87.7), (2, 323.2), (3, 60.0), (4, 94.6)])
def test_the_published_cases_against_the_buenos_aires_deaths(case, rmse):
    """The expected figures are those of the direct sums at step 0.02. Case 4 was fitted to 30% more deaths."""
    with (SHARED / "data" / "series" / "buenos_aires.csv").open() as file:
        deaths = [float(row["deaths"]) for row in csv.DictReader(file) if "2020-03-09" <= row["date"] <= "2020-09-22"]
    model = simulate(example(f"santos-case-{case}", days=198)).series["D"][1:]
    scale = 1.3 if case == 4 else 1
    assert np.sqrt(np.mean((model - scale * np.array(deaths)) ** 2)) == pytest.approx(rmse, abs=0.2)
