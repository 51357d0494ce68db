"""Forecasts for one place or many: the weighted mean of the epidemic model's quantiles and the autoregression's."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.inputs import CountTable
from fracepi.errors import FitFailedError
from fracepi.progress import Progress, each
from fracepi.schema.base import LARGEST
from fracepi.work.forecast import autoregression
from fracepi.work.forecast.constants import Constants, tuned
from fracepi.work.forecast.inference import FITTED_WEEKS
from fracepi.work.forecast.predictors import Predictors
from fracepi.work.forecast.recent import Recent
from fracepi.work.forecast.revisions import REVISED_WEEKS, revision_factors, weekly_versions
from fracepi.work.forecast.seir_fit import SeirFit, fit_seir
from fracepi.work.forecast.types import ForecastMethod, Settings

_DELAY_SHARES = (0.75, 1.3)
"""The delay is never known well, so for one place two fits are averaged. Among many, the fit weighs too little."""
_EPIDEMIC_WEIGHT_WITH_LEADING = 0.85
"""The autoregression does not see the leading counts."""


@dataclass(frozen=True)
class Members:
    """What the ensemble is made from. The counts are scaled as each `Recent` says."""

    recents: Sequence[Recent]
    versions_used: int
    revisions: Floats
    """[place, fitted week]: the factor by which each count is expected to be revised."""
    predictors: Predictors
    fits: list[SeirFit | FitFailedError]


def members(
    recents: Sequence[Recent],
    versions: Sequence[CountTable],
    settings: Settings,
    change: tuple[float, float] | None,
    progress: Progress,
) -> Members:
    """`versions` end with the one that `recents` were made from."""
    versions, unused_days = weekly_versions(versions), (versions[-1].dates[-1] - recents[0].last).days
    # Counts that have been out for some weeks have had their revisions.
    versions = versions if 0 <= unused_days < 7 * REVISED_WEEKS else versions[-1:]
    revisions = np.ones((len(recents), FITTED_WEEKS))
    if len(versions) > 1:
        uses = [(recent.target_use, recent.scale) for recent in recents]
        revisions[:, -REVISED_WEEKS:] = revision_factors(versions, uses, unused_days)
    delays = [settings.delay[0] * share for share in (_DELAY_SHARES if len(recents) == 1 else [1])]
    histories = []
    fits: list[SeirFit | FitFailedError] = []
    for (recent, factors), _ in each(list(zip(recents, revisions, strict=True)), progress):
        target = recent.target.times(factors * recent.scale)
        histories.append(np.r_[recent.older_weeks() * recent.scale, target.totals])
        leading = recent.leading and recent.leading.times(recent.scale)
        population = min(recent.place.population * recent.scale, LARGEST)
        try:
            fits.append(fit_seir(target, leading, population, settings, delays, change))
        except FitFailedError as error:
            fits.append(error)
    counts = np.array(histories)
    predictors = Predictors(counts[:, (~np.isnan(counts)).any(axis=0).argmax() :], recents[0].last)
    return Members(recents, len(versions) - 1, revisions, predictors, fits)


def mean_quantiles(regressed: Floats, coming: Floats, freedom: float, constants: Constants) -> Floats:
    """From the autoregression's quantiles, and the centres and spreads of the epidemic model."""
    centres, spreads = np.moveaxis(coming, -2, 0)
    roots = np.exp(np.minimum(centres, 100) / 4)
    modelled = autoregression.root_quantiles(roots, constants.epidemic_width * spreads, freedom)
    return constants.epidemic_weight * modelled + (1 - constants.epidemic_weight) * regressed


def regression(made: Members, settings: Settings) -> tuple[Floats, Constants]:
    """The autoregression's [place, week, level], and the constants that suit these places."""
    constants = tuned().constants(made.predictors.pooled_share).at_delay(settings.delay[0])
    if made.recents[0].leading:
        constants = constants.model_copy(
            update={"epidemic_weight": _EPIDEMIC_WEIGHT_WITH_LEADING, "epidemic_width": 0.92}
        )
    prediction = autoregression.predict(made.predictors, settings.horizon_weeks, constants, tuned().sizes)
    return autoregression.quantiles(prediction, constants), constants


def method(made: Members, settings: Settings, epidemic_weight: float) -> ForecastMethod:
    (places, weeks), delay_days = made.predictors.roots.shape, settings.delay[0]
    first = made.recents[0].last - dt.timedelta(weeks=weeks - 1)
    mixed_in = [
        "A Gaussian-process prior on log R, which reverts to just below R = 1",
        *(["A drifting ratio of the target to the leading counts"] if made.recents[0].leading else []),
        *(["The mean of two fits, with a shorter and a longer delay"] if places == 1 else []),
        f"A ridge autoregression on the fourth root of {weeks} weeks of counts, from the week to {first}",
        *([f"Growth pooled over {places} places, which share the coefficients"] if places > 1 else []),
        *(["The same weeks of earlier years"] if weeks > 53 else []),
        "Noise of reporting, and Student's t tails on the fourth root of the counts",
    ]
    if made.versions_used:
        revision = f"{np.median(made.revisions[:, -1]) - 1:+.1%}{' in the median place' if places > 1 else ''}"
        mixed_in.append(
            f"Revisions as in {made.versions_used} earlier versions of the data: {revision} for the last week"
        )
    weight = round(epidemic_weight, 3)
    return ForecastMethod(
        order=settings.order,
        model=f"SEIR with weekly transmission and a {delay_days:g}-day delay, fitted to {FITTED_WEEKS} weeks",
        mixed_in=mixed_in,
        weights={"epidemic_model": weight, "autoregression": round(1 - weight, 3)},
        delay_days=delay_days,
    )
