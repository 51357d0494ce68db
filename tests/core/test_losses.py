"""Each loss against SciPy's distributions, and fits that use it."""

import numpy as np
import pytest
from scipy import stats

from fracepi import CalibrationRequest, calibrate, simulate
from fracepi.work.calibration.search.losses import LOSSES
from tests.cases import codes, date, fit_request, message, noisy_request, outbreak, with_parameters

COUNTS = np.array([0.0, 3, 250, 90_000, 7, 0])
MEANS = np.array([[0.4, 9, 250, 91_000, 0.01, 30]])


def total(name, means=MEANS, dispersions=(1, 1), counts=COUNTS):
    loss = LOSSES[name](counts, np.array([0, 0, 0, 0, 1, 1]))
    return loss.total(loss.residuals(means, np.array([dispersions], dtype=float)))[0]


def test_poisson_is_the_negative_log_likelihood():
    assert total("poisson") == pytest.approx(-stats.poisson.logpmf(COUNTS, MEANS).sum(), rel=1e-9)


@pytest.mark.parametrize("dispersions", [(0.05, 2), (29, 31), (1e6, 1e3)])
def test_negative_binomial_is_the_negative_log_likelihood(dispersions):
    k = np.repeat(dispersions, [4, 2])
    expected = -stats.nbinom.logpmf(COUNTS, k, k / (k + MEANS)).sum()
    assert total("negative_binomial", dispersions=dispersions) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial"])
def test_a_mean_at_or_below_zero_is_bad_but_finite(name):
    assert total(name) < total(name, 0 * MEANS) < total(name, -MEANS) < np.inf


def test_max_percent_is_the_mean_of_each_series_worst():
    counts = np.array([100.0, 200, 10, 10, 50, 50])
    assert total("max_percent", counts * [[1.1, 0.7, 1, 1, 1, 1.02]], counts=counts) == pytest.approx((30 + 2) / 2)


@pytest.mark.parametrize("method", [None, "bfgs"])
@pytest.mark.parametrize("loss", ["max_percent", "poisson"])
def test_exact_counts_give_the_truth(loss, method):
    guess = with_parameters(outbreak(order=1), alpha=0.03)
    request = fit_request({"order": [0.6, 1], "alpha": [1e-5, 0.1]}, guess=guess, loss=loss, method=method)
    assert calibrate(request).parameters == pytest.approx({"order": 0.85, "alpha": 0.002}, rel=5e-3)


@pytest.mark.parametrize("method", [None, "bfgs"])
def test_noisy_counts_give_the_truth_and_their_dispersion(method):
    result = calibrate(noisy_request(seed=1) | {"method": method, "starts": 3})
    assert result.parameters["beta"] == pytest.approx(0.5, rel=0.05)
    assert result.parameters["order"] == pytest.approx(0.85, abs=0.02)
    assert result.parameters["reporting_fraction"] == pytest.approx(0.3, rel=0.1)
    (fit,), k = result.fit, np.geomspace(1, 100, 5000)[:, np.newaxis]
    by_dispersion = -stats.nbinom.logpmf(fit.observed, k, k / (k + fit.model)).sum(axis=1)
    assert result.parameters["dispersion"] == pytest.approx(k[by_dispersion.argmin(), 0], rel=0.01)
    assert result.loss == pytest.approx(by_dispersion.min())


def test_poisson_says_when_the_counts_are_too_noisy_for_it():
    assert "overdispersed" in codes(calibrate(noisy_request(seed=1) | {"loss": "poisson", "starts": 1}))


def test_a_given_dispersion_is_not_fitted():
    request = noisy_request(seed=1) | {"starts": 1}
    request["observe"][0]["dispersion"] = 10
    assert "dispersion" not in calibrate(request).parameters


