"""The warnings that say how far a fit can be trusted."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.counts import Counts
from fracepi.data.text import listed
from fracepi.presentation.words import number
from fracepi.schema.base import ResultWarning
from fracepi.schema.scenario import Scenario
from fracepi.work.calibration.inference_types import OrderEvidence
from fracepi.work.calibration.observations import starts_at
from fracepi.work.calibration.posterior_types import Posterior
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.search.losses import Poisson
from fracepi.work.calibration.search.mcmc import LENGTH_IN_TAUS, Chain
from fracepi.work.calibration.search.multistart import Optimum
from fracepi.work.calibration.search.objective import Objective
from fracepi.work.calibration.search.space import Space
from fracepi.work.calibration.start import START
from fracepi.work.calibration.types import Fit, Fitted

_ON_BOUND = 1e-3
"""As a share of the range that is searched."""
_TOTAL_MISSED = 0.2
_BY_WEIGHT = [
    # The fit is wrong.
    *("impossible_fit", "looks_like_new_counts", "looks_cumulative", "poor_fit", "totals_missed"),
    *(
        "negative_counts",
        "counts_start_above_model",
        "not_converged",
        "posterior_step_too_coarse",
        "posterior_truncated",
    ),
    # Its figures say less than they seem to.
    *("order_explained_otherwise", "rivals_failed", "not_identifiable", "overdispersed", "not_a_confidence_interval"),
    *("residuals_correlated", "at_bound", "classical_suffices", "at_max_pieces", "equal_errors_assumed"),
    *("negative_compartment", "population_not_conserved", "tolerance_not_met", "projection_failed", "backlog"),
]
"""Any other comes after these."""

MOST_PIECES = ResultWarning(code="at_max_pieces", message="More pieces might be better still. Raise max_pieces.")


def by_weight(warnings: Iterable[ResultWarning]) -> list[ResultWarning]:
    places = {code: place for place, code in enumerate(_BY_WEIGHT)}
    return sorted(warnings, key=lambda warning: places.get(warning.code, len(places)))


def about_the_possibility(impossible: str | None, objective: Objective, best: Optimum) -> Iterator[ResultWarning]:
    if impossible:
        orders = objective.system.orders(objective.numbers(best.point[np.newaxis])[0])
        cure = "Check the equations and the bounds."
        if len(set(orders)) > 1 or max(orders) > 1:
            cure = (
                "Use one order for all compartments, of at most 1." if len(set(orders)) > 1 else "Bound the order at 1."
            )
        yield ResultWarning(code="impossible_fit", message=f"This is no possible epidemic: {impossible}. {cure}")


def about_the_counts(scored: Sequence[Counts], observed: Sequence[Counts], fitted: Scenario) -> Iterator[ResultWarning]:
    for counts, given in zip(scored, observed, strict=True):
        yield from counts.warnings
        first = starts_at(fitted, given.series)
        on_day_zero = given.kind == "cumulative" and given.t[0] == 0 and given.values[0] > 0
        if first and on_day_zero and not fitted.initial_values[first]:
            yield ResultWarning(
                code="counts_start_above_model",
                message=f"The counts of {given.series} stand at {given.values[0]:,.10g} on day 0, but the model's "
                f"start from 0. Set initial.{first}, or free it.",
            )


def about_the_fit(fits: Sequence[Fit], scored: Sequence[Counts], answers: Sequence[Floats]) -> Iterator[ResultWarning]:
    """`answers` are the model's to the scored counts."""
    for fit, counts, answer in zip(fits, scored, answers, strict=True):
        observed, errors = fit.observed, fit.model - fit.observed
        by_increments = counts.kind == "cumulative" and counts.since is not None
        if by_increments and not counts.scores_first_total:
            # The totals may all be off by what came before the window.
            observed, errors = observed - observed[0], errors - errors[0]
        if np.sqrt(np.mean(errors**2)) > max(0.7 * observed.std(), 0.2 * np.abs(observed).mean(), 1):
            yield ResultWarning(
                code="poor_fit",
                message=f"The model follows {fit.series} little better than a constant (RMSE {fit.rmse:,.4g}). Check "
                "the kind of the counts, the population and initial, and that enough is free.",
            )
        is_added_up = by_increments or counts.kind == "new"
        ours, theirs = (answer.sum(), counts.values.sum()) if is_added_up else (answer[-1], counts.values[-1])
        if by_increments and counts.scores_first_total and fit.observed[-1] < theirs:
            ours, theirs = fit.model[-1], fit.observed[-1]  # The last total has fallen, and was not scored.
        if is_added_up and (negative := answer < -0.5).any() and counts.values.min() >= 0:
            yield ResultWarning(
                code="negative_counts",
                message=f"The fit of {fit.series} has {negative.sum()} counts below zero, down to "
                f"{number(answer.min())}, since a total may fall below order 1. Fit a level, or fewer dates.",
            )
        if counts.kind != "level" and abs(ours - theirs) > max(
            _TOTAL_MISSED * abs(theirs), 3 * np.sqrt(abs(theirs)), 3
        ):
            yield ResultWarning(
                code="totals_missed",
                message=f"The fit of {fit.series} comes to {number(ours)} in all, against {number(theirs)} reported. "
                "Free more, such as the start, a first value or a reporting fraction.",
            )


