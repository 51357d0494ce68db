"""The findings, plots and tables of a comparison."""

from collections.abc import Iterator
from dataclasses import replace

from fracepi.presentation.page import Part, Picture, Table
from fracepi.presentation.plot import plotting
from fracepi.presentation.words import number
from fracepi.work.calibration.inference_types import AS_GOOD
from fracepi.work.calibration.report import estimates
from fracepi.work.calibration.report.curves import Curves, View
from fracepi.work.comparison.types import ModelComparison

_MOST_PLOTTED = 6


def findings(result: ModelComparison) -> Iterator[str]:
    best, second = result.ranking[:2]
    if impossible := [f"“{each.name}”" for each in result.ranking if not each.possible]:
        yield f"No possible epidemic, whatever the AIC: {', '.join(impossible)}."
    if not best.possible:
        return
    if {"poor_fit", "totals_missed", "residuals_correlated"} & set(result.fits[best.name].warning_codes()):
        yield "Even the best of these models misses something in the counts."
    excess = second.aic - best.aic
    if not second.possible:
        yield f"Only “{best.name}” is left."
    elif excess <= AS_GOOD:
        yield f"The counts cannot tell “{best.name}” from “{second.name}”: their AICs differ by {number(excess)}."
    else:
        yield f"The counts favour “{best.name}”: its AIC is {number(excess)} below that of “{second.name}”."
    yield f"In “{best.name}”, {estimates.sentence(result.fits[best.name])}"


def parts(result: ModelComparison) -> Iterator[Part]:
    best = result.ranking[0]
    rows = [
        (
            f"{each.name}{' (impossible)' * (not each.possible)}",
            f"{each.aic:,.1f}",
            f"{each.aic - best.aic:+,.1f}",
            f"{each.weight:.1%}",
            each.free_values,
        )
        for each in result.ranking
    ]
    yield Table("The ranking", ["Model", "AIC", "Against the best", "Weight", "Free values"], rows, leads=True)
    first = result.fits[best.name]
    curves = {each.name: Curves(result.fits[each.name]) for each in result.ranking[:_MOST_PLOTTED]}
    for fit in first.fit:
        view = View.of(first, fit)[-1]
        with plotting(view.unit, clock=first.scenario.clock) as plot:
            plot.points(plot.time(view.t), view.observed)
            for name, own in curves.items():
                same = [
                    at for at, other in enumerate(own.result.fit) if other.observed.tolist() == fit.observed.tolist()
                ]
                for index in same[:1]:
                    t, values = own.smooth(View.of(own.result, own.result.fit[index])[-1])
                    # Each fit counts time from its own start.
                    plot.axes.plot(
                        plot.time(t + first.times(fit)[0] - own.result.times(own.result.fit[index])[0]),
                        values,
                        label=f" {name}",
                    )
        yield Picture(f"“{fit.column}” {view.how}, and the fits", plot)
    for each in result.ranking:
        yield replace(estimates.table(result.fits[each.name]), caption=f"The estimates of “{each.name}”", leads=False)
