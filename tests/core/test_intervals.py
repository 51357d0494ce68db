"""Intervals, bands and R along a fit, against closed forms and SciPy's optimisers. The counts are synthetic."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from fracepi import CalibrationRequest, calibrate, simulate
from fracepi.presentation.tabular import as_csv
from fracepi.work.kinds import KINDS
from tests.cases import codes, date, equations, message, only_mistake, outbreak, pieces, sir, with_parameters

COUNTS, DAYS = np.array([41, 30, 33, 19, 21, 9, 14, 6]), np.arange(1, 9)


def decay(loss="poisson", **changes):
    """I = I(0) exp(-gamma t)."""
    return {
        "scenario": {"model": "sir", "population": 1e3, "parameters": {"beta": 0, "gamma": 0.9}, "initial": {"I": 1}},
        "data": {"t": DAYS.tolist(), "columns": {"ill": COUNTS.tolist()}},
        "observe": [{"series": "I", "column": "ill", "kind": "level"}],
        "free": {"gamma": [0.01, 1], "initial.I": [1, 150]},
        "loss": loss,
        "starts": 2,
    } | changes


def exact_interval(negative_log_likelihood, best, other_bounds, bounds):
    def profile(value):
        return optimize.minimize_scalar(lambda other: negative_log_likelihood(value, other), bounds=other_bounds).fun

    return [optimize.brentq(lambda value: profile(value) - profile(best) - 1.92, best, bound) for bound in bounds]


@pytest.mark.parametrize(
    ("loss", "of_the_mean"),
    [
        ("poisson", lambda mean: -stats.poisson.logpmf(COUNTS, mean).sum()),
        ("least_squares", lambda mean: 4 * np.log(np.square(mean - COUNTS).sum())),
    ],
)
def test_an_interval_ends_where_the_profile_has_fallen(loss, of_the_mean):
    result = calibrate(decay(loss))
    gamma = result.intervals["gamma"]
    exact = exact_interval(lambda g, first: of_the_mean(first * np.exp(-g * DAYS)), gamma.estimate, (1, 150), (0.01, 1))
    assert [gamma.lower, gamma.upper] == pytest.approx(exact, abs=0.005 * np.ptp(exact))
    assert np.interp(gamma.upper, gamma.profile.value, gamma.profile.drop) == pytest.approx(1.92, abs=0.05)
    assert "not_identifiable" not in codes(result)
    assert ("equal_errors_assumed" in codes(result)) == (result.aic is None) == (loss == "least_squares")
    assert result.aic in (None, pytest.approx(2 * of_the_mean(result.fit[0].model) + 4))


def test_a_side_that_the_bounds_cut_off_is_null():
    result = calibrate(decay(free={"gamma": [0.2, 1], "initial.I": [1, 150]}))
    assert result.intervals["gamma"].lower is None
    assert 0.22 < result.intervals["gamma"].upper < 0.35
    assert "up to 0.301" in " ".join(KINDS["calibration"].module(".report").findings(result))
    assert calibrate(decay("max_percent")).intervals is None


def test_the_band_of_least_squares_is_that_of_a_regression():
    line = equations({"y": "slope"}, {"y": 1.0}, {"slope": 1.0})
    observe = [{"series": "y", "column": "ill", "kind": "level"}]
    free = {"slope": [None, None], "initial.y": [None, None]}
    result = calibrate(decay("least_squares", scenario=line, observe=observe, free=free))
    fitted = np.polyval(np.polyfit(DAYS, COUNTS, 1), DAYS)
    leverage = 1 / 8 + (DAYS - 4.5) ** 2 / np.square(DAYS - 4.5).sum()
    half = stats.t.ppf(0.975, 6) * np.sqrt(np.square(COUNTS - fitted).sum() / 6 * (1 + leverage))
    assert result.fit[0].predictive.upper == pytest.approx(fitted + half, rel=0.02)
    assert result.effective_r is None


def test_the_band_of_a_count_is_a_little_wider_than_its_noise():
    result = calibrate(decay())
    (fit,) = result.fit
    lower, upper = stats.poisson.interval(0.95, fit.model)
    assert all(0 <= wider <= 4 for wider in [*(lower - fit.predictive.lower), *(fit.predictive.upper - upper)])
    assert fit.predictive.upper[0] > upper[0]
    assert as_csv(result).startswith("t,series,observed,model\r\n1,I,41,")


ILL = [4, 9, 21, 60, 101, 190, 231, 214, 150, 122, 71, 50]


def susceptible_and_ill(beta, gamma):
    def slopes(y, _):
        return -beta * y[0] * y[1] / 800, beta * y[0] * y[1] / 800 - gamma * y[1]

    return integrate.odeint(slopes, [798, 2], range(13)).T


@pytest.mark.parametrize(
    "scenario",
    [
        sir(population=800, initial={"I": 2}, days=12),
        equations(
            {"S": "-beta*S*I/(S + I + R)", "I": "beta*S*I/(S + I + R) - gamma*I", "R": "gamma*I"},
            {"S": 798, "I": 2},
            {"beta": 1, "gamma": 0.5},
            infected=["I"],
            duration=12,
        ),
    ],
    ids=["flows", "equations"],
)
def test_r0_is_profiled_and_r_follows_the_susceptibles(scenario):
    data = {"t": list(range(1, 13)), "columns": {"ill": ILL}}
    result = calibrate(decay(scenario=scenario, data=data, free={"beta": [0.1, 5], "gamma": [0.05, 2]}))

    def negative_log_likelihood(r0, gamma):
        return -stats.poisson.logpmf(ILL, susceptible_and_ill(r0 * gamma, gamma)[1, 1:]).sum()

    r0, r = result.intervals["r0"], result.effective_r
    exact = exact_interval(negative_log_likelihood, r0.estimate, (0.2, 0.8), (0.8 * r0.estimate, 1.2 * r0.estimate))
    assert [r0.lower, r0.upper] == pytest.approx(exact, abs=0.01 * np.ptp(exact))
    share = susceptible_and_ill(**result.parameters)[0] / 800
    assert np.interp(range(13), r.t, r.value) == pytest.approx(r0.estimate * share, rel=2e-3)
    assert [r.lower[0], r.upper[0]] == pytest.approx(np.multiply(exact, share[0]), abs=0.03 * np.ptp(exact))


def test_r0_is_profiled_along_a_curved_valley():
    """Growth at beta - gamma - 0.5 = 0.05 pins R0 near 1, while both rates may roam."""
    states = {"S": "0*S", "I": "beta*S*I - gamma*I - 0.5*I"}
    scenario = equations(states, {"S": 1, "I": 1000}, {"beta": 1, "gamma": 0.5}, infected=["I"], duration=8)
    data = {"t": DAYS.tolist(), "columns": {"ill": (1000 * np.exp(0.05 * DAYS)).round().tolist()}}
    r0 = calibrate(decay(scenario=scenario, data=data, free={"beta": [0.1, 9], "gamma": [0.1, 4]})).intervals["r0"]

    def drop(growth):
        means = 1000 * np.exp(np.outer([growth, 0.05], DAYS))
        return np.diff(stats.poisson.logpmf(data["columns"]["ill"], means).sum(axis=1))[0] - 1.92

    exact = [1 + optimize.brentq(drop, 0, 0.05) / 4.5, 1 + optimize.brentq(drop, 0.05, 0.1) / 0.6]
    assert [r0.lower, r0.upper] == pytest.approx(exact, abs=0.01 * np.ptp(exact))


def test_least_squares_with_no_count_to_spare_has_no_interval():
    result = calibrate(decay("least_squares", data={"t": [1, 2], "columns": {"ill": [41, 30]}}))
    assert (result.intervals, result.fit[0].predictive) == (None, None)


def test_fitted_counts_below_zero_are_warned_of():
    truth = sir(days=120, order=0.8, parameters={"beta": 0.6, "gamma": 0.25})
    counts = np.diff(simulate(truth).series["cumulative_cases"]).clip(0).round()
    observe = [{"series": "cumulative_cases", "column": "ill", "kind": "new"}]
    data = {"t": list(range(1, 121)), "columns": {"ill": counts.tolist()}}
    assert "negative_counts" in codes(
        calibrate(decay(scenario=truth, data=data, observe=observe, free={"beta": [0.1, 1]}))
    )


def late_start(**changes):
    """It began 0.6 days into 11 January, and beta fell on 10 February."""
    truth = with_parameters(outbreak(start_date=None, days=70), beta=pieces((0, 0.7), (29.4, 0.3)))
    totals = simulate(truth | {"output_step": 0.2, "solver": {"tolerance": 1e-7}}).series["cumulative_cases"][22::25]
    dates = [date(15 + 5 * index) for index in range(len(totals))]
    return {
        "scenario": with_parameters(outbreak(days=None), beta=pieces((date(0), 0.5), (date(40), 0.3))),
        "data": {"dates": dates, "columns": {"cases": np.diff(totals, prepend=0).tolist()}},
        "observe": [{"series": "cumulative_cases", "column": "cases", "kind": "new"}],
        "free": {"start_date": [date(-20), date(30)], "beta.0": [0.1, 1]},
        "loss": "poisson",
        "starts": 3,
    } | changes


def test_the_start_is_fitted_between_days_and_changes_keep_their_dates():
    result = calibrate(late_start())
    assert result.parameters == pytest.approx({"start_date": 10.6, "beta.0": 0.7}, rel=2e-3)
    assert result.intervals["start_date"].lower < 10.6 < result.intervals["start_date"].upper
    assert (str(result.scenario.start_date), result.scenario.pieces("beta")[1][0]) == (date(11), 29)
    assert (result.fit[0].t[0], str(result.scenario.clock.date(result.scenario.end))) == (4, date(80))
    assert f"start_date {date(11)} ({date(10)} to" in result.to_html()


def test_times_as_numbers_are_in_the_scenarios_unit():
    truth = sir(time_unit="week", days=None, duration=3, parameters={"beta": 2.1, "gamma": 0.7}, output_step=0.1)
    totals, t = simulate(truth).series["cumulative_cases"], np.arange(31) / 10
    for rows, period in ((np.arange(31), {}), (np.array([0, 1, 4, 5, 12, 30]), {"period_days": "since_last"})):
        data = {"t": t[rows].tolist(), "columns": {"ill": np.diff(totals[rows], prepend=0).tolist()}}
        observe = [{"series": "cumulative_cases", "column": "ill", "kind": "new"} | period]
        result = calibrate(decay(scenario=truth, data=data, observe=observe, free={"beta": [0.5, 5]}))
        assert result.parameters["beta"] == pytest.approx(2.1, rel=1e-3)
        assert (result.fit[0].dates, result.fit[0].t.tolist()) == (None, t[rows[1:]].tolist())


def test_least_squares_on_a_total_is_warned_of():
    request = late_start(loss="least_squares", free={"beta.0": [0.1, 1]})
    request["observe"][0]["kind"] = "cumulative"
    assert "not independent" in message(calibrate(request), "not_a_confidence_interval")


def test_only_separate_valleys_are_solutions():
    model = equations({"y": "-(a*a + b*b*c)*y"}, {"y": 50}, {"a": 0.3, "b": 0.3, "c": 0}, duration=8)
    request = decay(scenario=model, observe=[{"series": "y", "column": "ill", "kind": "level"}], starts=8)
    two = calibrate(request | {"free": {"a": [-1, 1]}})
    assert sorted(np.sign([each.parameters["a"] for each in two.solutions])) == [-1, 1]
    assert two.intervals["a"].lower < -0.4 < 0.4 < two.intervals["a"].upper
    model["parameters"]["c"] = 1
    one = calibrate(request | {"free": {"a": [0.01, 1], "b": [0.01, 1]}})
    assert (len(one.solutions), "not_identifiable" in codes(one)) == (1, True)


NORMAL = {"distribution": "normal", "mean": 1, "sd": 1}


@pytest.mark.parametrize(
    ("request_", "pointer", "words"),
    [
        (decay(data={"t": [1, 1], "columns": {"ill": [1, 2]}}), "/data/t", "appears 2 times"),
        (decay(data={"t": [1, 2], "columns": {"ill": [1]}}), "/data/columns/ill", "2 times but 1"),
        (decay(free={"start_date": [date(0), date(3)]}), "/free/start_date", "needs dates"),
        (decay(priors={"gamma": NORMAL}), "/priors", "mcmc"),
        (decay(method="mcmc", priors={"gama": NORMAL}), "/priors/gama", "gamma"),
        (decay(method="mcmc", priors={"gamma": NORMAL | {"distribution": "beta"}}), "/priors/gamma/mean", "and 1"),
        (
            decay(method="mcmc", priors={"initial.I": {"distribution": "beta", "mean": 0.5, "sd": 0.1}}),
            "/priors/initial.I/distribution",
            "no weight",
        ),
        ({"free": {"start_date": [None, date(3)]}}, "/free/start_date/0", "earliest"),
        ({"free": {"start_date": [date(20), date(30)]}}, "/free/start_date/0", date(15)),
    ],
    ids=range(9),
)
def test_a_mistake_names_its_place(request_, pointer, words):
    mistake = only_mistake(CalibrationRequest, request_ if "data" in request_ else late_start(**request_))
    assert (mistake.pointer, words in mistake.detail) == (pointer, True)
