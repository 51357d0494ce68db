"""The plots of a posterior: its bands, its pairs and its traces."""

from collections.abc import Iterator

import numpy as np

from fracepi.arrays import Floats
from fracepi.presentation.page import Picture
from fracepi.presentation.plot import BLUE, ORANGE, SKY, axis_label, panels, plotting
from fracepi.work.calibration.posterior_types import Bands, Posterior
from fracepi.work.calibration.report.plots import is_logged, name_the_axis
from fracepi.work.calibration.types import Calibration

_MOST_PAIRED, _MOST_TRACED = 6, 12


def pictures(result: Calibration, posterior: Posterior) -> Iterator[Picture]:
    if posterior.bands:
        yield from _bands(result, posterior.bands, posterior.levels)
    yield _pairs(result, posterior)
    yield _traces(result, posterior)


def _bands(result: Calibration, bands: Bands, levels: list[float]) -> Iterator[Picture]:
    for name in dict.fromkeys([*(fit.series for fit in result.fit), *list(bands.peaks)[:1]]):
        with plotting(axis_label(result.scenario.definition, name), clock=result.scenario.clock) as plot:
            curves, t = dict(zip(levels, bands.series[name], strict=True)), plot.time(bands.t)
            plot.band(t, curves[0.025], curves[0.975], "95%")
            plot.band(t, curves[0.25], curves[0.75], "50%", 0.4)
            plot.axes.plot(t, curves[0.5], color=BLUE, label="Median")
        yield Picture(f"Posterior bands of {name}, before any reporting fraction or noise", plot)


def _bins(name: str, draws: Floats) -> Floats:
    highest = draws.min() + max(np.ptp(draws), 1e-9 * abs(draws[0]), 1e-200)
    return np.asarray((np.geomspace if is_logged(name, draws) else np.linspace)(draws.min(), highest, 26))


def _pairs(result: Calibration, posterior: Posterior) -> Picture:
    def strongest_tie(name: str) -> float:
        return max((abs(x) for other, x in posterior.correlations[name].items() if other != name), default=0)

    chosen = sorted(posterior.draws, key=strongest_tie)[-_MOST_PAIRED:]
    names = [name for name in posterior.draws if name in chosen]
    with panels(len(names), len(names), min(8.5 / len(names), 2.6)) as grid:
        for column, x in enumerate(names):
            bins = _bins(x, posterior.draws[x])
            for row, y in list(enumerate(names))[column:]:
                axes = grid.axes[row, column]
                if row == column:
                    axes.hist(posterior.draws[x], bins, color=SKY)
                    axes.axvline(result.parameters[x], color=ORANGE)
                    axes.tick_params(left=False, labelleft=False)
                else:
                    axes.plot(posterior.draws[x], posterior.draws[y], ".", color=BLUE, alpha=0.2, rasterized=True)
                    axes.plot(result.parameters[x], result.parameters[y], "o", color=ORANGE)
                    name_the_axis(axes.yaxis, result, y, posterior.draws[y])
                name_the_axis(axes.xaxis, result, x, posterior.draws[x])
                axes.set_xlim(bins[0], bins[-1])
                axes.label_outer()
    which = "" if len(names) == len(posterior.draws) else f", for the {len(names)} values most tied to another"
    return Picture(f"The posterior in pairs{which}, with each marginal on the diagonal. The best fit is orange.", grid)


def _traces(result: Calibration, posterior: Posterior) -> Picture:
    shown = list(posterior.draws.items())[:_MOST_TRACED]
    columns = min(len(shown), 4)
    with panels(-(-len(shown) // columns), columns) as grid:
        for axes, (name, draws) in zip(grid.axes.flat, shown, strict=False):
            iterations = np.linspace(posterior.burn_in, posterior.iterations, len(draws))
            axes.plot(iterations, draws, ".", color="black", alpha=0.3, markersize=3, rasterized=True)
            axes.set_xlabel("Iteration")
            name_the_axis(axes.yaxis, result, name, draws)
    verdict = "converged" if posterior.converged else "had not converged"
    return Picture(f"The traces, over all walkers, which should show no drift. The chain {verdict}.", grid)
