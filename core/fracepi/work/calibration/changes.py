"""Change-point detection by BIC: how many pieces β has, and on which days it changes.

A fit with many short pieces, kept smooth, shows the shape. That is cut into one piece, two, and so on, and each is
fitted with its days free. The least BIC wins. Whatever the request's loss, these fits use the negative binomial: an
information criterion needs a likelihood of independent counts, which squared errors of a total are not.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import FitFailedError
from fracepi.models.flows import FlowModel
from fracepi.progress import Progress, each, part
from fracepi.schema.scenario import OpenScenario
from fracepi.schema.variables import with_values
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.search.marquardt import trust_region
from fracepi.work.calibration.search.multistart import Search
from fracepi.work.calibration.start import START
from fracepi.work.calibration.types import Changes, FindChanges

_MOST_SHORT_PIECES = 45
_ROUGHNESS = 4.0
"""In the first fit, a step of 1 in log β costs as much as a residual of this size."""
_PATIENCE = 4
_CRITERION = "BIC of the negative-binomial likelihood, with each change day counted as two parameters"


@dataclass(frozen=True)
class _Candidate:
    starts: list[float]
    betas: list[float]
    others: dict[str, float]
    score: float = math.inf


def _offset(problem: FitProblem) -> float:
    """Added to β before its logarithm is taken. In equations it may be of any size."""
    if isinstance(problem.scenario.definition, FlowModel):
        return 1e-3 * problem.scenario.clock.unit_days
    beta = next(variable for variable in problem.variables if variable.name.split(".")[0] == "beta")
    return 3e-3 * (beta.guess if beta.low < beta.guess < beta.high else beta.low or min(beta.high, 1))


def _with_pieces(problem: FitProblem, candidate: _Candidate, gap: float | None) -> FitProblem:
    """Each change day may move until it is `gap` from the midpoint towards its neighbour; with None, not at all."""
    others = {name: value for name, value in candidate.others.items() if name != START}
    fields = with_values(problem.scenario, others, problem.last_day).model_dump()
    fields["parameters"]["beta"] = [
        {"from": t, "value": b} for t, b in zip(candidate.starts, candidate.betas, strict=True)
    ]
    free = {name: bounds for name, bounds in problem.free.items() if not name.startswith("beta.")}
    if gap is not None:
        days, hair = candidate.starts[1:], 1e-3 / problem.scenario.clock.unit_days
        edges = [gap / 2, *((a + b) / 2 for a, b in pairwise(days)), problem.last_day - gap / 2] if days else []
        for index, (day, (low, high)) in enumerate(zip(days, pairwise(edges), strict=True), 1):
            free[f"beta.{index}.from"] = [min(low + gap / 2, day - hair), max(high - gap / 2, day + hair)]
    return replace(problem, scenario=OpenScenario.model_validate(fields), free=free)


def _read(values: dict[str, float], earlier: _Candidate, score: float) -> _Candidate:
    count = len(earlier.starts)
    return _Candidate(
        starts=[values.get(f"beta.{i}.from", earlier.starts[i]) for i in range(count)],
        betas=[values[f"beta.{i}"] for i in range(count)],
        others={name: value for name, value in values.items() if not name.startswith("beta.")},
        score=score,
    )


def _shape(problem: FitProblem, gap: float, offset: float, progress: Progress) -> _Candidate:
    """The fit with many short pieces. Its memory is continuous, since restarts at each would be another model."""
    count = min(max(int(problem.last_day / gap), 1), _MOST_SHORT_PIECES)
    starts = np.linspace(0, problem.last_day, count, endpoint=False).tolist()
    flat = _Candidate(starts, [problem.scenario.pieces("beta")[0][1]] * len(starts), {})
    smooth = replace(problem, scenario=problem.scenario.model_copy(update={"memory": "continuous"}))
    search = Search(_with_pieces(smooth, flat, None))
    objective, space = search.objective, search.objective.space
    betas = [index for index, name in enumerate(space.names) if name.startswith("beta.")]
    found = []
    for start, report in each(space.starts(min(problem.starts, 4), np.random.default_rng(problem.seed)), progress):
        start[betas] = space.guess[betas]
        if (level := search.lowest_level(start)) is None:
            continue

        def residuals(points: Floats, rough: bool = False, level: int = level, report: Progress = report) -> Floats:
            report(0)
            roughness = np.diff(np.log(space.values(points)[:, betas] + offset)) * _ROUGHNESS
            return np.column_stack([objective.residuals(points, level, rough=rough), roughness])

        point = trust_region(partial(residuals, rough=True), None, start, space.upper, 1e-2).point
        point = trust_region(residuals, None, point, space.upper, 1e-4).point
        found.append(_read(space.named(point), flat, float(np.square(residuals(point[np.newaxis])).sum())))
    if not found:
        raise FitFailedError("The solver failed at the first guess. Simulate it to see why.")
    return min(found, key=lambda candidate: candidate.score)


def _cut(shape: _Candidate, count: int, offset: float) -> _Candidate:
    """The `count` runs of short pieces whose log β varies least within each, by dynamic programming."""
    logs, size = np.log(np.array(shape.betas) + offset), len(shape.betas)
    best: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
    for _ in range(count):
        best = {
            stop: min(
                (cost + logs[start:stop].var() * (stop - start), [*cuts, start])
                for start, (cost, cuts) in best.items()
                if start < stop
            )
            for stop in range(min(best) + 1, size + 1)
        }
    cuts = best[size][1]
    betas = [float(np.mean(shape.betas[start:stop])) for start, stop in pairwise([*cuts, size])]
    return _Candidate([shape.starts[cut] for cut in cuts], betas, shape.others)


def _merged(candidate: _Candidate, index: int) -> _Candidate:
    """Without the change into piece `index`."""
    starts, betas = list(candidate.starts), list(candidate.betas)
    del starts[index]
    betas[index - 1] = (betas[index - 1] + betas.pop(index)) / 2
    return _Candidate(starts, betas, candidate.others)


def _fitted(problem: FitProblem, candidate: _Candidate, gap: float, progress: Progress) -> _Candidate:
    # Twice, since a day that reaches the end of its range gets a new range the second time.
    for _ in range(2):
        search = Search(_with_pieces(problem, candidate, gap))
        space = search.objective.space
        if not (optimum := search.from_start(space.guess, progress, tolerance=1e-4)):
            break
        parameters = len(space.names) + len(candidate.starts) - 1
        score = 2 * optimum.loss + parameters * math.log(len(search.objective.loss.counts))
        candidate = _read(space.named(optimum.point), candidate, score)
    return candidate


def found(problem: FitProblem, wanted: FindChanges, progress: Progress) -> tuple[FitProblem, Changes]:
    """The problem with β in the chosen pieces and their days free, and how they were chosen."""
    gap, offset = wanted.min_days / problem.scenario.clock.unit_days, _offset(problem)
    by_likelihood = replace(problem, loss="negative_binomial", optimiser="trust_region")
    shape, best = _shape(by_likelihood, gap, offset, part(progress, 0, 0.2)), dict[int, _Candidate]()

    def chosen() -> int:
        return min(best, key=lambda count: best[count].score)

    for count, report in each(range(1, min(wanted.max_pieces, len(shape.starts)) + 1), part(progress, 0.2, 0.7)):
        best[count] = _fitted(by_likelihood, _cut(shape, count, offset), gap, report)
        if count >= chosen() + _PATIENCE:
            break
    # A fit with one piece more often holds a better one with one less.
    for count, report in each(range(len(best), 1, -1), part(progress, 0.7, 1)):
        if count < chosen():
            break
        steps = np.abs(np.diff(np.log(np.array(best[count].betas) + offset)))
        for index in {*np.argsort(steps)[:2].tolist(), count - 2}:
            fewer = _fitted(by_likelihood, _merged(best[count], index + 1), gap, report)
            best[count - 1] = min(best[count - 1], fewer, key=lambda candidate: candidate.score)

    winner = best[chosen()]
    if math.isinf(winner.score):
        raise FitFailedError("The solver failed for every number of pieces. Narrow the bounds to slower rates.")
    changes = Changes(
        criterion=_CRITERION,
        pieces=chosen(),
        scores={count: each.score for count, each in best.items() if math.isfinite(each.score)},
    )
    return replace(_with_pieces(problem, winner, gap), starts=1), changes
