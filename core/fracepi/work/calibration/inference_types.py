"""How sure a calibration is: its intervals and bands, and the evidence for its order."""

import datetime as dt
from typing import Literal

from fracepi.schema.base import Array, Result
from fracepi.schema.scenario import Scenario

HALF_CHI_SQUARED_95 = 1.92
AS_GOOD = 2.0
"""A model whose AIC is no further above the best has substantial support (Burnham and Anderson 2002)."""

Likelihood = Literal["negative_binomial", "poisson", "normal"]
Verdict = Literal["supported", "not_needed", "explained_otherwise", "impossible", "untested"]


class Profile(Result):
    value: Array
    drop: Array
    """How far the log-likelihood lies below its highest, with the other values fitted again."""


class Interval(Result):
    """95%: where the profile log-likelihood has fallen by 1.92, or with `mcmc` the middle of the posterior."""

    estimate: float
    """The best value, or with `mcmc` the median."""
    lower: float | None
    """Null where the bounds cut the interval off."""
    upper: float | None
    profile: Profile | None


class Band(Result):
    lower: Array
    upper: Array


class Predictive(Band):
    """Where 95% of such counts would lie, by the noise of observation and the uncertainty of the fit."""

    increments: Band | None
    """The same for the rises of a running total, under a count loss. There is one fewer of them."""


class EffectiveR(Result):
    """How many people one case infects, at the rates and among the susceptibles of each time."""

    t: Array
    dates: list[dt.date] | None
    value: Array
    lower: Array | None
    """With `upper`, a 95% interval. Null where the loss is no likelihood."""
    upper: Array | None


class Rival(Result):
    """A model of order 1."""

    name: str
    aic: float | None
    """Null if it could not be fitted, or the loss is no likelihood and none was needed."""
    parameters: dict[str, float]
    scenario: Scenario | None
    """As fitted."""


class OrderEvidence(Result):
    verdict: Verdict
    """`not_needed`: order 1 does as well. `explained_otherwise`: a classical rival does. `impossible`: the fit has a
    compartment below zero, or more people than there are. `untested`: too many rivals could not be fitted."""
    sentence: str
    likelihood: Likelihood | None
    """By which the models were compared."""
    aic: float | None
    """Of the fractional model, by that likelihood."""
    parameters: dict[str, float]
    """The same."""
    rivals: list[Rival]
    """Best first."""
