"""The search for every equilibrium with no negative state, by Newton's method from many starts.

Models keep some sets of states at zero, such as all the infected or one strain's. Each such face has its own starts.
"""

from dataclasses import dataclass, field

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.work.analysis import newton
from fracepi.work.analysis.steady import SteadyState

ENOUGH_FINDS = 4
"""More starts are tried while some equilibrium has been found less often, since others as rare may be left."""
_MOST_ROUNDS, _MOST_FACES = 5, 40
_SAME = 1e-5
_ALMOST_ZERO, _NOT_ZERO = 1e-150, 1e-30
"""A state that stands for zero, so that shares of nobody are defined; and a slope that it cannot account for."""
_NUDGE = 0.01


@dataclass
class Found:
    points: list[Floats] = field(default_factory=list)
    """The isolated equilibria."""
    finds: list[int] = field(default_factory=list)
    starts: int = 0
    on_a_continuum: Floats | None = None
    """One of the equilibria that are not isolated, if there are any."""
    has_all_faces: bool = True


def search(steady: SteadyState) -> Found:
    rng, count = np.random.default_rng(0), len(steady.states)
    if not count:
        return Found()
    faces, has_all_faces = _faces(steady, rng)
    found, budget = Found(has_all_faces=has_all_faces), int(np.clip(100_000 / count**2, 8, 40))
    for done in range(_MOST_ROUNDS if count < 100 else 2):
        starts, in_logs = _starts(steady, faces, found.points, budget, rng)
        ends, converged = newton.solve(steady, starts, in_logs)
        ends, found.starts = _tidied(steady, ends[converged]), found.starts + len(starts)
        _note(found, steady, ends[(ends >= 0).all(axis=1)])
        if done and min(found.finds, default=ENOUGH_FINDS * (found.on_a_continuum is not None)) >= ENOUGH_FINDS:
            break
    return found


def _starts(
    steady: SteadyState, faces: list[Flags], known: list[Floats], budget: int, rng: np.random.Generator
) -> tuple[Floats, Flags]:
    """With whether each is to be solved in logarithms. Half are in the largest face, and a quarter are plain."""
    supports = np.array([*faces] * max(budget // 4 // len(faces), 1) + [faces[-1]] * (budget * 3 // 4))
    in_logs = np.arange(len(supports)) < len(supports) - budget // 4
    scale = max((point.max() for point in known), default=0) or steady.scale
    decades = rng.uniform(1, 7, (len(supports), 1))
    starts = supports * scale * 10 ** (decades * rng.uniform(-1, 0.1, supports.shape))
    if len(known) > 1:
        # Between two stable equilibria there is mostly an unstable one, and it may lie very near to either.
        pairs = np.array(known)[np.array([rng.choice(len(known), 2, replace=False) for _ in range(budget // 2)])]
        shares = 10 ** rng.uniform(-5, 0, (len(pairs), 1))
        starts = np.vstack([starts, (1 - shares) * pairs[:, 0] + shares * pairs[:, 1]])
        in_logs = np.append(in_logs, np.ones(len(pairs), bool))
    return starts, in_logs


def _tidied(steady: SteadyState, points: Floats) -> Floats:
    """With zero for the states that are all but zero, where that is an equilibrium too."""
    rounded = points * (np.abs(points) > 1e-9 * np.abs(points).max(axis=1, keepdims=True))
    return np.where(steady.residuals(rounded).are_zero(slack=100)[:, np.newaxis], rounded, points) + 0.0


def _note(found: Found, steady: SteadyState, points: Floats) -> None:
    distinct, finds = list(found.points), list(found.finds)
    for point in points:
        known = np.array(distinct).reshape(-1, len(point))
        if (same := (np.abs(known - point) <= _SAME * np.maximum(known, point)).all(axis=1)).any():
            finds[same.argmax()] += 1
        else:
            distinct.append(point)
            finds.append(1)
    if distinct:
        isolated = _are_isolated(steady, np.array(distinct))
        found.points, found.finds = [distinct[i] for i in np.flatnonzero(isolated)], np.array(finds)[isolated].tolist()
        if not isolated.all():
            found.on_a_continuum = distinct[isolated.argmin()]


def _are_isolated(steady: SteadyState, points: Floats) -> Flags:
    """A singular Jacobian may only mean a bifurcation. So each such point is nudged, to see whether it comes back."""
    sizes, plain = newton.plain_sizes(points, steady.scale), np.zeros(len(points), bool)
    matrices = np.nan_to_num(newton.equilibrated(steady.residuals(points), sizes, plain)[0])
    _, singular_values, vectors = np.linalg.svd(matrices, full_matrices=False)
    suspect, isolated = singular_values[:, -1] < 1e-6, np.ones(len(points), bool)
    if suspect.any():
        points, sizes, directions = points[suspect], sizes[suspect], vectors[suspect, -1]
        directions[np.abs(directions) < 1e-9] = 0
        directions *= np.where((directions * (points == 0)).sum(axis=1, keepdims=True) < 0, -1, 1)
        ends, converged = newton.solve(steady, points + _NUDGE * sizes * directions, plain[suspect])
        distances = np.linalg.norm((ends - points) / sizes, axis=1)
        isolated[suspect] = ~(converged & (distances > _NUDGE / 3) & (distances < 3 * _NUDGE))
    return isolated


def _faces(steady: SteadyState, rng: np.random.Generator) -> tuple[list[Flags], bool]:
    """The sets of states that can be above zero while the rest stay at it, with all states last; and if that is all."""
    count = len(steady.states)
    generic = steady.scale * rng.uniform(0.05, 0.5, (2, count)) / count

    def closed(supports: Flags) -> Flags:
        """With every state that these feed."""
        while True:
            fed = np.abs(steady.slopes(np.where(supports, generic[0], _ALMOST_ZERO))) > _NOT_ZERO
            if not (fed & ~supports).any():
                return supports
            supports = supports | fed

    def can_last(supports: Flags) -> Flags:
        """Not with a state that only decays, at a fixed rate."""
        one, other = (steady.slopes(np.where(supports, each, _ALMOST_ZERO)) / each for each in generic)
        return np.asarray(~(supports & (one != 0) & (np.abs(one - other) < 1e-12 * np.abs(one))).any(axis=1))

    faces, everything = list(closed(np.zeros((1, count), bool))), np.ones(count, bool)
    seen, most = {faces[0].tobytes(), everything.tobytes()}, _MOST_FACES if count < 100 else 4
    for face in faces:
        larger = closed(face | np.eye(count, dtype=bool)[~face])
        for each in larger[can_last(larger)]:
            faces += [each] * (each.tobytes() not in seen)
            seen.add(each.tobytes())
        if len(faces) > most:
            break
    return [*faces[:most], everything], len(faces) <= most
