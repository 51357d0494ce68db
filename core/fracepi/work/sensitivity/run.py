"""From a scenario and some ranges to the sensitivity of its outcomes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats
from fracepi.data.text import listed
from fracepi.presentation import words
from fracepi.progress import Progress, each, part, unreported
from fracepi.schema.base import Failure, ResultWarning
from fracepi.schema.varied import all_pieces_replaced
from fracepi.solvers.interface import cost
from fracepi.work.sensitivity import prcc, samples, sobol
from fracepi.work.sensitivity.types import Effect, FailedRun, Sensitivity, SensitivityRequest
from fracepi.work.simulation import run as simulation

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
_MOST_FAILURES = 1000
_LEAST_EXPLAINED = 0.6
"""Of the ranks' variance. Below it, the inputs act mostly together or against their main direction."""
_WIDEST = 0.3
"""Of the interval of a Sobol index."""


def check(request: SensitivityRequest) -> None:
    allowed, cure = limits.current(), "Give fewer samples or ranges."
    simulation.check(request.scenario)
    allowed.check("max_samples", request.runs, "runs", cure)
    allowed.check("max_cells", request.runs * len(request.ranges), "sampled values", cure)
    allowed.check("max_work", request.runs * cost(request.scenario), "steps in all", "Give fewer samples or days.")


def sensitivity(request: SensitivityRequest | Mapping[str, Any], *, progress: Progress = unreported) -> Sensitivity:
    """Finds how much each varied value moves each outcome. `progress` is called with the share done, and may raise.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one past a limit.
    """
    request = SensitivityRequest.model_validate(request)
    check(request)
    rng, names = np.random.default_rng(request.seed), list(request.ranges)
    values = _scaled(request, (prcc if request.method == "prcc" else sobol).design(len(names), request.samples, rng))
    solved = samples.solve(request, values, part(progress, 0, 0.95))
    failures = [
        FailedRun(parameters=dict(zip(names, values[run].tolist(), strict=True)), error=Failure.of(error))
        for run, error in sorted(solved.errors.items())[:_MOST_FAILURES]
    ]
    warnings, effects = list(_about_the_runs(request, solved, failures)), {}
    for output, report in each(list(solved.outputs), part(progress, 0.95, 1)):
        found, about_it = _effects(request, values, output, solved.outputs[output], rng, report)
        effects[output] = dict(zip(names, found, strict=False))
        warnings += about_it
    progress(1)
    sampled = {name: x[: request.samples][np.isfinite(x[: request.samples])] for name, x in solved.outputs.items()}
    bands: Any = np.quantile(solved.curves, LEVELS, axis=0).swapaxes(0, 1) if len(solved.curves) else []
    return Sensitivity(
        scenario=request.scenario,
        method=request.method,
        runs=request.runs,
        outputs=effects,
        levels=LEVELS,
        quantiles={name: np.quantile(x, LEVELS) for name, x in sampled.items() if len(x)},
        t=solved.times,
        dates=request.scenario.clock.dates(solved.times),
        bands=dict(zip(request.series, map(list, bands), strict=False)),
        failed=len(solved.errors),
        failures=failures,
        warnings=[*warnings, *all_pieces_replaced(request.scenario, request.variables())],
    )


def _scaled(request: SensitivityRequest, shares: Floats) -> Floats:
    columns = []
    for name, share in zip(request.ranges, shares.T, strict=True):
        low, high = request.ends(name)
        columns.append(low * (high / low) ** share if name in request.log_scale else low + (high - low) * share)
    return np.column_stack(columns)


def _effects(
    request: SensitivityRequest, values: Floats, name: str, output: Floats, rng: np.random.Generator, progress: Progress
) -> tuple[list[Effect], list[ResultWarning]]:
    by_sample = output.reshape(-1, request.samples)
    complete = np.isfinite(by_sample).all(axis=0)
    usable, accuracy = by_sample[:, complete], 1e-10 if name == "r0" else request.scenario.solver.tolerance / 100
    if complete.sum() < len(request.ranges) + 8:
        message = f"Only {complete.sum()} samples gave {name}, which is too few for its indices. Narrow the ranges."
        return [], [ResultWarning(code="no_indices", message=message)]
    if np.ptp(usable[:2]) <= accuracy * np.abs(usable).max():
        message = f"{name} is {usable[0, 0]:.6g} in every sample, to the solver's accuracy, so it has no indices."
        return [], [ResultWarning(code="no_indices", message=message)]
    if request.method == "sobol":
        found = sobol.effects(usable / np.abs(usable).max(), rng, progress)
        spans = [span for effect in found for span in (effect.first_interval, effect.total_interval) if span]
        message = f"Some Sobol indices of {name} are known only roughly. Give more samples."
        is_rough = max(span.upper - span.lower for span in spans) > _WIDEST
        return found, [ResultWarning(code="too_few_samples", message=message)] * is_rough
    found, explained = prcc.effects(values[complete], usable[0], rng, progress)
    if bent := [each for each, effect in zip(request.ranges, found, strict=True) if not effect.monotone]:
        cause = f"{name} both rises and falls with {listed(bent)}"
    elif explained < _LEAST_EXPLAINED:
        cause = f"Monotone effects explain only {explained:.0%} of how the ranks of {name} vary"
    else:
        return found, []
    message = f"{cause}, so a small PRCC does not show a small effect. Use the method sobol, or narrower ranges."
    return found, [ResultWarning(code="not_monotone", message=message)]


def _about_the_runs(
    request: SensitivityRequest, solved: samples.Solved, failures: list[FailedRun]
) -> Iterator[ResultWarning]:
    def of_all(count: int) -> str:
        return f"{count:,} of {request.runs:,} runs"

    if failures:
        codes = ", ".join(f"{n:,} {code}" for code, n in Counter(x.code for x in solved.errors.values()).items())
        yield ResultWarning(
            code="samples_failed",
            message=f"{of_all(len(solved.errors))} failed ({codes}), so the indices and the bands describe only the "
            f"rest of the ranges. The first was at {words.values(failures[0].parameters)}: {failures[0].error.detail}",
        )
    if solved.why_no_r0:
        count = int(np.isnan(solved.outputs["r0"]).sum())
        yield ResultWarning(code="no_r0", message=f"{of_all(count)} have no R₀. {solved.why_no_r0}")
    for name, count in solved.rising.items():
        if count:
            unit = request.scenario.time_unit
            message = f"In {of_all(count)} the maximum of {name} is at the end, so its real peak may come later."
            yield ResultWarning(code="peak_not_reached", message=f"{message} Give more {unit}s.")
    if solved.inexact:
        message = f"{of_all(solved.inexact)} missed the solver's tolerance. The method collocation needs fewer steps."
        yield ResultWarning(code="tolerance_not_met", message=message)
