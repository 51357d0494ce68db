"""Sampling the posterior. A prior that is not given is uniform in the bounds; a dispersion's, in its logarithm."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Floats
from fracepi.progress import Progress, part
from fracepi.work.calibration.search.ensemble import Walkers, advance
from fracepi.work.calibration.search.multistart import Optimum, Search
from fracepi.work.calibration.search.objective import Objective

LENGTH_IN_TAUS = 50
"""emcee's rule for a chain that is long enough to trust its own autocorrelation time."""
_WARM_UP_ROUNDS, _ROUND = 4, 100
_FIRST_CHECK = 500
_STATES_IN_A_TAU = 15
"""More would add nothing to the estimate of the autocorrelation time."""
_MOST_STORED = 20_000
"""Iterations kept in memory. A longer chain is thinned as it runs."""
_NEGLIGIBLE_LOG_DENSITY = 8.0
"""A mode whose log density is this far below the best holds no weight to speak of."""
_MESH_ERROR, _NEGLIGIBLE_MESH_ERROR = 0.2, 0.1
"""The error in the log density that the mesh may cause, at nine walkers in ten. The second is for a mesh that is
coarser than the tolerance calls for."""


@dataclass(frozen=True)
class Chain:
    points: Floats
    """[iteration, walker, coordinate], after the burn-in."""
    autocorrelation_times: Floats
    """In iterations."""
    iterations: int
    burn_in: int
    converged: bool
    acceptance: float
    step: float | None
    level: int
    """For the curves of the draws, which need more accuracy than the density."""
    mesh_error: float
    rejected: int
    best: Floats


class _Density:
    """The log posterior density in the search space, for many walkers in one compiled call.

    It starts on the coarsest mesh. A point where that fails is solved on the mesh that the tolerance calls for.
    """

    def __init__(self, objective: Objective, usual_level: int) -> None:
        self._objective, self.level, self.usual_level, self.rejected = objective, 0, usual_level, 0
        self._lock = threading.Lock()
        self.best: tuple[float, list[float]] = np.inf, objective.space.guess.tolist()
        """The lowest loss and its point. Of equal losses, the same point wins whichever thread comes first."""

    def __call__(self, points: Floats) -> Floats:
        objective, densities = self._objective, np.full(len(points), -np.inf)
        if np.count_nonzero(allowed := objective.are_allowed(points)):
            points = points.compress(allowed, axis=0)
            losses = objective.losses(points, self.level)
            if self.level < self.usual_level and np.count_nonzero(failed := losses == np.inf):
                losses[failed] = objective.losses(points[failed], self.usual_level)
            self._note(points, losses.tolist())
            densities[allowed] = objective.loss.log_likelihood(losses) + objective.log_prior(points)
        return densities

    def _note(self, points: Floats, losses: list[float]) -> None:
        with self._lock:
            self.rejected += losses.count(np.inf)
            if (lowest := min(losses)) < np.inf:
                self.best = min(self.best, (lowest, points[losses.index(lowest)].tolist()))


def walkers_for(dimensions: int) -> int:
    return max(32, 4 * dimensions)


