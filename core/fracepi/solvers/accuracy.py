"""Choosing a step that meets the tolerance, or judging the one that was given."""

from fracepi import limits
from fracepi.errors import UnboundedSolutionError, UnstableStepError
from fracepi.schema.scenario import Solver
from fracepi.solvers.ladder import Ladder
from fracepi.solvers.marks import BLOWN_TIME
from fracepi.solvers.schemes import power_of_two_below
from fracepi.solvers.solution import Solution

_COARSEST_STEP = 0.25
"""So that peaks, which are read off the grid, have the right date."""
_FEWEST_STEPS = 64


def solve(ladder: Ladder, solver: Solver) -> Solution:
    """At the solver's step, or else at the coarsest one that meets its tolerance.

    Where no step within the limit meets the tolerance, the finest is used and the estimate tells.
    """
    if solver.step is not None:
        if (error := _error_at(ladder, solver.step)) is None:
            raise _unstable(ladder, solver.step)
        return ladder.solution(solver.step, error)

    best, passed_over = None, None
    steps = _halvings(min(_COARSEST_STEP, ladder.days / _FEWEST_STEPS), ladder.days)
    for index, step in enumerate(steps):
        if step == passed_over:
            continue
        estimate = ladder.estimate(step, 4) if 2 * step == passed_over else None
        if not (estimate and estimate.is_reliable):
            estimate = ladder.estimate(step, 2)
        if estimate is None:
            _check_bounded(ladder, step)
            continue
        best = step, estimate.error
        if estimate.error <= solver.tolerance:
            break
        # Half this step would clearly miss too. A quarter can be judged against the runs that are already there.
        if estimate.is_reliable and estimate.error / 2**estimate.order > 1.2 * solver.tolerance and steps[index + 2 :]:
            passed_over = step / 2
    if best is None:
        raise _none_works(ladder.days)
    return ladder.solution(*best)


def _halvings(longest: float, days: float) -> list[float]:
    steps, step, shortest = [], power_of_two_below(longest), days / limits.current().max_steps
    while step >= shortest:
        steps.append(step)
        step /= 2
    return steps


def _error_at(ladder: Ladder, step: float) -> float | None:
    """None if the step is unstable. Coarser runs are cheaper, so they are tried first."""
    for ratio, fewest_steps in ((8, 16_384), (6, 8192), (2, _FEWEST_STEPS)):
        if ladder.days >= step * fewest_steps:
            if (estimate := ladder.estimate(step, ratio)) and estimate.is_reliable:
                return estimate.error
            if not ladder.trials(step)[0].is_stable:
                return None
    # A step longer than the run is compared with steps that do divide it.
    finer = min(step, ladder.days) / 4
    if not ladder.trials(step)[0].is_stable or not (estimate := ladder.estimate(finer, 2)):
        return None
    fine, given = ladder.trials(finer, step)
    return ladder.gaps(fine, given)[0] + estimate.error if given.peak <= 2 * fine.peak else None


def _check_bounded(ladder: Ladder, step: float) -> None:
    """Raises if the equations blow up, and not the scheme: at the same time at three steps that suit the rates."""
    system, numbers = ladder.system, ladder.numbers
    orders, days = system.orders(numbers), system.change_days(numbers, ladder.days)
    if max(orders) <= 1 or 4 * step > ladder.days / 4096:
        return
    if max(max(rates.values()) for rates in system.rates_on(numbers, days)) * (4 * step) ** min(orders) > 0.5:
        return
    times = [trial.marks[BLOWN_TIME, 0] for trial in ladder.trials(4 * step, 2 * step, step)]
    if min(times) > 0.95 * max(times):
        raise UnboundedSolutionError(
            f"The solution grows without bound by about day {times[-1]:.3g}, whatever the step: an order above 1 "
            "lets these equations run away. Give fewer days, or orders closer to 1."
        )


def _unstable(ladder: Ladder, step: float) -> UnstableStepError:
    for finer in _halvings(min(step * 0.75, ladder.days), ladder.days):
        if _error_at(ladder, finer) is not None:
            return UnstableStepError(
                f"Step {step:.10g} is unstable for these rates; {finer!r} works. "
                "Or leave the step out, and one that also meets the tolerance is chosen.",
                working_step=finer,
            )
        _check_bounded(ladder, finer)
    return _none_works(ladder.days, "Leave the step out, lower")


def _none_works(days: float, cure: str = "Lower") -> UnstableStepError:
    return UnstableStepError(
        f"No step within the limit of {limits.current().max_steps:,} steps is stable over {days:g} days. "
        f"{cure} the fastest rate, raise a low order, or give fewer days."
    )
