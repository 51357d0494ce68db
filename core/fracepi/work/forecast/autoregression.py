"""A ridge autoregression on the fourth root of the counts, with one set of coefficients for all places.

Each horizon has its own regression. Its coefficients are drawn towards those that were fitted to public counts, so
a short series gets nearly those, and a long one its own.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fracepi.arrays import Floats
from fracepi.work.forecast.constants import Constants
from fracepi.work.forecast.predictors import Predictors, from_root
from fracepi.work.forecast.types import LEVELS

_PRIOR_SPREAD = 0.1
"""How far a coefficient is expected to lie from the tuned one: its effect, as a share of a forecast's usual error."""
_ERROR_HALF_LIFE_WEEKS = 13


class Prediction(NamedTuple):
    """Each is [place, horizon]."""

    roots: Floats
    past_errors: Floats
    """Their size, as a share of what is usual."""
    noise: Floats
    growth: Floats
    blind_weeks: Floats
    """How many of the last weeks are unknown."""


def horizon_steps(horizon: Floats | int) -> Floats:
    """How many times the second of a predictor's constants is added to the first."""
    return np.asarray((1 - 0.8 ** (horizon - 1)) / 0.2)


def predict(predictors: Predictors, horizons: int, constants: Constants, sizes: Mapping[str, float]) -> Prediction:
    roots, past_errors = np.stack([_predict(predictors, h, constants, sizes) for h in range(1, horizons + 1)], axis=-1)
    blind_weeks = predictors.known[:, ::-1].argmax(axis=1)
    by_place = (predictors.noise[:, -1:], predictors.growth[-1], blind_weeks[:, np.newaxis])
    return Prediction(roots, past_errors, *(np.broadcast_to(each, roots.shape) for each in by_place))


def _predict(predictors: Predictors, horizon: int, constants: Constants, sizes: Mapping[str, float]) -> Floats:
    """For each place, the predicted root and the size of the past errors."""
    roots, known, names = predictors.roots, predictors.known, list(sizes)
    named = predictors.at(horizon)
    design = np.stack([named[name] / roots for name in names], axis=-1)
    coefficients = np.array([constants.coefficients.get(name, (0, 0)) for name in names]) @ [
        1.0,
        horizon_steps(horizon),
    ]

    # The first two weeks have no changes to predict from.
    origins = np.arange(2, roots.shape[1] - horizon)
    past, ages = design[:, origins], origins[::-1] - 2
    errors = roots[:, origins + horizon] / roots[:, origins] - 1 - past @ coefficients
    usual_error = 0.11 * horizon**0.8 / 4
    spreads = np.sqrt(usual_error**2 + 1.4 * predictors.noise[:, origins] / 16)
    deviations, is_scored = np.abs(errors) / spreads, known[:, origins] & known[:, origins + horizon]

    # Overlapping horizons, and places in the same week, are far from independent. Outliers get Huber's weights.
    weights = (is_scored / (horizon * np.sqrt(len(roots))) / spreads**2 / np.maximum(deviations, 1)).ravel()
    rows = past.reshape(-1, len(names))
    ridge = np.diag([(sizes[name] / _PRIOR_SPREAD / usual_error) ** 2 for name in names])
    coefficients += np.linalg.solve(rows.T * weights @ rows + ridge, rows.T * weights @ errors.ravel())

    recency = is_scored * 0.5 ** (ages / _ERROR_HALF_LIFE_WEEKS)
    # The mean size of a standard normal error is 0.8. Six weeks of such errors are added to those that were seen.
    past_errors = ((recency * np.minimum(deviations, 4)).sum(axis=1) / 0.8 + 6) / (recency.sum(axis=1) + 6)
    return np.array([np.maximum(roots[:, -1] * (1 + design[:, -1] @ coefficients), 1), past_errors])


def quantiles(prediction: Prediction, constants: Constants) -> Floats:
    """[place, horizon, level]"""
    weeks = np.arange(1, prediction.roots.shape[1] + 1) + prediction.blind_weeks
    drift = np.hypot(constants.spread, constants.spread_by_growth * prediction.growth) * weeks**constants.spread_power
    spreads = np.sqrt(drift**2 + constants.spread_by_noise * prediction.noise) * prediction.past_errors**0.4
    return root_quantiles(prediction.roots, spreads, constants.freedom)


def root_quantiles(roots: Floats, log_spreads: Floats, freedom: float) -> Floats:
    """Student's t on the fourth root. On the logarithm, its upper tail would outgrow any epidemic."""
    return from_root(roots[..., np.newaxis] * (1 + log_spreads[..., np.newaxis] / 4 * stdtrit(freedom, LEVELS)))
