"""A Laplace approximation to the posterior of the weekly epidemic, under a Gaussian-process prior on log R.

Counts are compared as log(count + 1). The prior reverts to just below R = 1, and the weeks to come are weeks
without data. With leading counts, the ratio of outcomes to onsets drifts as a second process.
Gauss-Newton finds the most probable epidemic. About it the model is taken as linear, and averaged over how noisy the
counts are and how fast things change, each weighed by how well it explains this series.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.errors import FitFailedError
from fracepi.work.forecast.epidemic import Epidemic
from fracepi.work.forecast.weekly import Weeks

FITTED_WEEKS = 12
LEAD_IN_WEEKS = 3
"""Before the first count, so that the epidemic can settle into its growth."""


@dataclass(frozen=True)
class Prior:
    """Spreads are standard deviations of logarithms, and lengths are in weeks."""

    r_centre: float
    """What log R reverts to. It is below zero, since waves use up susceptibles and make people careful."""
    r_spread: float
    r_length: float
    r_period: float
    r_jitter: float
    noise: float
    width: float
    """Scales the forecast's spread."""
    width_by_growth: float
    """Adds to that for each unit of the latest weekly change in the logarithm: a fast epidemic is less predictable."""
    freedom: float
    """Of the Student's t that gives the forecast its tails."""
    leading_noise: float = 0
    ratio_walk: float = 0
    ratio_slope: float = 0
    ratio_length: float = 1


# Chosen for the least interval score over weekly origins in ten countries, pooled.
# docs/reference/forecast-skill.md has the figures.
TARGET_ALONE = Prior(
    r_centre=-0.04,
    r_spread=0.097,
    r_length=5.8,
    r_period=22,
    r_jitter=0.065,
    noise=0.07,
    width=0.97,
    width_by_growth=0.65,
    freedom=5,
)
WITH_LEADING = Prior(
    r_centre=-0.017,
    r_spread=0.095,
    r_length=8.3,
    r_period=10.5,
    r_jitter=0.04,
    noise=0.076,
    leading_noise=0.095,
    ratio_walk=0.05,
    ratio_slope=0.058,
    ratio_length=3.5,
    width=0.79,
    width_by_growth=0.65,
    freedom=3.4,
)
_VOLATILITIES = (0.6, 1.0, 1.7)
"""Factors on the prior's standard deviations."""
_SHARP_VOLATILITIES = (4.0, 10.0)
"""For an outbreak that is just starting or collapsing. They hold only for the weeks that the counts have shown: R goes
on from where those leave it, but no faster than at the highest usual volatility."""
_SHARP_PENALTY = 9.0
"""The evidence, as a logarithm, that a sharp volatility needs before it weighs as much as the others."""
_CLOSE_ITERATIONS = 8
_MOST_OUTLIER_VARIANCE = 0.1
"""The most variance that is added to an outlier."""
_NOISES = (0.35, 1.0, 2.8)


@dataclass(frozen=True)
class Linearisation:
    """The model about one epidemic. Rows are the target's weeks, and then the leading counts' if there are any."""

    point: Floats
    values: Floats
    slopes: Floats
    """[row, coordinate of the point]"""
    observed: Floats
    """NaN for a week that is missing or still to come."""
    own_variance: Floats
    """What each row has from being a small count, filled in, or an outlier."""
    has_leading: bool
    shown_weeks: int


def shown_weeks(delay_days: float, *, has_leading: bool) -> int:
    """How many weeks, from the first, lie far enough back for their transmission to have shown in the counts."""
    return LEAD_IN_WEEKS + FITTED_WEEKS - (0 if has_leading else round(delay_days / 7))


@functools.lru_cache(maxsize=64)
def _covariances(prior: Prior, weeks: int, shown: int) -> tuple[Floats, Floats, Floats]:
    """Of log R; of the part of it that the first weeks explain; and of the log ratio of outcomes to onsets."""
    week = np.arange(weeks)
    apart = np.abs(week[:, np.newaxis] - week)
    log_r = prior.r_spread**2 * np.exp(-apart / prior.r_length) * np.cos(2 * np.pi * apart / prior.r_period)
    log_r += prior.r_jitter**2 * (apart == 0)
    innovations = np.linalg.cholesky(log_r)[:, :shown]
    steps = prior.ratio_walk**2 * (apart == 0) + prior.ratio_slope**2 * np.exp(-apart / prior.ratio_length)
    return log_r, innovations @ innovations.T, steps.cumsum(axis=0).cumsum(axis=1)


