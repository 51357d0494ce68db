"""Where each count would lie if the epidemic were observed again.

The noise of observation and the uncertainty of the fit add their variances. For counts, the band is that of the
negative binomial with this mean and variance; for least squares, that of Student's t.
"""

import numpy as np
from scipy import special

from fracepi.arrays import Floats
from fracepi.work.calibration.inference_types import Band, Predictive
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.search.multistart import Optimum
from fracepi.work.calibration.search.objective import Objective
from fracepi.work.calibration.uncertainty.spread import Spread

_LEVELS = (0.025, 0.975)


def bands(
    problem: FitProblem, objective: Objective, best: Optimum, models: list[Floats], spread: Spread
) -> list[Predictive]:
    """By observation. `models` are the best fit's answers to the counts."""

    def counts_and_rises(points: Floats) -> Floats:
        counts = objective.model_counts(points, spread.level)
        return np.hstack([counts, np.diff(counts, prepend=0)])

    of_counts, of_rises = map(objective.by_observation, np.split(spread.variance(counts_and_rises), 2))
    if spread.draws is not None:
        # Priors may take the posterior away from the best fit.
        means = np.ma.masked_invalid(objective.model_counts(spread.draws, spread.level)).mean(axis=0)
        models = objective.by_observation(means.filled(np.concatenate(models)))
    if problem.loss == "least_squares":
        noise, reach = best.loss / objective.freedom, special.stdtrit(objective.freedom, _LEVELS[1])
        half_widths = (reach * np.sqrt(noise + variance) for variance in of_counts)
        least = 0 if objective.loss.counts.min() >= 0 else -np.inf
        return [
            Predictive(lower=np.maximum(model - half, least), upper=np.maximum(model + half, least), increments=None)
            for model, half in zip(models, half_widths, strict=True)
        ]

    found, points = [], best.point[np.newaxis] if spread.draws is None else spread.draws
    extra_noise = (1 / objective.own(objective.numbers(points))[1]).mean(axis=0) * (problem.loss != "poisson")
    for index, (counts, model) in enumerate(zip(problem.observed, models, strict=True)):
        is_total = counts.kind == "cumulative"
        means = np.maximum(np.diff(model, prepend=0) if is_total else model, 0)
        noise = means + means**2 * extra_noise[index]
        # A total has the noise of every rise so far.
        band = _band(model, (noise.cumsum() if is_total else noise) + of_counts[index])
        rises = _band(means[1:], noise[1:] + of_rises[index][1:]) if is_total else None
        found.append(Predictive(lower=band.lower, upper=band.upper, increments=rises))
    return found


def _band(means: Floats, variances: Floats) -> Band:
    from scipy import stats  # Slow to import, and most processes never fit.

    means = np.clip(means, 1e-9, 1e15)
    size = np.clip(means**2 / np.maximum(variances - means, 1e-300), 1e-3, 1e9)
    # Past a million the steps between counts do not show, and the gamma's quantiles are far quicker.
    is_large, shape = means > 1e6, means / (1 + means / size)
    small = np.where(is_large, 1, means)
    lower, upper = (
        np.where(
            is_large,
            special.gammaincinv(shape, p) * means / shape,
            stats.nbinom.ppf(p, size, size / (size + np.maximum(small, 1e-9 * size))),
        )
        for p in _LEVELS
    )
    return Band(lower=lower, upper=upper)
