"""Posteriors against quadrature."""

import numpy as np
import pytest
from scipy import stats

from fracepi import calibrate
from fracepi.schema.base import to_json
from fracepi.work.calibration.priors import Prior
from fracepi.work.calibration.search.mcmc import _autocorrelation_times
from tests.cases import NOISY_TRUTH, codes, date, message, noisy_request, pieces

COUNTS, DAYS = np.array([41, 30, 33, 19, 21, 9, 14, 6]), np.arange(1, 9)


def decay(loss="poisson", **changes):
    """I = I(0) exp(-gamma t), for which the posterior can be integrated on a grid."""
    scenario = {"model": "sir", "population": 1e3, "start_date": date(0), "parameters": {"beta": 0, "gamma": 0.9}}
    return {
        "scenario": scenario | {"initial": {"I": 1}},
        "data": {"dates": [date(int(day)) for day in DAYS], "columns": {"ill": COUNTS.tolist()}},
        "observe": [{"series": "I", "column": "ill", "kind": "level"}],
        "free": {"gamma": [0.01, 1], "initial.I": [1, 150]},
        "loss": loss,
        "method": "mcmc",
        "starts": 3,
    } | changes


LOG_LIKELIHOODS = {
    "poisson": lambda mean: stats.poisson.logpmf(COUNTS, mean).sum(axis=-1),
    "least_squares": lambda mean: -4 * np.log(np.square(mean - COUNTS).sum(axis=-1)),
    "max_percent": lambda mean: -100 * np.abs(mean / COUNTS - 1).max(axis=-1),
}


@pytest.mark.parametrize("loss", list(LOG_LIKELIHOODS))
def test_the_posterior_equals_quadrature(loss):
    gamma, first = np.meshgrid(np.linspace(0.01, 1, 900), np.linspace(1, 150, 900))
    log_density = LOG_LIKELIHOODS[loss](first[..., None] * np.exp(-gamma[..., None] * DAYS))
    weights = np.exp(log_density - log_density.max()).ravel()
    covariance = np.cov(gamma.ravel(), first.ravel(), aweights=weights)

    result = calibrate(decay(loss))
    posterior = result.posterior
    assert posterior.converged
    for index, (name, grid) in enumerate([("gamma", gamma.ravel()), ("initial.I", first.ravel())]):
        marginal, sd = posterior.parameters[name], np.sqrt(covariance[index, index])
        assert marginal.mean == pytest.approx(np.average(grid, weights=weights), abs=0.1 * sd)
        assert marginal.sd == pytest.approx(sd, rel=0.1)
        exact = np.quantile(grid, posterior.levels, weights=weights, method="inverted_cdf")
        assert marginal.quantiles == pytest.approx(exact, abs=0.3 * sd)
        assert marginal.ess > 1000
        assert posterior.draws[name].mean() == pytest.approx(marginal.mean, abs=0.2 * sd)
    correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    # With the heavy tails of least_squares, one chain's correlation has a standard error of 0.03.
    chains = [posterior, *(calibrate(decay(loss, seed=seed)).posterior for seed in (1, 2, 3))]
    assert np.mean([each.correlations["gamma"]["initial.I"] for each in chains]) == pytest.approx(correlation, abs=0.04)
    last_day = np.quantile((first * np.exp(-8 * gamma)).ravel(), [0.25, 0.75], weights=weights, method="inverted_cdf")
    assert [posterior.bands.series["I"][level][-1] for level in (2, 4)] == pytest.approx(last_day, rel=0.05)
    assert ("not_a_confidence_interval" in codes(result)) == (loss != "poisson")


def test_a_chain_that_meets_its_cap_says_so_and_is_still_seeded():
    result = calibrate(decay(max_iterations=100))
    assert (result.posterior.converged, result.posterior.iterations) == (False, 100)
    assert "max_iterations" in message(result, "not_converged")
    assert to_json(calibrate(decay(max_iterations=100))) == to_json(result)


def test_the_intervals_hold_the_truth_of_noisy_counts():
    request = noisy_request(seed=3) | {"method": "mcmc", "starts": 3}
    request["scenario"]["days"] = 200
    posterior = calibrate(request).posterior
    assert all(
        posterior.parameters[name].quantiles[0] < x < posterior.parameters[name].quantiles[-1]
        for name, x in NOISY_TRUTH.items()
    )
    bands = posterior.bands
    assert bands.t[-1] == 200
    assert (np.diff(bands.series["I"], axis=0) >= 0).all()
    assert bands.pieces[0].r0[0] < 0.5**0.85 / (6**-0.85 + 0.002**0.85) < bands.pieces[0].r0[-1]
    assert bands.peaks["I"].value[3] == pytest.approx(bands.series["I"][3].max(), rel=0.02)
    assert bands.toll["D"].tolist() == [curve[-1] for curve in bands.series["D"]]


def test_points_where_the_solver_fails_are_counted():
    # With nobody left on the last day, no rate of recovery is too fast for the data, but many are for the step.
    request = decay(free={"gamma.1": [0.1, 30]}, max_iterations=200)
    request["data"]["columns"]["ill"][-1] = 0
    request["scenario"] |= {
        "parameters": {"beta": 0, "gamma": pieces((0, 0.2), (7, 1))},
        "initial": {"I": 50},
        "solver": {"method": "gmmp", "step": 0.1},
    }
    result = calibrate(request)
    assert "posterior_truncated" in codes(result)
    assert 0 < result.posterior.rejected_by_solver <= result.search.failed_evaluations


def test_one_stuck_walker_keeps_a_chain_from_converging():
    points = np.random.default_rng(0).normal(size=(1000, 32, 2))
    points[:, 5, 0] = 0.1234567
    assert _autocorrelation_times(points) == pytest.approx([1000, 1], abs=0.2)


@pytest.mark.parametrize(
    ("distribution", "exact"),
    [
        ("normal", stats.norm(0.15, 0.03)),
        ("lognormal", stats.lognorm(0.3, scale=0.12)),
        ("gamma", stats.gamma(9, scale=0.015)),
        ("beta", stats.beta(6, 40)),
    ],
)
def test_a_prior_has_the_density_of_its_distribution(distribution, exact):
    prior, values = Prior(distribution=distribution, mean=exact.mean(), sd=exact.std()), np.linspace(0.02, 0.9, 9)
    assert np.diff(prior.log_density(values)) == pytest.approx(np.diff(exact.logpdf(values)))


def test_the_posterior_with_priors_equals_quadrature():
    gamma, k = np.meshgrid(np.linspace(0.01, 0.5, 400), np.linspace(0.05, 50, 400))
    mean, size = 50 * np.exp(-gamma[..., None] * DAYS), k[..., None]
    density = stats.nbinom.pmf(COUNTS, size, size / (size + mean)).prod(axis=-1)
    density *= stats.norm(0.12, 0.03).pdf(gamma) * stats.gamma(4, scale=2).pdf(k)
    priors = {
        "gamma": {"distribution": "normal", "mean": 0.12, "sd": 0.03},
        "dispersion": {"distribution": "gamma", "mean": 8, "sd": 4},
    }
    request = decay("negative_binomial", free={"gamma": [0.01, 1]}, priors=priors)
    request["scenario"]["initial"] = {"I": 50}
    intervals = calibrate(request).intervals
    for name, grid in (("gamma", gamma), ("dispersion", k)):
        exact = np.quantile(grid.ravel(), [0.025, 0.5, 0.975], weights=density.ravel(), method="inverted_cdf")
        found = intervals[name].lower, intervals[name].estimate, intervals[name].upper
        assert found == pytest.approx(exact, abs=0.07 * np.ptp(exact))
