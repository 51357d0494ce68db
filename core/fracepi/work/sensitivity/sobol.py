"""Sobol indices by SciPy, which uses the estimators of Saltelli et al. (2010), with bootstrap intervals."""

import math
from typing import Any

import numpy as np
from scipy import stats

from fracepi.arrays import Floats
from fracepi.progress import Progress
from fracepi.work.sensitivity.types import Effect, Span

_RESAMPLES = 300


def design(dimensions: int, samples: int, rng: np.random.Generator) -> Floats:
    """The rows of two independent matrices A and B, and then of A with each column in turn taken from B."""
    a, b = np.hsplit(stats.qmc.Sobol(2 * dimensions, bits=64, rng=rng).random(samples), 2)
    return np.vstack([a, b, *(np.where(np.arange(dimensions) == column, b, a) for column in range(dimensions))])


def effects(output: Floats, rng: np.random.Generator, progress: Progress) -> list[Effect]:
    """`output` is [matrix, sample], for the samples whose runs all succeeded."""
    count = output.shape[1]
    # SciPy takes only a power of 2, so some samples stand in a second time for those that failed.
    size = 2 ** math.ceil(math.log2(count))
    estimate, resampled = _indices(output[:, np.arange(size) % count]), []
    for done in range(_RESAMPLES):
        progress(done / _RESAMPLES)
        resampled.append(_indices(output[:, rng.integers(count, size=size)]))
    reach = stats.norm.isf(0.025) * np.std(resampled, axis=0) * math.sqrt(size / count)
    return [
        Effect(
            first=first,
            first_interval=Span(lower=first - first_reach, upper=first + first_reach),
            total=total,
            total_interval=Span(lower=total - total_reach, upper=total + total_reach),
        )
        for first, total, first_reach, total_reach in np.vstack([estimate, reach]).T.tolist()
    ]


def _indices(output: Floats) -> Floats:
    """[first or total, input]"""
    # SciPy fails on one input, so it is given one more that has no effect.
    output = np.vstack([output, output[0]])
    given: Any = {"f_A": output[:1].copy(), "f_B": output[1:2].copy(), "f_AB": output[2:, np.newaxis].copy()}
    with np.errstate(all="ignore"):
        found = stats.sobol_indices(func=given, n=output.shape[1])
    return np.nan_to_num([found.first_order[:-1], found.total_order[:-1]], posinf=0, neginf=0)
