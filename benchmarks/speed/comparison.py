"""Error against time, for fracepi and its peers on four problems: a table, a plot, and the lead over the best peer."""

import io
from functools import partial

import numpy as np

import fracepi
from benchmarks.speed import peers
from benchmarks.speed.problems import PROBLEMS, SMOOTH
from benchmarks.timing import shown, timed
from fracepi.presentation import plot
from fracepi.presentation.figure import Figure

_ERRORS = 10.0 ** -np.arange(2, 11)
_LONGEST_SECONDS = 2.5
"""A solver is given no finer setting once it has taken this long."""
_USELESS = 0.2
_LEAD = 100
_COLOURS = plot.BLUE, plot.SKY, plot.ORANGE, plot.GREEN, plot.PURPLE


def _pace():
    """The seconds of one fixed piece of work. The machine's speed drifts, so each time is taken relative to this."""
    return timed(partial(peers.by_collocation, SMOOTH, 1e-4), 0.03)[0]


def _points(problem, method, paces):
    """The time in paces and the error, at each setting."""
    for setting in method.settings:
        before = _pace()
        try:
            with np.errstate(all="ignore"):
                seconds, states = timed(partial(method.solve, problem, setting), 0.1)
        except (fracepi.FracepiError, AssertionError):
            continue  # The step is too long: ABM is unstable, or pycaputo cannot solve its implicit equation.
        paces += [before, _pace()]
        if (error := problem.error(states)) < _USELESS:
            yield seconds / np.mean(paces[-2:]), max(error, 1e-14)
        if seconds > _LONGEST_SECONDS:
            return


def _front(points):
    """[time or error, point], of those points that no quicker one beats."""
    kept = []
    for time, error in sorted(points):
        kept += [(time, error)] * (not kept or error < kept[-1][1])
    return np.array(kept).reshape(-1, 2).T


def _curves(problem):
    points, paces = {}, []
    for method in peers.OURS + peers.installed():
        method.solve(SMOOTH, method.settings[0])
        points.setdefault(method.name, []).extend(_points(problem, method, paces))
    return {name: _front(each) * [[np.median(paces)], [1]] for name, each in points.items()}


def _seconds_to_reach(curve, error):
    """Interpolated between its settings. Infinite if it does not get there."""
    if not curve.size or error < curve[1, -1]:
        return np.inf
    return float(np.exp(np.interp(-np.log(error), -np.log(curve[1]), np.log(curve[0]))))


def _leads(name, curves):
    """Prints the table, and returns the lead at each error that a peer reaches."""
    print(f"\n{name:12}", *(f"{each:>14}" for each in curves), f"{'Lead':>8}")
    leads, ours = {}, len(peers.OURS)
    for error in _ERRORS:
        seconds = [_seconds_to_reach(curve, error) for curve in curves.values()]
        if (best_peer := min(seconds[ours:])) < np.inf:
            leads[error] = best_peer / min(seconds[:ours])
        cells = (f"{shown(each) if each < np.inf else '-':>14}" for each in seconds)
        print(f"{error:<12.0e}", *cells, f"{leads[error]:8,.0f}" if error in leads else "", flush=True)
    return leads


def _drawn(by_problem, image_format):
    figure, image = Figure(figsize=(9, 7), layout="constrained"), io.BytesIO()
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (name, curves) in zip(panels.flat, by_problem.items(), strict=True):
        for (label, curve), colour, marker in zip(curves.items(), _COLOURS, "osD^v", strict=False):
            axes.loglog(*curve, color=colour, marker=marker, markersize=4, label=label)
        axes.set(title=name, xlabel="Seconds", ylabel="Error, as a share of a peak")
        axes.grid(color="#e4e4e4")
        axes.label_outer()
    figure.legend(*panels.flat[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(image, format=image_format, dpi=100)
    return image.getvalue()


def beside_the_peers(bench):
    by_problem, leads = {}, {}
    for problem in PROBLEMS:
        by_problem[problem.name] = _curves(problem)
        leads[problem.name] = _leads(problem.name, by_problem[problem.name])
    bench.plot.write_bytes(_drawn(by_problem, bench.plot.suffix[1:]))
    print(f"\nThe plot of error against time is in {bench.plot}.\n")
    for name, lead in leads.items():
        (loosest, tightest), least = (max(lead), min(lead)), min(lead.values())
        figure = f"{least:,.0f} to {max(lead.values()):,.0f} times the best peer, from {loosest:.0e} to {tightest:.0e}"
        yield name, f"{figure} (at least {_LEAD})", least >= _LEAD
