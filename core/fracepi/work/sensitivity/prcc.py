"""Partial rank correlation coefficients on a Latin hypercube; Marino, Hogue, Ray and Kirschner (2008)."""

import numpy as np
from scipy import optimize, stats

from fracepi.arrays import Floats, Integers
from fracepi.progress import Progress
from fracepi.work.sensitivity.types import Effect, Span

_RESAMPLES, _BINS = 300, 10
_BEND = 0.02
"""The share of the ranks' variance that a response must have against its main direction, to count as not monotone."""
_BY_CHANCE = float(stats.chi2.isf(1e-4, _BINS - 1))


def design(dimensions: int, samples: int, rng: np.random.Generator) -> Floats:
    return np.asarray(stats.qmc.LatinHypercube(dimensions, rng=rng).random(samples))


def effects(inputs: Floats, output: Floats, rng: np.random.Generator, progress: Progress) -> tuple[list[Effect], float]:
    """With the share of the variance of the output's ranks that a linear model of the inputs' ranks explains."""
    count, columns = len(output), np.vstack([inputs.T, output])
    levels = [np.unique(column, return_inverse=True)[1] for column in columns]
    ranks = _ranks(levels, np.ones(count))
    correlations, slopes = _partial(ranks @ ranks.T / count)
    resampled = []
    for done in range(_RESAMPLES):
        progress(done / _RESAMPLES)
        draws = np.bincount(rng.integers(count, size=count), minlength=count).astype(float)
        again = _ranks(levels, draws)
        resampled.append(_partial((again * draws) @ again.T / count)[0])
    lower, upper = np.quantile(resampled, [0.025, 0.975], axis=0)
    residuals = ranks[-1] - slopes @ ranks[:-1]
    found = [
        Effect(
            prcc=correlations[at],
            prcc_interval=Span(lower=min(lower[at], correlations[at]), upper=max(upper[at], correlations[at])),
            monotone=_is_monotone(ranks[at], residuals + slopes[at] * ranks[at]),
        )
        for at in range(len(slopes))
    ]
    return found, 1 - float(residuals @ residuals) / count


def _ranks(levels: list[Integers], draws: Floats) -> Floats:
    """[column, sample], standardised, where each sample counts as often as it was drawn. Ties share their mean."""
    tallies = (np.bincount(level, draws) for level in levels)
    ranks = np.array([(tally.cumsum() - tally / 2)[level] for tally, level in zip(tallies, levels, strict=True)])
    ranks -= len(draws) / 2
    return np.asarray(ranks / np.sqrt(ranks**2 @ draws / len(draws) + 1e-300)[:, np.newaxis])


def _partial(correlations: Floats) -> tuple[Floats, Floats]:
    """Of each input with the output, which is last; and the slopes of its regression on them."""
    inverse = np.linalg.pinv(correlations[:-1, :-1], hermitian=True)
    slopes = inverse @ correlations[:-1, -1]
    # What each input explains after the others, against what none does. The floor stands for rounding.
    explained, unexplained = slopes**2 / inverse.diagonal(), max(1 - slopes @ correlations[:-1, -1], 1e-15)
    return np.sign(slopes) * np.sqrt(explained / (explained + unexplained)), slopes


def _is_monotone(x: Floats, partial_residuals: Floats) -> bool:
    """Whether the means in bins of x are near to those of the best monotone curve."""
    bins = np.array_split(partial_residuals[x.argsort()], min(_BINS, len(x) // 2))
    means, noise = np.array([each.mean() for each in bins]), np.mean([each.var(ddof=1) for each in bins])
    fits = (optimize.isotonic_regression(means, increasing=rises).x for rises in (True, False))
    bend = min(np.mean((means - fit) ** 2) for fit in fits)
    return bool(bend < _BEND or bend * len(x) < _BY_CHANCE * noise)
