"""Solving the scenario at every sample, and keeping of each only its outputs and a few curves."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.errors import FracepiError, SolverError, UnstableStepError
from fracepi.progress import Progress, each, part
from fracepi.schema.solver import Solver
from fracepi.schema.times import output_times
from fracepi.solvers.interface import quicker_solver, solve_each
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import System
from fracepi.work.sensitivity.types import SensitivityRequest

_MOST_CURVES, _MOST_TIMES = 10_000, 128
_TRIALS = 8
"""The samples on which the solver is chosen."""
_MOST_NUMBERS = 4_000_000
"""In the parameter sets that are in memory together."""


class Solved(NamedTuple):
    outputs: dict[str, Floats]
    """[run], with NaN where there is none."""
    errors: dict[int, FracepiError]
    """By run."""
    why_no_r0: str
    inexact: int
    """The runs that missed the tolerance."""
    rising: dict[str, int]
    """By series whose peak is asked for, the runs in which that is at the very end."""
    times: Floats
    curves: Floats
    """[sample, series, time], of the first samples that were solved."""


class _Kept(NamedTuple):
    figures: list[float]
    is_inexact: bool
    is_rising: list[bool]
    curves: Floats | None


def _figure(solution: Solution, figure: str, name: str) -> float:
    if figure == "final":
        return float(solution.series[name][-1])
    return solution.extrema[name].high if figure == "peak" else solution.extrema[name].high_time


def solve(request: SensitivityRequest, values: Floats, progress: Progress) -> Solved:
    scenario, names, variables = request.scenario, request.series, request.variables()
    system, times = (
        System(scenario),
        output_times(scenario.end, 2.0 ** math.ceil(math.log2(scenario.end / _MOST_TIMES))),
    )
    outputs = [output.partition(".")[::2] for output in dict.fromkeys(request.outputs) if output != "r0"]
    peaked = list(dict.fromkeys(name for figure, name in outputs if figure != "final"))
    outcomes, r0, why_no_r0 = dict[int, _Kept | FracepiError](), np.full(len(values), np.nan), ""

    def kept(solution: Solution, run: int) -> _Kept:
        extrema, series = solution.extrema, solution.series
        figures = [_figure(solution, figure, name) for figure, name in outputs]
        is_inexact = solution.report.error_estimate > scenario.solver.tolerance
        curves = np.array([series[name] for name in names]) if run < min(request.samples, _MOST_CURVES) else None
        return _Kept(figures, is_inexact, [extrema[name].high_time == scenario.end for name in peaked], curves)

    def solve_runs(runs: list[int], sets: Floats, solver: Solver, progress: Progress) -> None:
        def keep(batch: dict[int, Solution | SolverError]) -> dict[int, _Kept | FracepiError]:
            return {
                at: x.with_traceback(None) if isinstance(x, SolverError) else kept(x, runs[at])
                for at, x in batch.items()
            }

        found = solve_each(system, sets, solver, times, keep, progress)
        outcomes.update({run: found.get(at) or system.why_impossible(sets[at]) for at, run in enumerate(runs)})

    solver = quicker_solver(system, system.sets_with(variables, values[:_TRIALS]), scenario.solver, times)
    together, allowed = max(_MOST_NUMBERS // len(system.numbers), 1), limits.current()
    # A batch is solved at every step that one of its sets needs, so near samples are put side by side.
    alike = KDTree(values / (np.ptp(values, axis=0) + 1e-300), leafsize=8).indices
    with limits.changed(max_steps=min(allowed.max_steps, allowed.max_work // len(values))):
        for chunk, report in each(np.array_split(alike, -(-len(values) // together)), progress):
            runs, sets = chunk.tolist(), system.sets_with(variables, values[chunk])
            solve_runs(runs, sets, solver, part(report, 0, 0.95))
            stiff = [at for at, run in enumerate(runs) if isinstance(outcomes[run], UnstableStepError)]
            if stiff and solver.is_open():
                solve_runs(chunk[stiff].tolist(), sets[stiff], solver.by("collocation"), part(report, 0.95, 1))
            if "r0" in request.outputs:
                # R₀ needs no solver, but an impossible set has none.
                found = system.r0(sets[possible := system.are_possible(sets)])
                r0[chunk[possible]] = [math.nan if x.value is None else x.value for x in found]
                why_no_r0 = max([why_no_r0, *(x.why_none for x in found)])

    good = {run: x for run, x in sorted(outcomes.items()) if isinstance(x, _Kept)}
    figures = np.full((len(values), len(outputs)), np.nan)
    figures[list(good)] = np.reshape([each.figures for each in good.values()], (len(good), len(outputs)))
    by_output = dict(zip(map(".".join, outputs), figures.T, strict=True)) | {"r0": r0}
    return Solved(
        outputs={output: by_output[output] for output in request.outputs},
        errors={run: each for run, each in outcomes.items() if isinstance(each, FracepiError)},
        why_no_r0=why_no_r0,
        inexact=sum(each.is_inexact for each in good.values()),
        rising={name: sum(each.is_rising[at] for each in good.values()) for at, name in enumerate(peaked)},
        times=times,
        curves=np.array([each.curves for each in good.values() if each.curves is not None]),
    )
