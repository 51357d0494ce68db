"""From a calibration request to its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.data.local import with_local_data
from fracepi.errors import FitFailedError
from fracepi.progress import Progress, part, unreported
from fracepi.schema.variables import with_values
from fracepi.solvers.interface import search_cost
from fracepi.work.calibration import caveats, changes, posterior
from fracepi.work.calibration.evidence.verdict import weigh
from fracepi.work.calibration.inference_types import Interval, Predictive
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.projection import Projection
from fracepi.work.calibration.search import mcmc
from fracepi.work.calibration.search.fitter import Fitter, Profiled
from fracepi.work.calibration.search.multistart import Optimum
from fracepi.work.calibration.search.objective import Objective
from fracepi.work.calibration.start import scenario_at, whole_days
from fracepi.work.calibration.types import Calibration, CalibrationRequest, Fit, SearchReport
from fracepi.work.calibration.uncertainty import intervals, predictive, reproduction
from fracepi.work.calibration.uncertainty.spread import Spread
from fracepi.work.simulation import run as simulation


def check(request: CalibrationRequest) -> None:
    cure = "Give a larger step or none, or fewer starts, free values or iterations."
    limits.current().check("max_work", work_of(request), "steps in a job", cure)


def work_of(request: CalibrationRequest) -> float:
    """In steps. Raises where the request is past any other limit."""
    problem, allowed = request.problem(), limits.current()
    simulation.check(with_values(request.scenario, {}, problem.last_day))
    allowed.check("max_starts", request.starts, "starts", "Give fewer.")
    count = len(problem.variables)
    count += 2 * request.find_changes.max_pieces if request.find_changes else 0
    # A descent takes some 200 Jacobians, and each side of a profile about as many.
    runs = 200 * (count + 1) * (request.starts + 2 * count)
    if request.method == "mcmc":
        allowed.check("max_iterations", request.max_iterations, "iterations", "Give fewer.")
        runs += mcmc.walkers_for(count) * request.max_iterations
    return runs * search_cost(request.scenario, problem.last_day)


@with_local_data(CalibrationRequest)
def calibrate(request: CalibrationRequest | Mapping[str, Any], *, progress: Progress = unreported) -> Calibration:
    """Fits a scenario to reported counts. `progress` is called with the share done, and may raise to stop the fit.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one that cannot be answered.
    """
    request = CalibrationRequest.model_validate(request)
    check(request)
    try:
        return _calibrate(request, request.problem(), progress)
    except FitFailedError:
        if not request.scenario.solver.is_open():
            raise
    scenario = request.scenario.solved_by("collocation")
    return _calibrate(request, replace(request.problem(), scenario=scenario), progress)


@dataclass
class _Searched:
    fitter: Fitter
    chain: mcmc.Chain | None = None
    profiles: dict[str, Profiled] = field(default_factory=dict)
    alternatives: list[Optimum] = field(default_factory=list)

    def intervals(self) -> dict[str, Interval] | None:
        objective = self.fitter.search.objective
        if self.chain:
            return intervals.from_the_chain(objective, self.chain)
        has_them = objective.has_intervals
        return intervals.from_profiles(objective, self.fitter.optima[0], self.profiles) if has_them else None


def _search(request: CalibrationRequest, problem: FitProblem, progress: Progress) -> _Searched:
    fitter, rng, done = Fitter(problem), np.random.default_rng(request.seed), part(progress, 1, 1)
    if request.method == "mcmc":
        fitter.find_optima(rng, part(progress, 0, 0.3))
        chain = mcmc.sample(fitter.search, fitter.optima, request.max_iterations, rng, part(progress, 0.3, 1))
        fitter.improve(fitter.search.near(chain.best, chain.level, done), done)
        return _Searched(fitter, chain)
    fitter.find_optima(rng, part(progress, 0, 0.6))
    profiles = fitter.profiles(part(progress, 0.6, 1))
    return _Searched(fitter, None, profiles, fitter.alternatives(profiles, done))


def _calibrate(request: CalibrationRequest, problem: FitProblem, progress: Progress) -> Calibration:
    chosen, hit_the_cap = None, False
    if wanted := request.find_changes:
        problem, chosen = changes.found(problem, wanted, part(progress, 0, 0.5))
        progress, hit_the_cap = part(progress, 0.5, 1), chosen.pieces == wanted.max_pieces
    searched = _search(request, problem, part(progress, 0, 0.6))
    fitter, chain, waiting = searched.fitter, searched.chain, part(progress, 0.6, 0.6)
    objective, best, projection = fitter.search.objective, fitter.optima[0], Projection(problem.last_day)
    solutions, alternatives = (
        [projection.fitted(problem.scenario, objective.space.named(each.point), each.loss) for each in found]
        for found in (fitter.valleys(waiting), searched.alternatives)
    )
    classical = None
    if (rival := fitter.classical) and rival.best:
        classical = projection.fitted(problem.at_order_one().scenario, rival.values(), rival.best.loss)

    fitted = scenario_at(problem.scenario, solutions[0].parameters, problem.last_day)
    shift = whole_days(problem.scenario, solutions[0].parameters) / fitted.clock.unit_days
    evaluation, spread = objective.accurate(best.point), Spread.of(objective, best, chain)
    fits = _fits(problem, objective, best, objective.accurate_counts(best.point, evaluation.rows), spread, shift)
    ends = intervals.ends(searched.profiles, objective.reach(best.loss))
    effective_r = reproduction.along_the_fit(objective, fitted, shift, spread, ends, waiting)
    described = chain and posterior.describe(objective, chain, fitted, shift, best.point, part(progress, 0.6, 0.7))
    impossible = projection.why_impossible(fitted, counts_people=all(each.values.min() >= 0 for each in problem.scored))
    evidence = None
    if fitter.classical:
        evidence = weigh(problem, fitter, part(progress, 0.7, 1), is_possible=not impossible)
    warnings = [
        *caveats.about_the_possibility(impossible, objective, best),
        *caveats.about_the_counts(problem.scored, problem.observed, fitted),
        *caveats.about_the_fit(
            fits, problem.scored, objective.accurate_counts(best.point, evaluation.rows, scored=True)
        ),
        *caveats.about_the_errors(problem, objective, best, is_sampled=bool(chain)),
        *caveats.about_the_search(objective, best),
        *caveats.about_the_order(evidence, best, classical),
        *caveats.about_the_spread(
            intervals.loosely_known(objective, searched.profiles, chain, objective.margin(best.loss))
        ),
        *(caveats.about_the_chain(objective, chain, described) if chain and described else ()),
        *projection.simulated(fitted).warnings,
        *projection.warnings(fitted.time_unit),
        *[caveats.MOST_PIECES] * hit_the_cap,
    ]
    result = Calibration(
        **dict(solutions[0]),
        scenario=fitted,
        data=request.source,
        fit=fits,
        solutions=solutions,
        alternatives=alternatives,
        classical=classical,
        changes=chosen,
        posterior=described,
        solver=evaluation.solution.report,
        search=SearchReport(
            method=request.method or request.best_optimiser,
            starts=request.starts,
            evaluations=objective.count.evaluations,
            failed_evaluations=objective.count.failures,
            loss=problem.loss,
        ),
        intervals=searched.intervals(),
        aic=objective.loss.aic(best.loss, len(best.point)),
        effective_r=effective_r,
        order_evidence=evidence,
        warnings=caveats.by_weight(warnings),
    )
    progress(1)
    return result


def _fits(
    problem: FitProblem, objective: Objective, best: Optimum, models: list[Floats], spread: Spread, shift: float
) -> list[Fit]:
    bands: list[Predictive | None] = [None] * len(models)
    if objective.has_intervals:
        bands = [*predictive.bands(problem, objective, best, models, spread)]
    (fractions,), (dispersions,) = objective.own(objective.numbers(best.point[np.newaxis]))
    return [
        Fit(
            series=given.series,
            column=given.column,
            kind=given.kind,
            dates=given.dates or None,
            observed=given.values,
            model=model,
            rmse=np.sqrt(np.mean(np.square(model - given.values))),
            t=given.t - shift,
            since=None if given.since is None else given.since - shift,
            reporting_fraction=fraction,
            dispersion=dispersion if problem.loss == "negative_binomial" else None,
            predictive=band,
        )
        for given, model, band, fraction, dispersion in zip(
            problem.observed, models, bands, fractions, dispersions, strict=True
        )
    ]