def test_each_observation_has_its_own_reporting_fraction():
    request = fit_request({"reporting_fraction": [0, 1], "beta.0": [0.1, 1]}, loss="poisson")
    request["observe"] = [
        {"series": "D", "column": {"D": 0.8}, "kind": "cumulative"},
        {"series": "I", "column": {"I": 0.05}, "kind": "level"},
    ]
    expected = {"beta.0": 0.7, "reporting_fraction.0": 0.8, "reporting_fraction.1": 0.05}
    assert calibrate(request).parameters == pytest.approx(expected, rel=2e-3)


def test_what_a_loss_cannot_score_is_left_out_by_date():
    request = fit_request({"alpha": [1e-5, 0.1]})
    request["data"]["columns"]["D"][9] = 0
    percent = calibrate(request | {"loss": "max_percent"})
    assert message(percent, "counts_left_out").endswith(f": {date(30)}.")
    assert percent.loss < 0.1
    assert message(calibrate(request | {"loss": "poisson"}), "counts_left_out").endswith(f" {date(30)}.")


@pytest.mark.parametrize(
    ("totals", "exclude", "expected"),
    [
        ([40, 50, 70, 75], [], {(1, 1): 40, (1, 2): 10, (2, 3): 20, (3, 4): 5}),
        ([40, 50, 5, 75, 80], [], {(1, 1): 40, (1, 2): 10, (2, 4): 25, (4, 5): 5}),
        ([40, 500, 60, 75], [], {(1, 1): 40, (1, 3): 20, (3, 4): 15}),
        ([40, 50, 20, 25, 32], [3], {(1, 1): 40, (1, 2): 10, (3, 4): 5, (4, 5): 7}),
        ([40, 50, 70], [1], {(1, 2): 10, (2, 3): 20}),
    ],
)
def test_a_count_loss_takes_the_first_total_and_no_rebound(totals, exclude, expected):
    data = {"t": list(range(1, len(totals) + 1)), "columns": {"D": totals}, "exclude": exclude}
    request = CalibrationRequest.model_validate(fit_request({"alpha": [0, 1]}, loss="poisson") | {"data": data})
    (scored,) = request.problem().scored
    assert dict(zip(zip(scored.since, scored.t, strict=True), scored.values, strict=True)) == expected


def test_a_fit_that_misses_the_total_says_so():
    request = fit_request({"beta.1": [0.1, 1]}, loss="negative_binomial")
    assert "totals_missed" not in codes(calibrate(request))
    request["data"]["columns"]["D"] = [total + 5000 for total in request["data"]["columns"]["D"]]
    assert "reported" in message(calibrate(request), "totals_missed")


def mid_epidemic(**initial):
    """From day 30, where the memory restarts anyway, on irregular dates with a gap."""
    whole = simulate(outbreak(solver={"tolerance": 1e-6})).series
    days = [30, 31, 35, 42, 43, 60, 75, 90]
    counts = [None if day == 43 else whole["cumulative_cases"][day] for day in days]
    scenario = outbreak(start_date=date(30), initial={name: whole[name][30] for name in "EIRD"} | initial)
    return {
        "scenario": with_parameters(scenario, beta=0.5),
        "data": {"dates": [date(day) for day in days], "columns": {"cases": counts}},
        "observe": [{"series": "cumulative_cases", "column": "cases", "kind": "cumulative"}],
        "free": {"beta": [0.1, 1]},
    }


def test_a_window_in_mid_epidemic():
    assert "initial.cumulative_cases" in message(calibrate(mid_epidemic()), "counts_start_above_model")
    before = mid_epidemic()["data"]["columns"]["cases"][0]
    for request in (mid_epidemic(cumulative_cases=before), mid_epidemic() | {"loss": "poisson"}):
        result = calibrate(request)
        assert result.parameters["beta"] == pytest.approx(0.3, rel=1e-3)
        assert not codes(result) & {"poor_fit", "totals_missed"}
        assert ("counts_start_above_model" in codes(result)) == ("loss" in request)
