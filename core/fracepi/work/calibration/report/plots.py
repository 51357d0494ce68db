"""The plots of a fit: against its counts, R along it, beyond the data, and its profiles."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.presentation.page import Picture
from fracepi.presentation.plot import BLUE, GREY, ORANGE, SKY, Plot, axis_label, panels, plotting
from fracepi.schema.times import Clock
from fracepi.work.calibration.inference_types import HALF_CHI_SQUARED_95, Profile
from fracepi.work.calibration.report import estimates
from fracepi.work.calibration.report.curves import Curves, View
from fracepi.work.calibration.types import Calibration, Fit

_MOST_PANELS, _MOST_OTHERS = 24, 30
_HIGHEST_DROP = 4
_SMOOTHED_UP_TO = 100
"""Counts. More lie so close that straight lines between them look smooth."""


def _smoothed(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    from scipy.interpolate import PchipInterpolator  # Slow to import.

    if not 2 < len(x) <= _SMOOTHED_UP_TO or np.diff(x).min() <= 0:
        return x, y
    fine = np.union1d(np.linspace(x[0], x[-1], 200), x)
    return fine, PchipInterpolator(x, y)(fine)


def _mark_changes(plot: Plot, result: Calibration, end: float) -> None:
    plot.vertical_lines([piece.start for piece in result.summary.pieces[1:] if piece.start < end], "Change day")


def against_the_counts(curves: Curves, fit: Fit) -> Iterator[Picture]:
    result, views = curves.result, View.of(curves.result, fit)
    index = next(at for at, each in enumerate(result.fit) if each is fit)
    for view in views:
        with plotting(view.unit, clock=result.scenario.clock) as plot:
            if view.band:
                (t, lower), (_, upper) = (_smoothed(view.t, edge) for edge in (view.band.lower, view.band.upper))
                plot.band(plot.time(t), lower, upper, "95% of counts")
            plot.points(plot.time(view.t), view.observed)
            t, values = curves.smooth(view)
            plot.axes.plot(plot.time(t), values, color=BLUE, label="Fit")
            if curves.rival and fit.series in curves.rival[1].series and fit.reporting_fraction and view.period != -1:
                name, run = curves.rival
                fraction = run.fractions.get(f"reporting_fraction.{index}", run.fractions.get("reporting_fraction"))
                t, values = run.through(view, fit.reporting_fraction if fraction is None else fraction)
                plot.axes.plot(plot.time(t), values, "--", color=ORANGE, linewidth=1.2, label=f"Classical: {name}")
            _mark_changes(plot, result, view.t[-1])
        yield Picture(f"“{fit.column}” {view.how}, and the fit of {fit.series}", plot)
    view = views[-1]
    residuals, scale = view.observed - view.model, f"({view.unit.lower()})"
    if view.band and result.aic is not None:
        # Under a count loss a large count is allowed a large error, and would hide the others.
        edge = np.where(residuals > 0, view.band.upper - view.model, view.model - view.band.lower)
        residuals, scale = (
            residuals / np.maximum(edge, np.ptp([view.band.lower, view.band.upper], axis=0) / 4 + 1e-9).clip(0.5),
            "(the band ends at ±1)",
        )
    with plotting(f"Residual {scale}", clock=result.scenario.clock) as plot:
        plot.axes.axhline(0, color=BLUE, linewidth=1)
        plot.points(plot.time(view.t), residuals)
    yield Picture(f"“{fit.column}” {view.how}, less the fit. Long runs on one side mean a misfit.", plot)


def reproduction(result: Calibration) -> Iterator[Picture]:
    if not (r := result.effective_r):
        return
    with plotting("R", clock=result.scenario.clock) as plot:
        if r.lower is not None and r.upper is not None:
            plot.band(plot.time(r.t), r.lower, r.upper, "95% interval")
            plot.axes.set_ylim(0, 1.05 * max(min(r.upper.max(), 3 * r.value.max()), 1.1))
        plot.axes.plot(plot.time(r.t), r.value, color=BLUE, label="Fit")
        plot.axes.axhline(1, color=GREY, linewidth=1)
        _mark_changes(plot, result, r.t[-1])
    yield Picture("The reproduction number along the fitted epidemic", plot)


def carried_forward(curves: Curves) -> Iterator[Picture]:
    result, scenario = curves.result, curves.result.scenario
    if not curves.best:
        return
    worst = max(each.loss for each in (result, *result.alternatives))
    nearly_equal = [*(each for each in result.solutions[1:] if each.loss <= worst), *result.alternatives]
    others = list(filter(None, map(curves.of, nearly_equal[:_MOST_OTHERS])))
    for name in dict.fromkeys([result.fit[0].series, scenario.definition.infectious or result.fit[0].series]):
        if not (others or curves.rival or scenario.end > 1.01 * curves.data_end):
            return
        with plotting(axis_label(scenario.definition, name), clock=scenario.clock) as plot:
            for index, other in enumerate(others):
                label = None if index else "Nearly as good"
                plot.axes.plot(plot.time(other.t), other.series[name], "-", color=SKY, linewidth=1, label=label)
            plot.axes.plot(
                plot.time(curves.best.t), curves.best.series[name], "-", color=BLUE, linewidth=2, label="Fit"
            )
            if curves.rival and name in (run := curves.rival[1]).series:
                label = f"Classical: {curves.rival[0]}"
                plot.axes.plot(plot.time(run.t), run.series[name], "--", color=ORANGE, linewidth=1.2, label=label)
            plot.vertical_lines([curves.data_end], "End of the data")
            # A curve that runs away beyond the data must not flatten the fit.
            if plot.axes.get_ylim()[1] > 4 * (highest := curves.best.series[name].max()) > 0:
                plot.axes.set_ylim(min(curves.best.series[name].min(), 0), 4 * highest)
        yield Picture(f"{name}, carried on past the data", plot)


def name_the_axis(axis: Any, result: Calibration, name: str, values: Floats) -> None:
    """With dates for a day, and a logarithmic scale for a dispersion or a value that spans decades."""
    axis.set_label_text(estimates.label(result, name))
    if estimates.is_a_date(result, name):
        axis.set_major_formatter(partial(_date_tick, estimates.requests_clock(result)))
    elif is_logged(name, values):
        getattr(axis.axes, f"set_{axis.axis_name}scale")("log")


def is_logged(name: str, values: Floats) -> bool:
    return bool(
        values.min() > 0
        and not name.endswith(".from")
        and (name.startswith("dispersion") or values.max() > 30 * values.min())
    )


def _date_tick(clock: Clock, time: float, _position: int) -> str:
    return f"{clock.date(time):%d %b}".lstrip("0")


def profiles(result: Calibration) -> Iterator[Picture]:
    found = {n: i for n, i in (result.intervals or {}).items() if i.profile and len(i.profile.value) > 1}
    shown = list(found.items())[-_MOST_PANELS:]
    if not shown:
        return
    columns = len(shown) if len(shown) < 3 else 3 if len(shown) in (3, 5, 6, 9) else 4
    with panels(-(-len(shown) // columns), columns, 2.5) as grid:
        for axes, (name, interval) in zip(grid.axes.flat, shown, strict=False):
            assert interval.profile
            values, drops = _profile_curve(interval.profile, interval.estimate, name)
            axes.plot(values, drops, color=BLUE)
            axes.plot(interval.estimate, 0, "o", color=BLUE, clip_on=False)
            axes.axhline(HALF_CHI_SQUARED_95, color=ORANGE, linestyle="--", linewidth=1)
            axes.set_ylim(0, _HIGHEST_DROP)
            name_the_axis(axes.xaxis, result, name, values)
        for axes in grid.axes[:, 0]:
            axes.set_ylabel("Fall of log-likelihood")
    yield Picture("The profile likelihoods. An interval is where its curve lies under the dashed line.", grid)


def _profile_curve(profile: Profile, best: float, name: str) -> tuple[Floats, Floats]:
    """Through the signed root of the drop, which is a straight line where the profile is a parabola."""
    values, places = np.unique(profile.value, return_index=True)
    is_log = values.min() > 0 and is_logged(name, values)
    x, root = _smoothed(np.log(values) if is_log else values, np.sign(values - best) * np.sqrt(profile.drop[places]))
    seen = np.flatnonzero(root**2 <= _HIGHEST_DROP)
    near = slice(max(seen[0] - 1, 0), seen[-1] + 2)
    return (np.exp(x) if is_log else x)[near], root[near] ** 2
