"""The request and the result of a calibration."""

import datetime as dt
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationError, model_validator

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.data.inputs import CountsRequest, DatasetData, DataSource, FitData, InlineData, Observation, inline
from fracepi.presentation.tabular import Rows
from fracepi.schema.base import AS_ASKED, Array, Day, FieldError, Positive, Request, Result, ResultWarning, Seed
from fracepi.schema.equation_model import EquationModel
from fracepi.schema.scenario import OpenScenario, Scenario
from fracepi.schema.summary import SolverReport, Summary
from fracepi.schema.variables import with_values
from fracepi.work.calibration import observations
from fracepi.work.calibration.inference_types import EffectiveR, Interval, OrderEvidence, Predictive
from fracepi.work.calibration.posterior_types import Posterior
from fracepi.work.calibration.priors import Prior
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.start import START, frees_the_start
from fracepi.work.result import Highlights, WorkResult

_ADDED_FIELDS_MAY_LACK = ConfigDict(json_schema_serialization_defaults_required=False)
"""A result is served as it was stored."""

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


class CalibrationRequest(CountsRequest):
    """Asks for the parameters at which a scenario comes closest to the counts."""

    scenario: OpenScenario
    """Its values are the first guess. A `days` past the data projects the summaries and leaves the loss as it is."""
    data: FitData  # type: ignore[assignment]
    observe: Annotated[list[Observation], Field(min_length=1), limits.on_length("max_observed", "observations")]
    free: Annotated[dict[str, Annotated[list[Day | None], Field(min_length=2, max_length=2)]], Field(min_length=1)]
    """`[lower, upper]` by name, with `null` for no bound. `beta` frees every piece, `beta.1` one, and `beta.1.from`
    its day. `initial.E` frees a compartment's first value, `order` the order, and `order.S` one compartment's.
    `reporting_fraction` frees every observation's, and `reporting_fraction.1` one. `start_date`, with two dates, frees
    the start."""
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
    priors: dict[str, Prior] = Field(default_factory=dict, exclude_if=lambda priors: not priors)
    """For `mcmc`, by the names in `free`. Any other is uniform between its bounds."""

    @property
    def source(self) -> DataSource | None:
        return self.data.source if isinstance(self.data, InlineData) else None

    @property
    def column_names(self) -> list[str]:
        return [name for observation in self.observe for name in observation.weights]

    @property
    def best_optimiser(self) -> Method:
        return "slsqp" if self.loss == "max_percent" else "trust_region"

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        if self.method not in (None, "bfgs", "mcmc", self.best_optimiser):
            raise FieldError(["method"], f"{self.method} cannot lower {self.loss}. Leave method out, or use bfgs.")
        if self.find_changes and ("beta" not in self.free or any(name.startswith("beta.") for name in self.free)):
            raise FieldError(["free"], "With find_changes, give bounds for beta as a whole, and none for its pieces.")
        if self.find_changes and isinstance(self.scenario.model, EquationModel):
            lower = self.free["beta"][0]
            if isinstance(self.scenario.parameters.get("beta"), dict) or not (isinstance(lower, float) and lower >= 0):
                message = "With find_changes, beta is one for all groups, and needs a lower bound of 0 or more."
                raise FieldError(["free", "beta"], message)
        if self.priors and self.method != "mcmc":
            raise FieldError(["priors"], 'Only a posterior has priors. Set "method": "mcmc", or leave them out.')
        if self.find_changes and any(name.startswith("beta.") for name in self.priors):
            raise FieldError(["priors"], "With find_changes, give one prior for beta as a whole.")
        if not self.scenario.start_date and isinstance(earliest := self.free.get(START, [None])[0], dt.date):
            self.scenario = self.scenario.model_copy(update={"start_date": earliest})
        if not isinstance(self.data, DatasetData):
            object.__setattr__(self, "_problem", self._posed())
        return self

    # A slot is left out of the request's copies, comparisons and pickles.
    __slots__ = ("_problem",)

    def problem(self) -> FitProblem:
        """As it was made when the request was last checked."""
        return (not isinstance(self.data, DatasetData) and getattr(self, "_problem", None)) or self._posed()

    def _posed(self) -> FitProblem:
        observed = observations.observed(self.scenario, inline(self.data), self.observe, self.free)
        optimiser = "bfgs" if self.method == "bfgs" else self.best_optimiser
        problem = FitProblem(
            self.scenario, observed, self.free, self.loss, optimiser, self.starts, self.seed, self.priors
        )
        # Each of these raises where the request's parts do not agree.
        _ = (
            problem.scored,
            self.find_changes and observations.scored(observed, "negative_binomial"),
            problem.priors_by_name,
        )
        return problem

    def started_from(self, parameters: dict[str, float]) -> Self:
        still_free = [variable for variable in self.problem().variables if variable.name in parameters]
        values = {v.name: min(max(parameters[v.name], v.low), v.high) for v in still_free}
        if frees_the_start(self.scenario, values):
            del values[START]  # The history's values are all counted from the request's own.
        if self.find_changes:
            values = {name: value for name, value in values.items() if not name.startswith("beta.")}
        try:
            guess = with_values(self.scenario, values, 1).model_dump()
            guess |= self.scenario.model_dump(include={"days", "solver"}, context=AS_ASKED)
            guess["duration"] = self.scenario.duration
            return self.model_validate(self.model_dump() | {"scenario": guess})
        except ValidationError:
            return self  # The schedule has changed so much that the last fit is no scenario of it.


