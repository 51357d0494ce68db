"""The warnings that say how far a fit can be trusted."""

from collections.abc import Iterator, Sequence

from fracepi.fitting.identifiability import disagreements
from fracepi.fitting.objective import Objective
from fracepi.fitting.search import Optimum
from fracepi.fitting.space import Space
from fracepi.schema.base import ResultWarning
from fracepi.schema.calibration import Fitted

_ON_BOUND = 1e-3
"""As a share of the range that is searched."""


def about_the_search(
    objective: Objective, optima: Sequence[Optimum], alternatives: Sequence[Optimum], classical: Fitted | None
) -> Iterator[ResultWarning]:
    space, best = objective.space, optima[0]
    highest = best.loss + objective.slack(best.loss)
    if ranges := disagreements(space, [*alternatives, *(optimum for optimum in optima if optimum.loss <= highest)]):
        spans = ", ".join(f"{name} ({low:.4g} to {high:.4g})" for name, (low, high) in ranges.items())
        yield ResultWarning(
            code="not_identifiable",
            message=f"Fits that are nearly as good disagree on {spans}. The data do not pin these down: compare "
            "solutions and alternatives, and fix some from other evidence or observe another series.",
        )
    if on_bounds := list(_on_bounds(space, best)):
        yield ResultWarning(
            code="at_bound",
            message=f"On a bound: {', '.join(on_bounds)}. The bound sets such a value, not the data; "
            "widen it if values beyond it are plausible.",
        )
    if classical and classical.loss <= highest:
        verdict = "nearly as well" if classical.loss >= best.loss else "better than any order within the bounds"
        yield ResultWarning(
            code="classical_suffices",
            message=f"The classical model fits {verdict} (loss {classical.loss:.6g} against {best.loss:.6g}), "
            "so these data give no evidence for a fractional order.",
        )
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


def _on_bounds(space: Space, optimum: Optimum) -> Iterator[str]:
    for variable, position, upper in zip(space.variables, optimum.point, space.upper, strict=True):
        if position <= _ON_BOUND:
            yield f"{variable.name} (lower, {variable.low:g})"
        elif position >= upper - _ON_BOUND:
            yield f"{variable.name} (upper, {variable.high:g})"
