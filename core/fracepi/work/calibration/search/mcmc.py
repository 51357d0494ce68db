"""Ensemble MCMC by emcee. A prior that is not given is uniform in the bounds; a dispersion's, in its logarithm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fracepi.arrays import Floats
from fracepi.progress import Progress, part
from fracepi.work.calibration.search.multistart import Optimum, Search
from fracepi.work.calibration.search.objective import Objective

# emcee imports all of scipy.stats, so it waits until a chain is run.
if TYPE_CHECKING:
    import emcee

LENGTH_IN_TAUS = 50
"""emcee's rule for a chain that is long enough to trust its own autocorrelation time."""
_WARM_UP_ROUNDS, _ROUND = 4, 100
_FIRST_CHECK = 500
_MOST_STORED = 20_000
"""Iterations kept in memory. A longer chain is thinned as it runs."""
_NEGLIGIBLE_LOG_DENSITY = 8.0
"""A mode whose log density is this far below the best holds no weight to speak of."""
_MESH_ERROR = 0.2
"""The error in the log density that the mesh may cause, at nine walkers in ten."""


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
    level: int
    mesh_error: float
    rejected: int
    best: Floats


class _Density:
    """The log posterior density in the search space, for many walkers in one compiled call."""

    def __init__(self, objective: Objective, level: int) -> None:
        self._objective, self.level, self.rejected = objective, level, 0
        self.best, self._best_loss = objective.space.guess, np.inf

    def __call__(self, points: Floats) -> Floats:
        objective, densities = self._objective, np.full(len(points), -np.inf)
        inside = np.asarray(((points >= 0) & (points <= objective.space.upper)).all(axis=1))
        inside[inside] = objective.system.are_possible(objective.numbers(points[inside]))
        if inside.any():
            points = points[inside]
            losses = objective.losses(points, self.level)
            self.rejected += int(np.isinf(losses).sum())
            if losses.min() < self._best_loss:
                self.best, self._best_loss = points[losses.argmin()], losses.min()
            densities[inside] = objective.loss.log_likelihood(losses) + objective.log_prior(points)
        return densities


def walkers_for(dimensions: int) -> int:
    return max(32, 4 * dimensions)


def sample(
    search: Search, modes: Sequence[Optimum], most_iterations: int, rng: np.random.Generator, progress: Progress
) -> Chain:
    """Starts at the modes, and runs until the chain is long enough or has `most_iterations`."""
    import emcee

    objective, dimensions = search.objective, len(modes[0].point)
    density = _Density(objective, search.coarser_level(modes[0]))
    # Differential evolution follows a narrow ridge well, and its full-length jump carries a walker between modes.
    moves = [(emcee.moves.DEMove(), 0.5), (emcee.moves.DEMove(gamma0=1.0), 0.1), (emcee.moves.StretchMove(), 0.4)]
    sampler = emcee.EnsembleSampler(walkers_for(dimensions), dimensions, density, moves=moves, vectorize=True)
    random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    state = emcee.State(_around(modes, objective, density, sampler.nwalkers, rng), random_state=random_state)

    for done in range(_WARM_UP_ROUNDS):
        state = _advance(sampler, state, _ROUND, part(progress, done / 40, (done + 1) / 40), store=False)
        state = emcee.State(_without_stuck_walkers(state, rng), random_state=state.random_state)
        mesh_error = _refine_mesh(objective, density, state.coords)

    density.rejected = 0
    thin = -(-most_iterations // _MOST_STORED)
    iterations, target, times = 0, min(_FIRST_CHECK, most_iterations * 3 // 4), np.full(dimensions, np.inf)
    while True:
        report = part(progress, 0.1 + 0.9 * iterations / most_iterations, 0.1 + 0.9 * target / most_iterations)
        state = _advance(sampler, state, -(-(target - iterations) // thin), report, thin_by=thin)
        iterations, burn_in = sampler.iteration * thin, sampler.iteration // 5
        points, previous = sampler.get_chain(discard=burn_in), times
        times = thin * _autocorrelation_times(points)
        is_steady = (np.abs(times - previous) < 0.15 * times).all()
        converged = bool(is_steady and len(points) * thin >= LENGTH_IN_TAUS * times.max())
        if converged or iterations >= most_iterations:
            break
        target = min(int(1.3 * iterations), most_iterations)
    return Chain(
        points=points,
        autocorrelation_times=times,
        iterations=iterations,
        burn_in=burn_in * thin,
        converged=converged,
        acceptance=float(sampler.acceptance_fraction.mean()),
        level=density.level,
        mesh_error=_mesh_error(objective, state.coords, density.level) if objective.meshes.finest else mesh_error,
        rejected=density.rejected,
        best=density.best,
    )


def _advance(
    sampler: "emcee.EnsembleSampler", state: "emcee.State", count: int, progress: Progress, **options: int
) -> "emcee.State":
    # A walker that a finer mesh has left at a bad point compares one minus infinity with another, and stays.
    with np.errstate(invalid="ignore"):
        for done, reached in enumerate(
            sampler.sample(state, iterations=count, skip_initial_state_check=True, **options)
        ):
            progress(done / count)
            state = reached
    return state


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


def _without_stuck_walkers(state: "emcee.State", rng: np.random.Generator) -> Floats:
    """During the warm-up, a walker that is stuck far below the others moves beside one of them."""
    points, heights = np.array(state.coords), state.log_prob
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
    while (error := _mesh_error(objective, points, density.level)) > _MESH_ERROR:
        if density.level + 3 > objective.meshes.finest:
            break
        density.level += 1
    return error


def _autocorrelation_times(points: Floats) -> Floats:
    import emcee

    with np.errstate(invalid="ignore", divide="ignore"):
        times = emcee.autocorr.integrated_time(points, tol=0)
    # For a walker that never moved it is as long as the chain, though emcee gives NaN or a short one from rounding.
    is_stuck = (np.ptp(points, axis=0) == 0).any(axis=0) | np.isnan(times)
    return np.asarray(np.where(is_stuck, len(points), np.maximum(times, 1)))
