"""Fitting the rivals, and the verdict on the order. AIC decides, by a likelihood that allows for overdispersion."""

import math
from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from fracepi import limits
from fracepi.errors import FracepiError
from fracepi.presentation.words import number
from fracepi.progress import Progress, each, part
from fracepi.schema.base import FieldError
from fracepi.solvers.cores import on_all_cores
from fracepi.work.calibration.evidence import rivals
from fracepi.work.calibration.inference_types import AS_GOOD, Likelihood, OrderEvidence, Rival, Verdict
from fracepi.work.calibration.possibility import why_impossible
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.search.fitter import Fitter
from fracepi.work.calibration.search.multistart import Optimum, Search
from fracepi.work.calibration.start import scenario_at

PLAIN = "order 1"
_MOST_STARTS = 4
"""Of the fit that is made again under another likelihood, beside the optima that are known."""
_NEAR_ONE = 0.01
"""Such an order changes only the far tail, where a few stray cases decide the fit."""
_SMALLEST_COUNTS = 10
"""Values that are no whole numbers and never reach this are shares or rates, and no counts."""

_LIKELIHOODS: dict[str, Likelihood] = {"negative_binomial": "negative_binomial", "poisson": "poisson"}


def weigh(problem: FitProblem, fitter: Fitter, progress: Progress, *, is_possible: bool) -> OrderEvidence:
    """`fitter` has found the optima of the problem, in which an order is free."""
    assert fitter.classical
    best, plain, objective = fitter.optima[0], fitter.classical.best, fitter.search.objective
    subject, orders = _subject(fitter)
    aic, likelihood = objective.loss.aic(best.loss, len(best.point)), _LIKELIHOODS.get(problem.loss)
    why_not_needed = "order 1 does as well"
    if plain and plain.loss <= best.loss + objective.reach(best.loss):
        found = [_plain_rival(problem, fitter, has_aic=aic is not None)]
    else:
        asked, (problem, fitter) = fitter, _by_a_likelihood(problem, fitter, part(progress, 0, 0.2))
        best, likelihood = fitter.optima[0], _LIKELIHOODS.get(problem.loss, "normal")
        aic, found = _aic(fitter.search, best), [_plain_rival(problem, fitter, has_aic=True)]
        if fitter is not asked:
            why_not_needed += ", once the noise of counts is allowed for"
            is_possible &= _is_possible(problem, fitter.search, best)
            refitted, orders = _subject(fitter)
            subject += f" ({refitted.removeprefix('The order ')} by the likelihood)" * (refitted != subject)
        if not _does_as_well(found[0], aic):
            why_not_needed = f"the order is within {_NEAR_ONE:g} of 1" * all(
                abs(each - 1) < _NEAR_ONE for each in orders
            )
        found += [] if why_not_needed else _other_rivals(problem, fitter, part(progress, 0.2, 1))
    found.sort(key=lambda rival: math.inf if rival.aic is None else rival.aic)
    verdict: Verdict
    if not is_possible:
        verdict, sentence = "impossible", f"{subject} is not endorsed, since its fit is impossible."
        if not why_not_needed and aic is not None and found[0].aic is not None:
            sentence += (
                f" The best classical model ({found[0].name}) has an AIC of {found[0].aic:,.1f}, against {aic:,.1f}."
            )
    elif why_not_needed or aic is None:
        verdict, sentence = "not_needed", f"A fractional order is not needed: {why_not_needed}."
    else:
        verdict, sentence = _verdict(subject, aic, found)
    if verdict == "supported" and (more := len(rivals.rates_to_vary(problem)[0]) - rivals.MOST_RATES) > 0:
        sentence += f" {more} more rates were not varied in time."
    values = fitter.search.objective.space.named(best.point)
    return OrderEvidence(
        verdict=verdict, sentence=sentence, likelihood=likelihood, aic=aic, parameters=values, rivals=found
    )


def _subject(fitter: Fitter) -> tuple[str, list[float]]:
    """With the order of each compartment."""
    objective = fitter.search.objective
    orders = objective.system.orders(objective.numbers(fitter.optima[0].point[np.newaxis])[0])
    return f"The order {orders[0]:.3g}" if len(set(orders)) == 1 else "The choice of orders", orders


def _is_possible(problem: FitProblem, search: Search, optimum: Optimum) -> bool:
    return not why_impossible(problem.scenario, search.objective.accurate(optimum.point).solution, counts_people=False)


def _does_as_well(rival: Rival, aic: float) -> bool:
    return rival.aic is not None and rival.aic <= aic + AS_GOOD