def sample(
    search: Search, modes: Sequence[Optimum], most_iterations: int, rng: np.random.Generator, progress: Progress
) -> Chain:
    """Starts at the modes, and runs until the chain is long enough or has `most_iterations`."""
    objective, dimensions = search.objective, len(modes[0].point)
    density = _Density(objective, search.coarser_level(modes[0]))
    points = _around(modes, objective, density, walkers_for(dimensions), rng)
    for done in range(_WARM_UP_ROUNDS):
        report = part(progress, done / 40, (done + 1) / 40)
        walkers = advance(density, Walkers(points, density(points)), _ROUND, 1, rng, report).walkers
        points = _without_stuck_walkers(walkers, rng)
        mesh_error = _refine_mesh(objective, density, points)

    walkers, thin = Walkers(points, density(points)), -(-most_iterations // _MOST_STORED)
    chain, accepted, density.rejected = np.empty((0, *points.shape)), 0, 0
    iterations, target, times = 0, min(_FIRST_CHECK, most_iterations * 3 // 4), np.full(dimensions, np.inf)
    while True:
        report = part(progress, 0.1 + 0.9 * iterations / most_iterations, 0.1 + 0.9 * target / most_iterations)
        walkers, kept, more = advance(density, walkers, -(-(target - iterations) // thin), thin, rng, report)
        chain, accepted = np.concatenate([chain, kept]), accepted + more
        iterations, burn_in = len(chain) * thin, len(chain) // 5
        every = max(int(times.min() / thin / _STATES_IN_A_TAU), 1) if np.isfinite(times).all() else 1
        previous, times = times, thin * every * _autocorrelation_times(chain[burn_in::every])
        is_steady = (np.abs(times - previous) < 0.15 * times).all()
        converged = bool(is_steady and (len(chain) - burn_in) * thin >= LENGTH_IN_TAUS * times.max())
        if converged or iterations >= most_iterations:
            break
        target = min(int(1.3 * iterations), most_iterations)
    return Chain(
        points=chain[burn_in:],
        autocorrelation_times=times,
        iterations=iterations,
        burn_in=burn_in * thin,
        converged=converged,
        acceptance=accepted / (iterations * len(points)),
        step=objective.meshes.step(density.level),
        level=max(density.level, density.usual_level),
        mesh_error=_mesh_error(objective, walkers.points, density.level) if objective.meshes.finest else mesh_error,
        rejected=density.rejected,
        best=np.array(density.best[1]),
    )


def _around(
    modes: Sequence[Optimum], objective: Objective, density: _Density, walkers: int, rng: np.random.Generator
) -> Floats:
    """Walkers scattered about the modes that matter, each no further out than keeps its density high."""
    heights = objective.loss.log_likelihood(np.array([mode.loss for mode in modes]))
    centres = np.array([mode.point for mode in modes])[heights >= heights[0] - _NEGLIGIBLE_LOG_DENSITY]
    centres = centres[np.arange(walkers) % len(centres)]
    # A prior may rule out the very point that fits best.
    for index, prior in objective.priors:
        centres[np.isinf(prior.log_density(objective.space.values(centres)[:, index])), index] = objective.space.at(
            {objective.space.names[index]: prior.mean}
        )[index]
    points, lowest, pending = np.array(centres), density(centres) - 3, np.ones(walkers, dtype=bool)
    for radius in 0.01 * 0.3 ** np.arange(16):
        trial = np.abs(centres + radius * rng.standard_normal(centres.shape))
        points[pending] = np.minimum(trial, 2 * objective.space.upper - trial)[pending]
        pending &= ~(density(points) > lowest)
        if not pending.any():
            break
    return points


def _without_stuck_walkers(walkers: Walkers, rng: np.random.Generator) -> Floats:
    """During the warm-up, a walker that is stuck far below the others moves beside one of them."""
    points, heights = walkers.points.copy(), walkers.log_densities
    stuck = heights < np.quantile(heights, 0.75, method="higher") - _NEGLIGIBLE_LOG_DENSITY - points.shape[1]
    others = rng.choice(np.flatnonzero(~stuck), (2, stuck.sum()))
    points[stuck] = points[others[0]] + 1e-4 * (points[others[1]] - points[others[0]])
    return points


def _mesh_error(objective: Objective, points: Floats, level: int) -> float:
    """How much the log density changes, beyond a constant, on a mesh four times as fine."""
    coarse, fine = (objective.loss.log_likelihood(objective.losses(points, each)) for each in (level, level + 2))
    solved = np.isfinite(coarse) & np.isfinite(fine)
    changes = coarse[solved] - fine[solved]
    return float(np.quantile(np.abs(changes - np.median(changes)), 0.9)) if solved.any() else 0.0


def _refine_mesh(objective: Objective, density: _Density, points: Floats) -> float:
    """Refines the mesh while it distorts the density among the walkers. Returns the distortion that is left."""
    while True:
        error, is_coarse = _mesh_error(objective, points, density.level), density.level < density.usual_level
        if is_coarse and np.isinf(objective.losses(points, density.level)).any():
            error = np.inf
        is_finest = not is_coarse and density.level + 3 > objective.meshes.finest
        if is_finest or error <= (_NEGLIGIBLE_MESH_ERROR if is_coarse else _MESH_ERROR):
            return error
        density.level += 1


def _autocorrelation_times(points: Floats) -> Floats:
    import emcee  # It imports all of scipy.stats, so it waits until a chain is run.

    with np.errstate(invalid="ignore", divide="ignore"):
        times = emcee.autocorr.integrated_time(points, tol=0)
    # For a walker that never moved it is as long as the chain, though emcee gives NaN or a short one from rounding.
    is_stuck = (np.ptp(points, axis=0) == 0).any(axis=0) | np.isnan(times)
    return np.asarray(np.where(is_stuck, len(points), np.maximum(times, 1)))
