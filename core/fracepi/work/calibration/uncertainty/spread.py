"""How much anything that follows from the free values varies with them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fracepi.arrays import Floats
from fracepi.work.calibration.posterior import thinned
from fracepi.work.calibration.search.descent import jacobian
from fracepi.work.calibration.search.mcmc import Chain
from fracepi.work.calibration.search.multistart import Optimum
from fracepi.work.calibration.search.objective import Objective

_DRAWS = 200
_FURTHEST, _BISECTIONS = 4.0, 8
"""The first in standard errors."""

Function = Callable[[Floats], Floats]
"""From one row for each point to one row of values for each, which are NaN where there are none."""


@dataclass(frozen=True)
class Spread:
    """By draws from the posterior, or else by the delta method about the best fit."""

    best: Floats
    level: int
    covariance: Floats
    upper: Floats
    draws: Floats | None

    @classmethod
    def of(cls, objective: Objective, best: Optimum, chain: Chain | None) -> Self:
        level, draws = (chain.level, thinned(chain.points, _DRAWS)) if chain else (best.level, None)
        return cls(best.point, level, objective.covariance(best.point, best.level), objective.space.upper, draws)

    def variance(self, function: Function) -> Floats:
        if self.draws is not None:
            return np.asarray(np.ma.masked_invalid(function(self.draws)).var(axis=0).filled(0))
        slopes = self._slopes(function)
        return np.asarray(np.maximum((slopes * (self.covariance @ slopes)).sum(axis=0), 0))

    def extremes(self, function: Function, objective: Objective) -> Floats:
        """For each of its values, the two fits within the 95% limit that a parabola puts furthest apart in it."""
        slopes = self._slopes(function)
        moves = self.covariance @ slopes
        moves = (moves / np.sqrt(np.maximum((slopes * moves).sum(axis=0), 1e-300))).T
        moves, centre = np.vstack([moves, -moves]), objective.losses(self.best[np.newaxis], self.level)[0]
        inner, outer, reach = np.zeros((len(moves), 1)), np.full((len(moves), 1), _FURTHEST), objective.reach(centre)
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            losses = objective.losses(np.clip(self.best + middle * moves, 0, objective.space.upper), self.level)
            is_inside = (losses <= centre + reach)[:, np.newaxis]
            inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
        return np.asarray(np.clip(self.best + inner * moves, 0, objective.space.upper))

    def _slopes(self, function: Function) -> Floats:
        """[coordinate, value]. By the differences that gave the covariance, so that their errors cancel in a valley."""
        return np.asarray(
            np.nan_to_num(jacobian(function, self.best, function(self.best[np.newaxis])[0], self.upper).T)
        )
