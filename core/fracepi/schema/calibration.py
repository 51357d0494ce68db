"""The request and the result of a calibration."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fracepi import limits
from fracepi.fitting import counts, free
from fracepi.schema.base import Array, Day, FieldError, Positive, Request, Result, ResultWarning, Seed, TabularResult
from fracepi.schema.data import Data, DataSource, InlineData, Observation, inline
from fracepi.schema.posterior import Posterior
from fracepi.schema.scenario import OpenScenario, Scenario
from fracepi.schema.simulation import SolverReport, Summary

Method = Literal["trust_region", "bfgs", "slsqp", "mcmc"]


class FindChanges(Request):
    """Has the number and the days of β's pieces chosen from the data. They replace the scenario's own."""

    max_pieces: Annotated[int, Field(strict=True, ge=1, le=40)] = 20
    min_days: Annotated[Positive, Field(ge=1)] = 7.0
    """The shortest that a piece may be."""


class Changes(Result):
    """How β's pieces were chosen. Their days are in `parameters`, as `beta.1.from` and so on."""

    criterion: str
    pieces: int
    scores: dict[int, float]
    """The criterion, by the number of pieces. The lowest was chosen."""


class CalibrationRequest(Request):
    """Asks for the parameters at which a scenario comes closest to the counts."""

    scenario: OpenScenario
    """Its values are the first guess. A `days` past the data projects the summaries and leaves the loss as it is."""
    data: Data
    observe: Annotated[list[Observation], Field(min_length=1), limits.on_length("max_observed", "observations")]
    free: Annotated[dict[str, Annotated[list[Day | None], Field(min_length=2, max_length=2)]], Field(min_length=1)]
    """`[lower, upper]` by name, with `null` for no bound. `beta` frees every piece, `beta.1` one, and `beta.1.from`
    its day. `initial.E` frees a compartment's first value, `order` the order, and `order.S` one compartment's.
    `reporting_fraction` frees every observation's, and `reporting_fraction.1` one."""
    find_changes: FindChanges | None = None
    """`{}` will do. `free` must bound `beta`."""
    loss: Literal["least_squares", "max_percent", "poisson", "negative_binomial"] = "least_squares"
    """`least_squares` is the sum of the squared residuals. `max_percent` is the mean over the observations of each
    one's largest percentage error. The others are negative log-likelihoods, and take cumulative data as increments."""
    method: Method | None = None
    """Left out, the best optimiser for the loss: `slsqp` for `max_percent`, and else `trust_region`. `bfgs` is the
    bounded quasi-Newton method of Santos et al. `mcmc` also samples the posterior."""
    max_iterations: Annotated[int, Field(strict=True, ge=100)] = 10_000
    """For `mcmc`: where the chain stops if it has not converged."""
    starts: Annotated[int, Field(strict=True, ge=1)] = 16
    """How many searches to run: one from the first guess, and the others from points spread between the bounds."""
    seed: Seed = 0
    """The same request and seed give the same result."""

    @property
    def column_names(self) -> list[str]:
        return [name for observation in self.observe for name in observation.weights]

    def observed(self) -> list[counts.Counts]:
        return counts.observed(self.scenario, inline(self.data), self.observe)

    @property
    def best_optimiser(self) -> Method:
        return "slsqp" if self.loss == "max_percent" else "trust_region"

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        if self.method not in (None, "bfgs", "mcmc", self.best_optimiser):
            raise FieldError(["method"], f"{self.method} cannot lower {self.loss}. Leave method out, or use bfgs.")
        if self.find_changes and ("beta" not in self.free or any(name.startswith("beta.") for name in self.free)):
            raise FieldError(["free"], "With find_changes, give bounds for beta as a whole, and none for its pieces.")
        if isinstance(self.data, InlineData):
            observed = self.observed()
            counts.scored(observed, self.loss)
            if self.find_changes:
                counts.scored(observed, "negative_binomial")
            free.resolve(self.scenario, self.free, observed, self.loss)
        return self


class Fitted(Result):
    parameters: dict[str, float]
    """The free values alone, by name. A change day is in days since `start_date`."""
    loss: float
    summary: Summary


class Fit(Result):
    """One observation's counts, after `exclude` and `spread`, beside the model times the reporting fraction."""

    series: str
    column: str
    kind: str
    dates: list[dt.date]
    observed: Array
    model: Array
    rmse: float


class SearchReport(Result):
    method: Method
    starts: int
    evaluations: int
    """Trial points at which the model was solved."""
    failed_evaluations: int
    """Those among them at which the solver failed, and which counted as bad points."""


class Calibration(Fitted, TabularResult):
    scenario: Scenario
    """The fitted scenario, which a simulation takes as it is."""
    data: DataSource | None
    """The dataset and version that were fitted. Null for inline counts."""
    fit: list[Fit]
    """In the order of `observe`."""
    solutions: list[Fitted]
    """The distinct optima, best first. Where the floor of a valley is too level for the solver's tolerance to tell its
    points apart, they include its ends."""
    alternatives: list[Fitted]
    """Fits nearly as good as the best, each with one parameter pushed as far from its best value as that allows.
    Empty where the data pin every parameter down, and with `mcmc`, whose draws show the same."""
    classical: Fitted | None
    """Where an order was free: the best fit with all orders at 1."""
    changes: Changes | None
    """With `find_changes`."""
    posterior: Posterior | None
    """With the method `mcmc`."""
    solver: SolverReport
    """How `loss` and `fit` were computed."""
    search: SearchReport
    warnings: list[ResultWarning]
