"""What the local searches have in common. They stop on counts and tolerances, never on a timer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats

Residuals = Callable[[Floats], Floats]
"""From one row for each point to one row of residuals for each, which is NaN at a bad point."""

_DIFFERENCE = 1e-7


class Descent(NamedTuple):
    point: Floats
    converged: bool


Groups = list[slice] | None
"""None to lower the sum of squares, or else the mean over these groups of the largest residual in each."""

Optimiser = Callable[[Residuals, Groups, Floats, Floats, float], Descent]
"""Takes the residuals, the groups, a good start, the upper bounds (the lower are 0), and the gain to stop at."""


def jacobian(residuals: Residuals, point: Floats, here: Floats, upper: Floats) -> Floats:
    """`here` are the point's residuals. A difference that meets a bad point is taken the other way, or else is zero."""
    steps = np.where(point + _DIFFERENCE <= upper, _DIFFERENCE, -_DIFFERENCE)
    slopes = (residuals(point + np.diag(steps)) - here) / steps[:, np.newaxis]
    if np.count_nonzero(bad := np.isnan(slopes[:, 0])):
        slopes[bad] = (here - residuals(np.clip(point - np.diag(steps)[bad], 0, upper))) / steps[bad, np.newaxis]
        slopes = np.nan_to_num(slopes)
    return slopes.T