def _verdict(subject: str, aic: float, found: list[Rival]) -> tuple[Verdict, str]:
    """The rivals are in order."""
    best, failed = found[0], sum(rival.aic is None for rival in found)
    if best.aic is not None and _does_as_well(best, aic):
        how = f"better, by {number(aic - best.aic)} in AIC" if best.aic < aic - AS_GOOD else "as well, by AIC"
        return "explained_otherwise", f"{subject} is no evidence of memory: order 1 with {best.name} fits {how}."
    if best.aic is None or failed > len(found) / 3:
        return "untested", f"{subject} is untested: {failed} of {len(found)} classical rivals could not be fitted."
    return "supported", (
        f"{subject} is supported: it beats all {len(found) - failed} classical rivals, and the best of them "
        f"({best.name}) by {number(best.aic - aic)} in AIC.{f' {failed} more could not be fitted.' * bool(failed)}"
    )


def _other_rivals(problem: FitProblem, fitter: Fitter, progress: Progress) -> list[Rival]:
    assert fitter.classical
    seeds = [fitter.classical.values(), fitter.search.objective.space.named(fitter.optima[0].point)]
    # A rival may add a first value for each state to what the request was allowed.
    with limits.changed(max_free=limits.current().max_free + limits.current().max_states):
        candidates = list(rivals.candidates(problem.at_order_one(), seeds))
        return on_all_cores(lambda candidate, report: _fitted(candidate, problem, report), candidates, progress)


def _by_a_likelihood(problem: FitProblem, fitter: Fitter, progress: Progress) -> tuple[FitProblem, Fitter]:
    """The negative binomial for counts: Poisson and the squares of totals would take any misfit for evidence."""
    values = np.concatenate([counts.values for counts in problem.observed])
    are_counts = (values.max() >= _SMALLEST_COUNTS or not (values % 1).any()) and (values < 0).mean() < 0.1
    are_counts |= problem.loss in ("poisson", "negative_binomial")
    for loss in ["negative_binomial", "least_squares"] if are_counts else ["least_squares"]:
        if loss == problem.loss:
            return replace(problem, optimiser="trust_region", priors={}), fitter
        other = replace(
            problem, loss=loss, optimiser="trust_region", starts=min(problem.starts, _MOST_STARTS), priors={}
        )
        assert fitter.classical
        known = (fitter.search.objective.space.named(fitter.optima[0].point), fitter.classical.values())
        try:
            again = Fitter(other)
            again.find_optima(
                np.random.default_rng(problem.seed), progress, tuple(map(again.search.objective.space.at, known))
            )
        except (FieldError, FracepiError):
            continue
        again.improve(None, part(progress, 1, 1))
        return other, again
    return problem, fitter


def _aic(search: Search, optimum: Optimum) -> float:
    """For least squares, that of normal errors with one fitted variance."""
    objective, free_values = search.objective, len(optimum.point)
    if (aic := objective.loss.aic(optimum.loss, free_values)) is not None:
        return aic
    counts = objective.loss.counts
    squares = max(optimum.loss, float(np.square(objective.solver.tolerance * counts).sum()), 1e-300)
    return len(counts) * (math.log(2 * math.pi * squares / len(counts)) + 1) + 2 * (free_values + 1)


def _plain_rival(problem: FitProblem, fitter: Fitter, *, has_aic: bool) -> Rival:
    assert fitter.classical
    rival = _rival(PLAIN, problem.at_order_one(), fitter.classical.search, fitter.classical.best)
    return rival if has_aic else rival.model_copy(update={"aic": None})


def _rival(name: str, problem: FitProblem, search: Search, optimum: Optimum | None) -> Rival:
    if optimum is None:
        return Rival(name=name, aic=None, parameters={}, scenario=None)
    values = search.objective.space.named(optimum.point)
    scenario = scenario_at(problem.scenario, values, problem.last_day)
    return Rival(name=name, aic=_aic(search, optimum), parameters=values, scenario=scenario)


def _fitted(candidate: rivals.Candidate, like: FitProblem, progress: Progress) -> Rival:
    try:
        problem = candidate.draft.problem(like)
        search = Search(problem)
        space = search.objective.space
        starts = [*map(space.at, candidate.draft.seeds), *space.starts(2, np.random.default_rng(like.seed))[1:]]
        coarse = search.distinct([search.from_start(s, report, tolerance=1e-4) for s, report in each(starts, progress)])
        refined = (search.near(each.point, each.level, part(progress, 1, 1)) for each in coarse)
        possible = (optimum for optimum in refined if optimum and _is_possible(problem, search, optimum))
        return _rival(candidate.name, problem, search, next(possible, None))
    except (ValidationError, FieldError, FracepiError):
        return Rival(name=candidate.name, aic=None, parameters={}, scenario=None)
