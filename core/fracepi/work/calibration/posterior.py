"""From a chain to the figures and bands that describe it."""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.progress import Progress
from fracepi.schema.scenario import Scenario
from fracepi.schema.times import output_times
from fracepi.solvers.solution import Extrema
from fracepi.work.calibration.posterior_types import Bands, Marginal, PeakBand, PieceBand, Posterior
from fracepi.work.calibration.search.mcmc import Chain
from fracepi.work.calibration.search.objective import Objective

LEVELS = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]
_DRAWS, _BAND_DRAWS, _BAND_ROWS, _AT_A_TIME = 1000, 500, 1000, 24
_HIGH, _HIGH_TIME = map(Extrema._fields.index, ("high", "high_time"))


def describe(
    objective: Objective, chain: Chain, fitted: Scenario, shift: float, best: Floats, progress: Progress
) -> Posterior:
    """`shift` is the time in the data at which the fitted scenario starts."""
    space, (_, walkers, _) = objective.space, chain.points.shape
    points = chain.points.reshape(-1, len(space.names))
    values, kept = space.values(points), (chain.iterations - chain.burn_in) * walkers
    deviations = values - values.mean(axis=0)
    scaled = deviations / (values.std(axis=0) + 1e-300)
    correlations = np.clip(scaled.T @ scaled / len(values), -1, 1)
    return Posterior(
        converged=chain.converged,
        walkers=walkers,
        iterations=chain.iterations,
        burn_in=chain.burn_in,
        acceptance=chain.acceptance,
        rejected_by_solver=chain.rejected,
        step=chain.step,
        levels=LEVELS,
        parameters={
            name: Marginal(
                mean=column.mean(),
                sd=column.std(),
                quantiles=np.quantile(column, LEVELS),
                ess=kept / time,
                autocorrelation_time=time,
            )
            for name, column, time in zip(space.names, values.T, chain.autocorrelation_times, strict=True)
        },
        correlations={
            name: dict(zip(space.names, row, strict=True))
            for name, row in zip(space.names, correlations.tolist(), strict=True)
        },
        draws=dict(zip(space.names, space.values(thinned(chain.points, _DRAWS)).T, strict=True)),
        bands=_bands(objective, thinned(chain.points, _BAND_DRAWS), chain.level, fitted, shift, best, progress),
    )


def thinned(points: Floats, count: int) -> Floats:
    """Evenly spread along the chain, taking the walkers in turn."""
    iterations, walkers, _ = points.shape
    count = min(count, iterations * walkers)
    return np.asarray(points[np.arange(count) * iterations // count, np.arange(count) % walkers])


def _bands(
    objective: Objective, draws: Floats, level: int, fitted: Scenario, shift: float, best: Floats, progress: Progress
) -> Bands | None:
    system, model, days = objective.system, objective.system.model, fitted.end
    times = output_times(days, fitted.output_step * math.ceil(days / fitted.output_step / _BAND_ROWS))
    numbers, runs = objective.numbers(draws), []
    for first in range(0, len(draws), _AT_A_TIME):
        progress(first / len(draws))
        some = numbers[first : first + _AT_A_TIME]
        runs.append(objective.run(some, level, times + shift, model.series))
        runs[-1].extrema[:, _HIGH_TIME] += some[:, -1:] - shift
    stable = np.concatenate([run.stable for run in runs])
    if not stable.any():
        return None
    rows, extrema = (np.concatenate(each)[stable] for each in ([r.rows for r in runs], [r.extrema for r in runs]))
    curves = dict(zip(model.series, np.quantile(rows, LEVELS, axis=0).swapaxes(0, 1), strict=True))
    quantiles = np.quantile(extrema, LEVELS, axis=0, method="nearest")
    extremes = dict(zip(model.series, quantiles.transpose(2, 1, 0), strict=True))

    # A change day may itself be free, so each stretch is followed by the piece that opens it in the best fit.
    at_best = objective.numbers(best[np.newaxis])[0]
    openers = {0.0: system.slots["zero"]} | {at_best[slot]: slot for slot in system.layout.piece_starts.tolist()}
    pieces = []
    for start in system.change_days(at_best, days):
        figures = [system.piece_figures(each, [each[openers[start]]])[0] for each in numbers[stable]]
        r0, ifr = (_quantiles(list(column)) for column in zip(*figures, strict=True))
        pieces.append(PieceBand(start=start, r0=r0, ifr_percent=ifr))
    return Bands(
        draws=int(stable.sum()),
        failed_draws=int((~stable).sum()),
        t=times,
        dates=fitted.clock.dates(times),
        series={name: list(curve) for name, curve in curves.items()},
        pieces=pieces,
        peaks={name: PeakBand(t=extremes[name][_HIGH_TIME], value=extremes[name][_HIGH]) for name in model.peaks},
        toll={name: curves[name][:, -1] for name in model.tolls},
    )


def _quantiles(figures: list[float | None]) -> Floats | None:
    return None if None in figures else np.quantile(np.array(figures, dtype=np.float64), LEVELS)
