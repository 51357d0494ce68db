"""Priors for MCMC. Each is given by its mean and standard deviation, as estimates from other studies are."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from fracepi.arrays import Floats
from fracepi.schema.base import FieldError, Number, Positive, Request

_EDGE = 1e-12
"""How near to the end of its range a density is taken, since some are infinite there."""


class Prior(Request):
    """It is cut off at the bounds in `free`."""

    distribution: Literal["normal", "lognormal", "gamma", "beta"]
    mean: Number
    """Of the value itself, for a lognormal too."""
    sd: Positive

    @model_validator(mode="after")
    def _check_moments(self) -> Self:
        low, high = self.support
        if not low < self.mean < high:
            where = "between 0 and 1" if self.distribution == "beta" else "above 0"
            raise FieldError(["mean"], f"The mean of a {self.distribution} distribution lies {where}.")
        if self.distribution == "beta" and self.sd**2 >= self.mean * (1 - self.mean):
            most = math.sqrt(self.mean * (1 - self.mean))
            raise FieldError(
                ["sd"], f"With this mean, a beta distribution's sd is below {most:.3g}. Give a smaller one."
            )
        if not 1e-6 * abs(self.mean) < self.sd > 1e-30 or (low == 0 and self.sd > 1e6 * self.mean):
            raise FieldError(["sd"], "This is out of all proportion to the mean. Fix the value, or give no prior.")
        return self

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf if self.distribution == "normal" else 0, 1 if self.distribution == "beta" else math.inf

    def log_density(self, values: Floats) -> Floats:
        """Up to a constant."""
        mean, variance, (low, high) = self.mean, self.sd**2, self.support
        if self.distribution == "normal":
            return -((values - mean) ** 2) / (2 * variance)
        x = np.clip(values, _EDGE * mean, high - _EDGE)
        if self.distribution == "lognormal":
            spread = math.log1p(variance / mean**2)
            density = -((np.log(x / mean) + spread / 2) ** 2) / (2 * spread) - np.log(x)
        elif self.distribution == "gamma":
            density = (mean**2 / variance - 1) * np.log(x) - x * mean / variance
        else:
            size = mean * (1 - mean) / variance - 1
            density = (mean * size - 1) * np.log(x) + ((1 - mean) * size - 1) * np.log1p(-x)
        return np.where((values >= low) & (values <= high), density, -np.inf)
