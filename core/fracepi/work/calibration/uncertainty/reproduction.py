"""The reproduction number along the fitted epidemic, with its interval."""

import math
from functools import partial

import numpy as np

from fracepi.arrays import Floats
from fracepi.progress import Progress
from fracepi.schema.scenario import Scenario
from fracepi.schema.times import output_times
from fracepi.solvers.effective_reproduction import effective_r
from fracepi.work.calibration.inference_types import EffectiveR
from fracepi.work.calibration.search.objective import Objective
from fracepi.work.calibration.uncertainty.spread import Spread

_MOST_TIMES, _FEWEST_TIMES = 120, 10
_WORK = 3e7
"""Points times times times the square of the infected states, which the eigenvalues take."""
_EXTREME_TIMES = 8


def along_the_fit(
    objective: Objective, fitted: Scenario, shift: float, spread: Spread, ends: list[Floats], progress: Progress
) -> EffectiveR | None:
    """Up to the end of the data. `shift` is the time in the data at which the fitted scenario starts.

    The interval spans fits within the 95% limit of the likelihood: the most extreme at several times, and those at the
    `ends` of the profiles, which follow a curved valley.
    """
    system, model = objective.system, objective.system.model
    if set(model.new_infections.values()) <= {"0"} or objective.days <= shift:
        return None
    count = 2 * _EXTREME_TIMES + len(ends) if spread.draws is None else len(spread.draws)
    most = min(max(_WORK / count / len(model.lowered.new_infections) ** 2, _FEWEST_TIMES), _MOST_TIMES)
    times = output_times(objective.days - shift, _round_step((objective.days - shift) / most))

    def numbers_at(points: Floats, times: Floats = times) -> Floats:
        found = np.full((len(points), len(times)), np.nan)
        for row, numbers in zip(found, objective.numbers(points), strict=True):
            progress(0)
            run = objective.run(numbers[np.newaxis], spread.level, times + shift, model.states)
            if run.stable[0]:
                row[:] = effective_r(system, numbers, objective.since_the_start(numbers, times + shift), run.rows[0])
        return found

    value = numbers_at(spread.best[np.newaxis])[0]
    if not (known := np.isfinite(value)).any():
        return None
    lower = upper = None
    if spread.draws is not None:
        draws = numbers_at(spread.draws)[:, known]
        lower, value[known], upper = np.quantile(
            np.where(np.isfinite(draws), draws, value[known]), [0.025, 0.5, 0.975], axis=0
        )
    elif objective.has_intervals:
        some = times[np.unique(np.linspace(0, len(times) - 1, _EXTREME_TIMES).astype(int))]
        extremes = spread.extremes(partial(numbers_at, times=some), objective)
        curves = np.vstack([value, numbers_at(np.vstack([extremes, *ends]))])
        lower, upper = np.nanmin(curves[:, known], axis=0), np.nanmax(curves[:, known], axis=0)
    t = times[known]
    return EffectiveR(t=t, dates=fitted.clock.dates(t), value=value[known], lower=lower, upper=upper)


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
