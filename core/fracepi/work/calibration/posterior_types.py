"""What an MCMC fit adds to a calibration's result. Every list of quantiles is at `Posterior.levels`."""

import datetime as dt

from pydantic import Field

from fracepi.schema.base import Array, Result


class Marginal(Result):
    mean: float
    sd: float
    quantiles: Array
    ess: float
    """The effective sample size: the draws after the burn-in, over the autocorrelation time."""
    autocorrelation_time: float
    """In iterations."""


class PieceBand(Result):
    start: float = Field(alias="from")
    """In the best fit."""
    r0: Array | None
    ifr_percent: Array | None


class PeakBand(Result):
    t: Array
    value: Array


class Bands(Result):
    """Quantiles of the model over draws from the posterior. They hold no noise of observation."""

    draws: int
    failed_draws: int
    """Left out, because the solver fails on them after the data end."""
    t: Array
    dates: list[dt.date] | None
    series: dict[str, list[Array]]
    """By series, one curve for each level."""
    pieces: list[PieceBand]
    peaks: dict[str, PeakBand]
    toll: dict[str, Array]


class Posterior(Result):
    converged: bool
    """True if the chain stopped at 50 autocorrelation times, and false if it stopped at `max_iterations`."""
    walkers: int
    iterations: int
    burn_in: int
    """The first iterations, which were dropped."""
    acceptance: float
    rejected_by_solver: int
    """Proposals within the bounds that were rejected because the solver failed at them."""
    step: float | None
    """The step of ABM that the chain needed; if no method was named, collocation stood in where it was
    quicker. Null where the scenario's own method is collocation."""
    levels: list[float]
    parameters: dict[str, Marginal]
    correlations: dict[str, dict[str, float]]
    draws: dict[str, Array]
    """Thinned, in the order of the chain."""
    bands: Bands | None
    """Null if the solver fails on every draw after the data end."""