class _Model:
    """The joint normal law of the point and the rows, for some choices of volatility and noise."""

    def __init__(self, linear: Linearisation, prior: Prior, choices: Floats) -> None:
        weeks, rows = len(linear.point) - 1, len(linear.values)
        log_r, shown_log_r, ratio = _covariances(prior, weeks, linear.shown_weeks)
        volatility, noise, drift, leading_noise = choices.T[:, :, np.newaxis, np.newaxis] ** 2
        # Of the first value the prior says next to nothing.
        self.centre = np.r_[linear.point[0], np.full(weeks, prior.r_centre)]
        self.mean = linear.values + linear.slopes @ (self.centre - linear.point)
        self.point_covariance = np.zeros((len(choices), weeks + 1, weeks + 1))
        usual = np.minimum(volatility, _VOLATILITIES[-1] ** 2)
        self.point_covariance[:, 0, 0] = 25
        self.point_covariance[:, 1:, 1:] = usual * log_r + (volatility - usual) * shown_log_r
        self.cross = self.point_covariance @ linear.slopes.T
        self.signal = linear.slopes @ self.cross
        if linear.has_leading:
            self.signal[:, :weeks, :weeks] += 4 + drift * ratio
        is_target = np.arange(rows) < weeks
        self.covariance = self.signal + np.diag(linear.own_variance) + noise * np.diag(prior.noise**2 * is_target)
        self.covariance += leading_noise * np.diag(prior.leading_noise**2 * ~is_target)
        self.seen: Flags = ~np.isnan(linear.observed)
        seen_covariance = self.covariance[:, self.seen][:, :, self.seen]
        self.precision, misfit = np.linalg.inv(seen_covariance), (linear.observed - self.mean)[self.seen]
        self.weighted_misfit = self.precision @ misfit
        self.log_evidence = -(self.weighted_misfit @ misfit + np.linalg.slogdet(seen_covariance)[1]) / 2
        self.is_sharp = choices[:, 0] >= _SHARP_VOLATILITIES[0]
        self.log_evidence -= _SHARP_PENALTY * self.is_sharp

    def conditioned(self, mean: Floats, cross: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of some quantities given the counts, averaged over the choices."""
        cross = cross[:, :, self.seen]
        means = mean + (cross @ self.weighted_misfit[:, :, np.newaxis])[:, :, 0]
        variances = variance - ((cross @ self.precision) * cross).sum(axis=2)
        weights = np.exp(self.log_evidence - self.log_evidence.max())
        average = np.average(means, axis=0, weights=weights)
        return average, np.sqrt(np.average(np.maximum(variances, 0) + (means - average) ** 2, axis=0, weights=weights))


@dataclass(frozen=True)
class Posterior:
    """Means and standard deviations: of log(count + 1) for each of the target's weeks, and of the point."""

    counts: tuple[Floats, Floats]
    point: tuple[Floats, Floats]
    fitted: Floats
    """The model's log(count + 1), without the noise of reporting."""
    is_sharp: bool


def posterior(linear: Linearisation, prior: Prior) -> Posterior:
    others = [_VOLATILITIES[::2], _NOISES[::2]] if linear.has_leading else [[1.0], [1.0]]
    choices = np.array(list(itertools.product(_VOLATILITIES + _SHARP_VOLATILITIES, _NOISES, *others)))
    model = _Model(linear, prior, choices)
    weeks, latest = len(linear.point) - 1, LEAD_IN_WEEKS + FITTED_WEEKS - 1
    rows = model.covariance[:, :weeks]
    counts, count_spread = model.conditioned(model.mean[:weeks], rows, rows.diagonal(axis1=1, axis2=2))
    width = prior.width + prior.width_by_growth * min(abs(counts[latest] - counts[latest - 2]) / 2, 0.4)
    point = model.conditioned(model.centre, model.cross, model.point_covariance.diagonal(axis1=1, axis2=2))
    fitted, _ = model.conditioned(model.mean[:weeks], model.signal[:, :weeks], rows.diagonal(axis1=1, axis2=2))
    return Posterior((counts, width * count_spread), point, fitted, bool(model.is_sharp[model.log_evidence.argmax()]))


def fit(epidemic: Epidemic, target: Weeks, leading: Weeks | None, horizon: int, prior: Prior) -> Linearisation:
    given = [target, leading] if leading else [target]
    padding = (LEAD_IN_WEEKS, horizon)
    observed = np.log1p(np.concatenate([np.pad(each.totals, padding, constant_values=np.nan) for each in given]))
    filled = np.concatenate([np.pad(each.filled_share, padding) for each in given])
    levels = [np.nanmean(each.totals) + 0.5 for each in given]
    ratio, weeks = levels[0] / levels[-1], len(observed) // len(given)

    def values_at(points: Floats) -> Floats:
        onsets, outcomes, _ = epidemic.run(points)
        return np.log1p(np.c_[ratio * outcomes, onsets] if leading else outcomes)

    point, outlying = np.r_[np.log(levels[-1]), np.zeros(weeks)], np.zeros(len(observed))
    choices = np.array(list(itertools.product((1, *_SHARP_VOLATILITIES), _NOISES[1:], [1], [1])))
    shown = shown_weeks(epidemic.delay_days, has_leading=bool(leading))
    close_until = _CLOSE_ITERATIONS
    for iteration in range(40):
        rows = values_at(np.vstack([point, point + 1e-6 * np.eye(len(point))]))
        if np.isnan(rows).any():
            raise FitFailedError("The epidemic model cannot follow these counts. Check the population and the periods.")
        expected = np.expm1(np.where(np.isnan(observed), rows[0], observed))
        own_variance = (expected + 0.3) / (expected + 1) ** 2 + (0.2 * filled) ** 2
        slopes = (rows[1:] - rows[0]).T / 1e-6
        linear = Linearisation(point, rows[0], slopes, observed, own_variance + outlying, bool(leading), shown)
        model = _Model(linear, prior, choices)
        # It first follows the counts closely. Led by the usual volatility, it could take a real outbreak for outliers.
        chosen = 2 if iteration < close_until else int(model.log_evidence.argmax())
        chosen = chosen if model.is_sharp[chosen] else 0
        move = model.centre + model.cross[chosen][:, model.seen] @ model.weighted_misfit[chosen] - point
        largest = max(np.abs(move).max(), 1e-12)
        if iteration < close_until and largest < 0.5:
            close_until = iteration + 1
        if iteration > close_until + 2 and largest < 1e-2:
            break
        if iteration > close_until:
            # A week that the others cannot explain counts for less, as under errors with heavy tails.
            noise = (own_variance + prior.noise**2)[model.seen]
            errors = model.weighted_misfit[chosen] * (noise + outlying[model.seen])
            outlying[model.seen] = np.clip((errors**2 - 4 * noise) / 2, 0, _MOST_OUTLIER_VARIANCE)
        point = point + move * min(1, 1 / largest) * (1 if iteration < close_until + 8 else 0.5)
    return linear
