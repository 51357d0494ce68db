"""From a calibration request to its result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.data.counts import Counts
from fracepi.data.inputs import inline
from fracepi.errors import FitFailedError
from fracepi.progress import Progress, part, unreported
from fracepi.schema.variables import with_values
from fracepi.solvers.interface import search_cost
from fracepi.work.calibration import caveats, changes, posterior
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.projection import Projection
from fracepi.work.calibration.search import mcmc
from fracepi.work.calibration.search.fitter import Fitter
from fracepi.work.calibration.search.multistart import Optimum
from fracepi.work.calibration.types import Calibration, CalibrationRequest, Fit, SearchReport
from fracepi.work.simulation import run as simulation


def check(request: CalibrationRequest) -> None:
    problem, allowed = request.problem(), limits.current()
    simulation.check(with_values(request.scenario, {}, problem.last_day))
    allowed.check("max_starts", request.starts, "starts", "Give fewer.")
    count = len(problem.variables)
    count += 2 * request.find_changes.max_pieces if request.find_changes else 0
    # A descent takes some 200 Jacobians, and the profile costs two descents for each free value.
    runs = 200 * (count + 1) * (request.starts + 2 * count)
    if request.method == "mcmc":
        allowed.check("max_iterations", request.max_iterations, "iterations", "Give fewer.")
        runs += mcmc.walkers_for(count) * request.max_iterations
    cure = "Give a larger step or none, or fewer starts, free values or iterations."
    allowed.check("max_work", runs * search_cost(request.scenario, problem.last_day), "steps in a job", cure)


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


def _calibrate(request: CalibrationRequest, problem: FitProblem, progress: Progress) -> Calibration:
    chosen, hit_the_cap = None, False
    if wanted := request.find_changes:
        problem, chosen = changes.found(problem, wanted, part(progress, 0, 0.5))
        progress, hit_the_cap = part(progress, 0.5, 1), chosen.pieces == wanted.max_pieces
    fitter = Fitter(problem)
    objective, rng = fitter.search.objective, np.random.default_rng(request.seed)
    chain, alternatives = None, list[Optimum]()
    if request.method == "mcmc":
        fitter.find_optima(rng, part(progress, 0, 0.3))
        chain = mcmc.sample(fitter.search, fitter.optima, request.max_iterations, rng, part(progress, 0.3, 0.9))
        fitter.improve(fitter.search.near(chain.best, chain.level, part(progress, 0.9, 0.9)), part(progress, 0.9, 0.9))
    else:
        fitter.find_optima(rng, part(progress, 0, 0.7))
        alternatives = fitter.explore(part(progress, 0.7, 0.9))

    best, projection = fitter.optima[0], Projection(objective.days)
    solutions, others = (
        [projection.fitted(problem.scenario, objective.space.named(each.point), each.loss) for each in found]
        for found in (fitter.optima, alternatives)
    )
    classical = None
    if (rival := fitter.classical) and rival.best:
        classical = projection.fitted(problem.at_order_one().scenario, rival.values(), rival.best.loss)
    fitted = with_values(problem.scenario, solutions[0].parameters, objective.days)
    solution, (_, best_warnings) = objective.accurate(best.point).solution, projection.simulated(fitted)
    described = chain and posterior.describe(objective, chain, fitted, best.point, part(progress, 0.9, 1))
    fits = list(map(_fit, problem.observed, objective.model_counts(best.point, solution)))
    warnings = [
        *caveats.about_the_counts(problem.scored, fitted),
        *caveats.about_the_fit(fits, problem.scored),
        *caveats.about_the_search(objective, fitter.optima, classical),
        *caveats.about_the_spread(objective, fitter.optima, alternatives, chain),
        *(caveats.about_the_chain(objective, chain, described) if chain and described else ()),
        *best_warnings,
        *projection.warnings(fitted.time_unit),
        *[caveats.MOST_PIECES] * hit_the_cap,
    ]
    progress(1)
    return Calibration(
        **dict(solutions[0]),
        scenario=fitted,
        data=inline(request.data).source,
        fit=fits,
        solutions=solutions,
        alternatives=others,
        classical=classical,
        changes=chosen,
        posterior=described,
        solver=solution.report,
        search=SearchReport(
            method=request.method or request.best_optimiser,
            starts=request.starts,
            evaluations=objective.count.evaluations,
            failed_evaluations=objective.count.failures,
        ),
        warnings=warnings,
    )


def _fit(given: Counts, model: Floats) -> Fit:
    rmse = np.sqrt(np.mean(np.square(model - given.values)))
    return Fit.model_validate(vars(given) | {"observed": given.values, "model": model, "rmse": rmse})
