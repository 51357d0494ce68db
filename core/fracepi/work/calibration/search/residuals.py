"""The arithmetic of the losses.

It is compiled, since in NumPy it would take as long as the solver, and hand over the GIL at every operation.
"""

import math

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.solvers.jit import brief_entry_point, entry_point, stepping

_SMALLEST_MEAN = 1e-6


@brief_entry_point
def weighted_differences(predicted: Floats, counts: Floats, weights: Floats) -> Floats:
    residuals = np.empty(predicted.shape)
    for point in range(len(predicted)):
        for at in range(len(counts)):
            residuals[point, at] = (predicted[point, at] - counts[at]) * weights[at]
    return residuals


@brief_entry_point
def sums_of_squares(residuals: Floats) -> Floats:
    sums = np.empty(len(residuals))
    for point in range(len(residuals)):
        total = 0.0
        for at in range(residuals.shape[1]):
            total += residuals[point, at] * residuals[point, at]
        sums[point] = total
    return sums


@brief_entry_point
def means_of_maxima(residuals: Floats, edges: Integers) -> Floats:
    """Of the absolute values between each edge and the next. NaN for a row that begins with one."""
    means = np.empty(len(residuals))
    for point in range(len(residuals)):
        total = 0 * residuals[point, 0]
        for group in range(len(edges) - 1):
            largest = 0.0
            for at in range(edges[group], edges[group + 1]):
                largest = max(largest, abs(residuals[point, np.uint64(at)]))
            total += largest
        means[point] = total / (len(edges) - 1)
    return means


@stepping
def _positive(predicted: float) -> float:
    """A falling `D` predicts a negative count. That becomes a tiny mean, which still slopes the right way."""
    size = abs(predicted)
    size = size if size > 1e3 else (size + math.sqrt(size**2 + 4 * _SMALLEST_MEAN**2)) / 2
    return size if predicted > 0 else _SMALLEST_MEAN**2 / size


@stepping
def _times_log_ratio(count: float, mean: float, excess: float) -> float:
    """count * log(count / mean), accurate where the two are close. `excess` is the count less the mean."""
    if count == 0:
        return 0.0
    return count * (math.log1p(excess / mean) if excess > -0.5 * mean else math.log(count / mean))


@stepping
def _signed_root(half_deviance: float, excess: float) -> float:
    return math.copysign(math.sqrt(0.0 if half_deviance < 0 else 2 * half_deviance), -excess)


@stepping
def _stirling_error(x: float) -> float:
    """log Gamma(x) less Stirling's formula. Subtracting those for a large x would lose the digits of a gradient."""
    if x < 30:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - math.log(2 * math.pi) / 2
    return (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x


@entry_point
def poisson_deviances(predicted: Floats, counts: Floats) -> Floats:
    """[point, count]"""
    residuals = np.empty(predicted.shape)
    for point in range(len(predicted)):
        for at, count in enumerate(counts):
            mean = _positive(predicted[point, at])
            residuals[point, at] = _signed_root(
                _times_log_ratio(count, mean, count - mean) - (count - mean), count - mean
            )
    return residuals


@entry_point
def negative_binomial_deviances(
    predicted: Floats, counts: Floats, dispersions: Floats, observation: Integers
) -> Floats:
    """Even an exact fit is less likely than under Poisson, the more so the smaller k is. That is one more residual."""
    residuals = np.empty((len(predicted), len(counts) + 1))
    for point in range(len(predicted)):
        wider, k, error_at_k = 0.0, 0.0, 0.0
        for at, count in enumerate(counts):
            if dispersions[point, observation[at]] != k:
                k = dispersions[point, observation[at]]
                error_at_k = _stirling_error(k)
            mean = _positive(predicted[point, at])
            excess = count - mean
            half_deviance = _times_log_ratio(count, mean, excess) - _times_log_ratio(count + k, mean + k, excess)
            residuals[point, at] = _signed_root(half_deviance, excess)
            wider += math.log1p(count / k) / 2 + error_at_k - _stirling_error(count + k)
        residuals[point, len(counts)] = _signed_root(wider, -1.0)
    return residuals