def about_the_errors(
    problem: FitProblem, objective: Objective, best: Optimum, *, is_sampled: bool
) -> Iterator[ResultWarning]:
    """What the intervals assume, and the counts may lack."""
    if isinstance(objective.loss, Poisson) and (scatter := objective.loss.scatter(best.loss, objective.freedom)) > 2:
        yield ResultWarning(
            code="overdispersed",
            message=f"The counts vary {scatter:.3g} times as much as poisson expects, so the intervals are too narrow. "
            "Use negative_binomial.",
        )
    if problem.loss == "least_squares" and any(counts.kind == "cumulative" for counts in problem.observed):
        yield ResultWarning(
            code="not_a_confidence_interval",
            message="The intervals assume independent errors of one size, but the errors of a running total are not "
            "independent, so they are too narrow. Use negative_binomial.",
        )
    elif is_sampled and (reason := objective.loss.flaw_as_likelihood):
        message = (
            f"The spread of this posterior is no confidence interval: {reason}. For counts, use negative_binomial."
        )
        yield ResultWarning(code="not_a_confidence_interval", message=message)
    elif problem.loss == "least_squares":
        yield ResultWarning(
            code="equal_errors_assumed",
            message="The intervals assume independent normal errors of one size. For counts, use negative_binomial.",
        )
    if not isinstance(objective.loss, Poisson):
        return
    residuals = objective.residuals(best.point[np.newaxis], best.level)[0, : len(objective.loss.counts)]
    for counts, own in zip(problem.scored, objective.by_observation(residuals, scored=True), strict=True):
        # Small counts give skewed residuals, whose mean is no misfit.
        centred, least = own - own.mean(), max(0.3, 3 / np.sqrt(len(own)))
        if centred.var() > 0.25 and (correlation := centred[1:] @ centred[:-1] / (centred @ centred)) > least:
            yield ResultWarning(
                code="residuals_correlated",
                message=f"The residuals of {counts.series} run in streaks (autocorrelation {correlation:.2f}), so the "
                "model misses something and the intervals are too narrow.",
            )


def about_the_spread(loose: Sequence[str]) -> Iterator[ResultWarning]:
    if loose:
        message = f"The data do not pin down {listed(loose, 12)}. Fix some from other evidence, or observe more series."
        yield ResultWarning(code="not_identifiable", message=message)


