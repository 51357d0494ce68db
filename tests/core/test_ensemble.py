"""The ensemble sampler, against distributions that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from fracepi.progress import unreported
from fracepi.work.calibration.search.ensemble import Walkers, advance


def sampled(density, points, count, every=1):
    return advance(density, Walkers(points, density(points)), count, every, np.random.default_rng(1), unreported)


@pytest.mark.parametrize("dimensions", [1, 3, 9])
def test_a_correlated_normal_is_sampled_with_its_own_spread(dimensions):
    rng = np.random.default_rng(dimensions)
    whitening = rng.normal(size=(dimensions, dimensions)) * np.geomspace(1, 1000, dimensions)[:, np.newaxis]

    def density(points):
        return -np.square(points @ whitening.T).sum(axis=1) / 2

    # They start far too close together.
    kept = sampled(density, 1e-4 * rng.normal(size=(36, dimensions)), 4000).kept[1500:]
    white = kept.reshape(-1, dimensions) @ whitening.T
    assert np.abs(white.mean(axis=0)).max() < 0.12
    assert np.square(white).mean() == pytest.approx(1, abs=0.05)


def test_two_modes_get_their_weights_and_no_walker_leaves_the_support():
    def density(points):
        x = points[:, 0]
        log_density = np.logaddexp(np.log(0.25) - (x - 3) ** 2 / 0.5, np.log(0.75) - (x - 20) ** 2 / 0.5)
        return np.where(x > 0, log_density, -np.inf)

    points = np.tile([[3.0], [20.0]], (16, 1)) + np.random.default_rng(0).normal(0, 0.5, (32, 1))
    x = sampled(density, points, 2000, every=3).kept.ravel()
    assert x.min() > 0
    assert (x > 10).mean() == pytest.approx(0.75, abs=0.04)
    assert stats.kstest(x[x > 10], stats.norm(20, 0.5).cdf).statistic < 0.02
