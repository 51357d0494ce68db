"""The losses. Each is written through residuals, so that one Jacobian serves every optimiser."""

import abc
import math
from itertools import pairwise
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlogy

from fracepi.arrays import Floats, Integers
from fracepi.work.calibration.inference_types import HALF_CHI_SQUARED_95
from fracepi.work.calibration.search.residuals import (
    means_of_maxima,
    negative_binomial_deviances,
    poisson_deviances,
    sums_of_squares,
    weighted_differences,
)

_NEARLY_EQUAL = 0.02


class Loss(abc.ABC):
    """Arrays of predictions and residuals have one row for each trial point."""

    flaw_as_likelihood: ClassVar[str | None] = "this loss is no statistical likelihood"
    """Why the spread of its posterior is no confidence interval. None if it is one."""
    has_intervals: ClassVar[bool] = True
    groups: list[slice] | None = None
    """Set if the loss rises with the mean of these groups' largest residuals, and not with their sum of squares."""

    def __init__(self, counts: Floats, observation: Integers) -> None:
        """`observation` says which one each count belongs to, and ascends."""
        self.counts, self._observation = np.array(counts, float), observation
        sizes = np.bincount(observation, np.abs(counts)) / np.bincount(observation)
        self._rough_unit = 1e-3 * sizes[observation] + 1e-12
        self._rough_counts = np.arcsinh(counts / self._rough_unit)

    @abc.abstractmethod
    def residuals(self, predicted: Floats, dispersions: Floats) -> Floats:
        """`dispersions` is [point, observation]."""

    @abc.abstractmethod
    def total(self, residuals: Floats) -> Floats:
        """The loss of each row."""

    @abc.abstractmethod
    def margin(self, loss: float, freedom: int, tolerance: float) -> float:
        """How far above the best `loss` a fit may be and still count as nearly equal."""

    def reach(self, loss: float, freedom: int, tolerance: float) -> float:
        """How far above the best `loss` a 95% interval ends."""
        return HALF_CHI_SQUARED_95

    def drop(self, rises: Floats, reach: float) -> Floats:
        """Of the log-likelihood, for these rises of the loss."""
        return rises

    def in_squares(self, rise: float) -> float:
        """A rise of the loss, as one of the sum of the squared residuals."""
        return rise

    def aic(self, loss: float, free_values: int) -> float | None:
        return None

    def log_likelihood(self, losses: Floats) -> Floats:
        return -losses

    def rough_residuals(self, predicted: Floats) -> Floats:
        """Nearly differences of logarithms. An epidemic grows exponentially, so from afar these lead better."""
        return np.asarray(np.arcsinh(predicted / self._rough_unit) - self._rough_counts)


class LeastSquares(Loss):
    flaw_as_likelihood = "least_squares assumes independent errors of one size, which counts lack"

    def __init__(self, counts: Floats, observation: Integers) -> None:
        super().__init__(counts, observation)
        self._weights = np.ones(len(counts))

    def residuals(self, predicted: Floats, dispersions: Floats) -> Floats:
        return weighted_differences(predicted, self.counts, self._weights)

    def total(self, residuals: Floats) -> Floats:
        return sums_of_squares(residuals)

    def margin(self, loss: float, freedom: int, tolerance: float) -> float:
        # 2% of the loss is 1% of the RMSE. With few counts the 95% limit for independent errors is wider, and for a
        # fit that is almost exact so is the solver's own error.
        return loss * max(_NEARLY_EQUAL, 4 / freedom) + float(np.square(tolerance * self.counts).sum())

    def reach(self, loss: float, freedom: int, tolerance: float) -> float:
        # No interval is narrower than the solver's own error allows.
        floor = float(np.square(tolerance * self.counts).sum())
        return max(loss * math.expm1(2 * HALF_CHI_SQUARED_95 / len(self.counts)), floor, 1e-300)

    def drop(self, rises: Floats, reach: float) -> Floats:
        size = len(self.counts)
        return size / 2 * np.log1p(np.maximum(rises / reach * math.expm1(2 * HALF_CHI_SQUARED_95 / size), -0.99))

    def log_likelihood(self, losses: Floats) -> Floats:
        """Of independent normal errors, with their one unknown variance integrated out under Jeffreys' prior."""
        return -len(self.counts) / 2 * np.log(losses + 1e-300)


class MaxPercent(Loss):
    """Quintero et al. (2024): the largest percentage error of each series, and then the mean of those."""

    flaw_as_likelihood = "max_percent is no statistical likelihood"
    has_intervals = False

    def __init__(self, counts: Floats, observation: Integers) -> None:
        super().__init__(counts, observation)
        self._edges = np.append(np.flatnonzero(np.diff(observation, prepend=-1)), len(counts))
        self._weights = 100 / np.abs(self.counts)
        self.groups = [slice(a, b) for a, b in pairwise(self._edges)]

    def residuals(self, predicted: Floats, dispersions: Floats) -> Floats:
        return weighted_differences(predicted, self.counts, self._weights)

    def total(self, residuals: Floats) -> Floats:
        return means_of_maxima(residuals, self._edges)

    def margin(self, loss: float, freedom: int, tolerance: float) -> float:
        return loss * _NEARLY_EQUAL + 100 * tolerance

    def reach(self, loss: float, freedom: int, tolerance: float) -> float:
        return self.margin(loss, freedom, tolerance)


class Poisson(Loss):
    """The negative log-likelihood: half the squares of the deviance residuals, plus its value for an exact fit."""

    flaw_as_likelihood = None

    def __init__(self, counts: Floats, observation: Integers) -> None:
        super().__init__(counts, observation)
        self._exact = float((gammaln(counts + 1) + counts - xlogy(counts, counts)).sum())

    def residuals(self, predicted: Floats, dispersions: Floats) -> Floats:
        return poisson_deviances(predicted, self.counts)

    def total(self, residuals: Floats) -> Floats:
        return np.asarray(sums_of_squares(residuals) / 2 + self._exact)

    def in_squares(self, rise: float) -> float:
        return 2 * rise

    def aic(self, loss: float, free_values: int) -> float | None:
        return 2 * loss + 2 * free_values

    def scatter(self, loss: float, freedom: int) -> float:
        """The counts' variance about the model, as a multiple of what the likelihood expects."""
        return 2 * (loss - self._exact) / freedom

    def margin(self, loss: float, freedom: int, tolerance: float) -> float:
        return HALF_CHI_SQUARED_95 * max(self.scatter(loss, freedom), 1)


class NegativeBinomial(Poisson):
    """With dispersion k, a count's variance is mean + mean^2 / k."""

    def residuals(self, predicted: Floats, dispersions: Floats) -> Floats:
        return negative_binomial_deviances(predicted, self.counts, np.ascontiguousarray(dispersions), self._observation)

    def scatter(self, loss: float, freedom: int) -> float:
        return 1.0


LOSSES: dict[str, type[Loss]] = {
    "least_squares": LeastSquares,
    "max_percent": MaxPercent,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
}