def about_the_order(evidence: OrderEvidence | None, best: Optimum, classical: Fitted | None) -> Iterator[ResultWarning]:
    if evidence and evidence.verdict == "explained_otherwise":
        yield ResultWarning(code="order_explained_otherwise", message=evidence.sentence)
    failed = [rival.name for rival in evidence.rivals if rival.scenario is None] if evidence else []
    if evidence and failed and evidence.verdict in ("supported", "untested"):
        message = f"These classical rivals could not be fitted: {listed(failed, 8)}. Try your own in a comparison."
        yield ResultWarning(code="rivals_failed", message=message)
    if evidence and classical and evidence.verdict == "not_needed":
        verdict = "as well" if classical.loss >= best.loss else "better than any order within the bounds"
        message = f"The classical model fits {verdict}, so these data give no evidence for a fractional order."
        yield ResultWarning(code="classical_suffices", message=message)


def about_the_chain(objective: Objective, chain: Chain, posterior: Posterior) -> Iterator[ResultWarning]:
    if not chain.converged:
        needed = max(2 * LENGTH_IN_TAUS * chain.autocorrelation_times.max(), 2 * chain.iterations, 1000)
        yield ResultWarning(
            code="not_converged",
            message=f"The chain stopped at its cap, short of {LENGTH_IN_TAUS} autocorrelation times, so the "
            f"posterior is rough. Raise max_iterations to {needed:,.0f}, or free less.",
        )
    if chain.rejected > 0.01 * chain.iterations * posterior.walkers:
        yield ResultWarning(
            code="posterior_truncated",
            message=f"The solver failed at {chain.rejected:,} proposals, so the posterior may be cut off there. "
            "Narrow the bounds, or give a smaller step.",
        )
    if chain.mesh_error > 0.5:
        where = f"At step {posterior.step:g}" if posterior.step else "On its mesh"
        yield ResultWarning(
            code="posterior_step_too_coarse",
            message=f"{where} the solver's error moves the log posterior by {chain.mesh_error:.2g}, "
            "which distorts it. Give a smaller step, or raise the lower bounds of the orders.",
        )
    if not posterior.bands or posterior.bands.failed_draws:
        yield ResultWarning(
            code="projection_failed",
            message="The solver fails after the data end for some draws, which the bands omit. Give fewer days.",
        )


def about_the_search(objective: Objective, best: Optimum) -> Iterator[ResultWarning]:
    space = objective.space
    if on_bounds := list(_on_bounds(space, best)):
        message = f"Set by a bound, and not by the data: {', '.join(text for text, _ in on_bounds)}."
        if can_widen := [text.split()[0] for text, is_limit in on_bounds if not is_limit]:
            message += f" Widen the bounds of {', '.join(can_widen)} if that is plausible."
        yield ResultWarning(code="at_bound", message=message)
    if not best.converged:
        yield ResultWarning(
            code="not_converged",
            message="The best search was still improving when it reached its limit of trial points. "
            "Submit the fitted scenario as a new first guess, or free fewer parameters.",
        )
    if outside := [v.name for v in space.variables if not v.low <= v.guess <= v.high]:
        yield ResultWarning(
            code="guess_outside_bounds",
            message=f"The first guess of {', '.join(outside)} is outside its bounds, so the nearest bound was used.",
        )


def _on_bounds(space: Space, optimum: Optimum) -> Iterator[tuple[str, bool]]:
    """Each value that is on a bound, and whether no bound could allow more."""
    for variable, position, upper in zip(space.variables, optimum.point, space.upper, strict=True):
        if position <= _ON_BOUND:
            side, bound, limit = "lower", variable.low, variable.widest[0]
        elif position >= upper - _ON_BOUND:
            side, bound, limit = "upper", variable.high, variable.widest[1]
        else:
            continue
        # The largest dispersion only says that the counts are Poisson.
        if variable.kind != "dispersion" or side == "lower" or bound != limit:
            note = ", the furthest allowed" if bound == limit and variable.name != START else ""
            # Above 1, an order soon takes a compartment below zero.
            is_far_enough = bool(note) or (variable.kind, side, bound) == ("order", "upper", 1)
            yield f"{variable.name} ({side}, {bound:g}{note})", is_far_enough
