"""The epidemic model's part of one place's forecast: its counts, its R, and the effect of a change in transmission."""

import functools
from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import FitFailedError
from fracepi.work.forecast import inference
from fracepi.work.forecast.epidemic import Epidemic
from fracepi.work.forecast.inference import FITTED_WEEKS, LEAD_IN_WEEKS
from fracepi.work.forecast.types import Settings
from fracepi.work.forecast.weekly import Weeks

_PAST_WEEKS = LEAD_IN_WEEKS + FITTED_WEEKS
_FITTED, _COMING = slice(LEAD_IN_WEEKS, _PAST_WEEKS), slice(_PAST_WEEKS, None)
_FASTEST_GROWTH, _SLOWING = 4, 0.6
"""After a sharp change, the median grows at most so many times in the first week. The logarithm of each later week's
factor is this share of the one before. Italy's deaths grew 4.1, 2.3 and 1.4 times in the weeks after 2020-03-09."""


@dataclass(frozen=True)
class SeirFit:
    """Centres and spreads are means and standard deviations of logarithms."""

    coming: Floats
    """The centres and the spreads of count + 1, for the weeks to come."""
    freedom: float
    fitted: Floats
    """The counts of the fitted weeks, without the noise of reporting."""
    log_r: Floats
    """The centres and the spreads of the effective R, for the fitted weeks."""
    shown_weeks: int
    """How many of the fitted weeks lie far enough back for their transmission to have shown in the counts."""
    is_sharp: bool
    effect: Floats
    """By what factor the change in transmission scales each coming week's counts."""


def fit_seir(
    target: Weeks,
    leading: Weeks | None,
    population: float,
    settings: Settings,
    delays: list[float],
    change: tuple[float, float] | None,
) -> SeirFit:
    """The mean of a fit for each of the `delays`. `change` is a day after the data, and a scale for transmission."""
    horizon, prior = settings.horizon_weeks, inference.WITH_LEADING if leading else inference.TARGET_ALONE
    given = {name: getattr(settings, name) for name in ("order", "incubation_days", "infectious_days")}
    posteriors, log_rs, effects = [], [], []
    for delay in delays:
        make = functools.partial(
            Epidemic, **given, population=population, delay_days=delay, weeks=_PAST_WEEKS + horizon
        )
        linear = inference.fit(epidemic := make(), target, leading, horizon, prior)
        posteriors.append(inference.posterior(linear, prior))
        centres, spreads = (each[1:] for each in posteriors[-1].point)
        susceptible = epidemic.run(linear.point[np.newaxis])[2][0]
        log_rs.append((centres + np.log(np.maximum(susceptible, 1e-12)), spreads))
        if change:
            effects.append(_effect(make(change_day=7 * _PAST_WEEKS + change[0]), linear.point, change[1]))
    centres, spreads = np.mean([each.counts for each in posteriors], axis=0)
    if is_sharp := any(each.is_sharp for each in posteriors):
        # A jump in reporting looks like an R that no epidemic has kept up.
        ceiling = centres[_PAST_WEEKS - 1] + np.log(_FASTEST_GROWTH) * (_SLOWING ** np.arange(horizon)).cumsum()
        centres[_COMING] = np.minimum(centres[_COMING], ceiling)
    return SeirFit(
        coming=np.array([centres[_COMING], spreads[_COMING]]),
        freedom=prior.freedom,
        fitted=np.maximum(np.expm1(np.mean([each.fitted for each in posteriors], axis=0)[_FITTED]), 0),
        log_r=np.mean(log_rs, axis=0)[:, _FITTED],
        shown_weeks=inference.shown_weeks(float(np.mean(delays)), has_leading=bool(leading)) - LEAD_IN_WEEKS,
        is_sharp=is_sharp,
        effect=np.mean(effects, axis=0) if effects else np.ones(horizon),
    )


def _effect(epidemic: Epidemic, point: Floats, scale: float) -> Floats:
    before, after = (epidemic.run(point[np.newaxis], transmission_scale=each)[1][0, _COMING] for each in (1, scale))
    if np.isnan(after).any():
        raise FitFailedError("The epidemic model fails at this much transmission. Lower transmission_scale.")
    return np.asarray((after + 1e-12) / (before + 1e-12))
