"""The 95% interval of each free value and of R₀, from its profile or from the posterior."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fracepi.arrays import Floats
from fracepi.work.calibration.inference_types import Interval, Profile
from fracepi.work.calibration.posterior import thinned
from fracepi.work.calibration.search.fitter import R0, Profiled
from fracepi.work.calibration.search.mcmc import Chain
from fracepi.work.calibration.search.multistart import Optimum
from fracepi.work.calibration.search.objective import Objective

_QUANTILES = [0.025, 0.5, 0.975]
_R0_DRAWS = 1000
_TOO_WIDE, _TOO_WIDE_IF_CUT_OFF = 5, 3
"""In noticeable differences: a factor of 3 and of 2 for a rate, 0.25 and 0.15 for an order, or 15 and 9 days."""


def from_profiles(objective: Objective, best: Optimum, profiles: dict[str, Profiled]) -> dict[str, Interval]:
    found, reach = {}, objective.reach(best.loss)
    for name, profiled in profiles.items():
        index = profiled.quantity.index
        value: Callable[[float], float] = math.exp if index is None else partial(objective.space.value, index)
        points = {profiled.centre: 0.0}
        for side in profiled.sides:
            points |= {profiled.centre + side.direction * step.distance: step.rise for step in side.steps}
        lower, upper = (
            None if side.end is None else value(profiled.centre + side.direction * side.end) for side in profiled.sides
        )
        rises = np.maximum([points[place] for place in sorted(points)], 0)
        profile = Profile(value=np.array(list(map(value, sorted(points)))), drop=objective.loss.drop(rises, reach))
        if index is None and len(points) == 1:
            lower = upper = value(profiled.centre)  # It depends on no free value.
        found[name] = Interval(estimate=value(profiled.centre), lower=lower, upper=upper, profile=profile)
    return found


def from_the_chain(objective: Objective, chain: Chain) -> dict[str, Interval]:
    space = objective.space
    draws = dict(zip(space.names, space.values(chain.points.reshape(-1, len(space.names))).T, strict=True))
    if R0 not in draws and objective.r0(chain.best) is not None:
        r0 = [objective.r0(point) for point in thinned(chain.points, _R0_DRAWS)]
        draws |= {} if None in r0 else {R0: np.array(r0)}
    quantiles = {name: np.quantile(values, _QUANTILES) for name, values in draws.items()}
    return {name: Interval(estimate=q[1], lower=q[0], upper=q[2], profile=None) for name, q in quantiles.items()}


def loosely_known(objective: Objective, profiles: dict[str, Profiled], chain: Chain | None, margin: float) -> list[str]:
    """The free values that the data do not pin down. A dispersion is no finding."""
    space, found = objective.space, []
    for index, variable in enumerate(space.variables):
        if chain:
            low, high = np.quantile(chain.points[..., index], [0.025, 0.975])
            cut_off = [low < 0.08 * (high - low), space.upper[index] - high < 0.08 * (high - low)]
            width = high - low
        else:
            sides = profiles[variable.name].sides
            cut_off, width = [side.end is None for side in sides], sum(side.extent(margin) for side in sides)
        most = (_TOO_WIDE, _TOO_WIDE_IF_CUT_OFF, 1)[sum(cut_off)]
        if variable.kind != "dispersion" and width >= 0.999 * most * space.noticeable_difference[index]:
            found.append(variable.name)
    return found


def ends(profiles: dict[str, Profiled], reach: float) -> list[Floats]:
    """The fits at the ends of the intervals, or the last before the bounds."""
    inside = (side.within(1.1 * reach) for profiled in profiles.values() for side in profiled.sides)
    return [steps[-1].optimum.point for steps in inside if steps]
