"""From a calibration request to its result."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import FitFailedError, UnstableStepError
from fracepi.fitting import caveats, counts, variables
from fracepi.fitting.classical import Classical
from fracepi.fitting.identifiability import furthest_alternatives
from fracepi.fitting.objective import Objective, Tally
from fracepi.fitting.optimisers import OPTIMISERS
from fracepi.fitting.search import Optimum, Search
from fracepi.fitting.space import Space
from fracepi.progress import Progress, part, unreported
from fracepi.schema.base import ResultWarning
from fracepi.schema.calibration import Calibration, CalibrationRequest, Fit, Fitted, SearchReport
from fracepi.schema.scenario import OpenScenario
from fracepi.schema.simulation import Simulation, SolverReport
from fracepi.simulation import check_size, simulate


def check(request: CalibrationRequest) -> None:
    """Raises a `FracepiError` if a well-formed request is past a limit, without doing the work."""
    last_day = counts.last_day(counts.observed(request.scenario, request.data, request.observe))
    check_size(variables.fitted_scenario(request.scenario, {}, last_day))


def calibrate(request: CalibrationRequest | Mapping[str, Any], *, progress: Progress = unreported) -> Calibration:
    """Fits a scenario to reported counts. `progress` is called with the share done, and may raise to stop the fit.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one that cannot be answered.
    """
    request = CalibrationRequest.model_validate(request)
    check(request)
    observed = counts.observed(request.scenario, request.data, request.observe)
    free = variables.resolve(request.scenario, request.free, counts.last_day(observed))
    method, tally = request.method or "trust_region", Tally()

    def search_over(scenario: OpenScenario, chosen: Sequence[variables.Variable]) -> Search:
        return Search(Objective(scenario, observed, Space(chosen), tally), OPTIMISERS[method])

    search, classical = search_over(request.scenario, free), None
    if any(variable.kind == "order" for variable in free):
        at_order_one = request.scenario.model_copy(update={"order": 1.0})
        classical = Classical(search_over(at_order_one, [v for v in free if v.kind != "order"]), search)
    optima, alternatives = _find(search, classical, request, progress)

    objective, best = search.objective, optima[0]
    projection = _Projection(objective.days)
    solutions = [projection.fitted(request.scenario, objective.space.named(o.point), o.loss) for o in optima]
    others = [projection.fitted(request.scenario, objective.space.named(o.point), o.loss) for o in alternatives]
    classical_fit = None
    if classical and classical.best:
        ones = {variable.name: 1.0 for variable in free if variable.kind == "order"}
        values = ones | classical.search.objective.space.named(classical.best.point)
        classical_fit = projection.fitted(at_order_one, values, classical.best.loss)

    predicted, solution = objective.settle(best.point)
    warnings = [
        *(warning for each in observed for warning in each.warnings),
        *caveats.about_the_search(objective, optima, alternatives, classical_fit),
        *projection.simulation(request.scenario, solutions[0].parameters).warnings,
        *projection.warnings(),
    ]
    progress(1)
    return Calibration(
        **dict(solutions[0]),
        scenario=variables.fitted_scenario(request.scenario, solutions[0].parameters, objective.days),
        fit=list(_fits(observed, predicted)),
        solutions=solutions,
        alternatives=others,
        classical=classical_fit,
        solver=SolverReport(method=objective.solver.method, step=solution.step, error_estimate=solution.error_estimate),
        search=SearchReport(
            method=method, starts=request.starts, evaluations=tally.evaluations, failed_evaluations=tally.failures
        ),
        warnings=warnings,
    )


def _find(
    search: Search, classical: Classical | None, request: CalibrationRequest, progress: Progress
) -> tuple[list[Optimum], list[Optimum]]:
    """The distinct optima, best first, and the nearly equal alternatives to the best."""
    starts = search.objective.space.starts(request.starts, np.random.default_rng(request.seed))
    optima = search.optima(starts, part(progress, 0, 0.5 if classical else 0.7))
    if classical:
        classical.fit(starts, part(progress, 0.5, 0.7))
        if nested := classical.as_fractional():
            optima = search.distinct(
                [*optima, nested, search.near(nested.point, nested.step, part(progress, 0.7, 0.7))]
            )
    if not optima:
        raise FitFailedError(
            "The solver failed at every starting point. Simulate the first guess to see why; then give a smaller step "
            "or none, or narrow the bounds to slower rates and higher orders."
        )

    alternatives = furthest_alternatives(search, optima[0], part(progress, 0.7, 0.95))
    finishing = part(progress, 0.95, 0.95)
    if alternatives and (better := alternatives[0]).loss < optima[0].loss:
        optima = search.distinct([*optima, better, search.near(better.point, better.step, finishing)])
    if classical:
        classical.try_from(optima[0], finishing)
        optima = search.distinct([*optima, classical.as_fractional()])
    return optima, [other for other in alternatives if other is not optima[0]]


class _Projection:
    """Carries fitted values on to the scenario's last day, or to the end of the data where the solver fails beyond."""

    def __init__(self, last_day: float) -> None:
        self._last_day, self._cut_short = last_day, False

    def simulation(self, scenario: OpenScenario, values: Mapping[str, float]) -> Simulation:
        fitted = variables.fitted_scenario(scenario, values, self._last_day)
        try:
            return simulate(fitted)
        except UnstableStepError:
            self._cut_short = True
            return simulate(fitted.model_copy(update={"days": self._last_day}))

    def fitted(self, scenario: OpenScenario, values: dict[str, float], loss: float) -> Fitted:
        return Fitted(parameters=values, loss=loss, summary=self.simulation(scenario, values).summary)

    def warnings(self) -> Iterator[ResultWarning]:
        if self._cut_short:
            yield ResultWarning(
                code="projection_failed",
                message=f"The solver fails after the data end for some fits, so their summaries stop on day "
                f"{self._last_day:g}. Give fewer days, or a smaller step or none.",
            )


def _fits(observed: Sequence[counts.Counts], predicted: Floats) -> Iterator[Fit]:
    edges = np.cumsum([len(each.values) for each in observed])[:-1]
    for each, model in zip(observed, np.split(predicted, edges), strict=True):
        rmse = np.sqrt(np.mean(np.square(model - each.values)))
        yield Fit(series=each.series, dates=each.dates, observed=each.values, model=model, rmse=rmse)