class Fitted(Result):
    parameters: dict[str, float]
    """The free values alone, by name. A change day, or a free start, is the time since the request's `start_date`."""
    loss: float
    summary: Summary


class Fit(Result):
    """One observation's counts, after `exclude` and `spread`, beside the model times the reporting fraction."""

    model_config = _ADDED_FIELDS_MAY_LACK

    series: str
    column: str
    kind: str
    dates: list[dt.date] | None
    """Null where the data have times as numbers."""
    observed: Array
    model: Array
    rmse: float
    t: Array | None = None
    """In the fitted scenario's time."""
    since: Array | None = None
    """For `new` counts: where each period begins."""
    reporting_fraction: float | None = None
    dispersion: float | None = None
    """For `negative_binomial`."""
    predictive: Predictive | None = None
    """Null for `max_percent`."""


class SearchReport(Result):
    model_config = _ADDED_FIELDS_MAY_LACK

    method: Method
    starts: int
    evaluations: int
    """Trial points at which the model was solved."""
    failed_evaluations: int
    """Those among them at which the solver failed, and which counted as bad points."""
    loss: str | None = None
    """The name of the loss."""


class Calibration(Fitted, WorkResult):
    model_config = _ADDED_FIELDS_MAY_LACK

    scenario: Scenario
    """The fitted scenario, which a simulation takes as it is."""
    data: DataSource | None
    """The dataset and version that were fitted. Null for inline counts."""
    fit: list[Fit]
    """In the order of `observe`."""
    solutions: list[Fitted]
    """The best fit of each valley of the loss that is worth a look, best first."""
    alternatives: list[Fitted]
    """Fits nearly as good as the best, each with one parameter pushed as far from its best value as that allows.
    Empty where the data pin every parameter down closely, and with `mcmc`, whose draws show the same."""
    classical: Fitted | None
    """Where an order was free: the best fit with all orders at 1."""
    changes: Changes | None
    """With `find_changes`."""
    posterior: Posterior | None
    """With the method `mcmc`."""
    solver: SolverReport
    """How `loss` and `fit` were computed."""
    search: SearchReport
    intervals: dict[str, Interval] | None = None
    """For each free value, and for `r0` at the start. Null for `max_percent` without `mcmc`."""
    aic: float | None = None
    """Twice the loss plus twice the number of free values. Null where the loss is no likelihood."""
    effective_r: EffectiveR | None = None
    """Null where the model does not say who is infected."""
    order_evidence: OrderEvidence | None = None
    """Where an order was free."""
    warnings: list[ResultWarning]

    def tabulate(self) -> Rows:
        """The bands are left out, since programs read these four columns by position."""
        has_dates = self.fit[0].dates is not None
        rows = (
            (when, fit.series, observed, model)
            for fit in self.fit
            for when, observed, model in zip(
                fit.dates or self.times(fit).tolist(), fit.observed.tolist(), fit.model.tolist(), strict=True
            )
        )
        return (["date" if has_dates else "t", "series", "observed", "model"], rows)

    def times(self, fit: Fit) -> Floats:
        """A result of the first release has only the dates."""
        return np.array(list(map(self.scenario.day, fit.dates or []))) if fit.t is None else fit.t

    def highlights(self) -> Highlights:
        return Highlights(data=self.data, parameters=self.parameters, reproduction_number=self.summary.pieces[-1].r0)
