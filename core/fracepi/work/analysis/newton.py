"""Newton's method for equilibria, from many points at once.

In logarithms it solves for the slopes per head. That leaves each zero state at zero and keeps the others above it, so
it cannot slide into the disease-free equilibrium, as plain Newton mostly does.
"""

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.work.analysis.steady import Residuals, SteadyState

_MOST_ITERATIONS = 45
_LONGEST_STEP = 2.0
"""In logarithms."""
_DAMPING = 1e-14
"""It makes the step the shortest one where many would do."""
_FAR = 1e25
"""A state that is this many times larger or smaller than the initial ones is on its way to infinity or to zero."""


def by_sizes(residuals: Residuals, sizes: Floats, in_logs: Flags) -> Floats:
    """The matrices for steps in units of `sizes`. In logarithms, they are those of the slopes per head."""
    matrices, diagonal = residuals.jacobians * sizes[:, np.newaxis], np.arange(sizes.shape[1])
    matrices[:, diagonal, diagonal] -= residuals.values[:, diagonal] * (in_logs[:, np.newaxis] & (sizes > 0))
    return matrices


def equilibrated(residuals: Residuals, sizes: Floats, in_logs: Flags) -> tuple[Floats, Floats]:
    """The same with rows of length 1, and what each row was divided by."""
    matrices = by_sizes(residuals, sizes, in_logs)
    lengths = np.sqrt(np.einsum("kij,kij->ki", matrices, matrices))
    lengths[lengths == 0] = np.inf
    return matrices / lengths[:, :, np.newaxis], lengths


def plain_sizes(points: Floats, scale: float) -> Floats:
    return np.where(points == 0, 1e-3 * scale, np.abs(points))


def solve(steady: SteadyState, starts: Floats, in_logs: Flags) -> tuple[Floats, Flags]:
    """Where each start ends, and whether that is an equilibrium."""
    ends, converged, active = starts.copy(), np.zeros(len(starts), bool), np.arange(len(starts))
    damping = _DAMPING * np.eye(starts.shape[1])
    for _ in range(_MOST_ITERATIONS):
        points, logs = ends[active], in_logs[active]
        residuals, sizes = steady.residuals(points), np.where(logs[:, None], points, plain_sizes(points, steady.scale))
        converged[active] = residuals.are_zero()
        matrices, lengths = equilibrated(residuals, sizes, logs)
        transposed = matrices.transpose(0, 2, 1)
        gradients = transposed @ (residuals.values / lengths)[:, :, np.newaxis]
        going = ~converged[active] & np.isfinite(gradients).all(axis=(1, 2))
        if not going.any():
            break
        active, points, logs, sizes = active[going], points[going], logs[going], sizes[going]
        steps = -np.linalg.solve(transposed[going] @ matrices[going] + damping, gradients[going])[:, :, 0]
        longest = np.abs(steps).max(axis=1, keepdims=True)
        plain = points + sizes * steps
        # A state that converges to zero would never be zero within its own rounding.
        plain[np.abs(plain) < 1e-9 * sizes] = 0
        plain[np.abs(plain) < 1e-14 * np.abs(plain).max(axis=1, keepdims=True)] = 0
        shortened = steps * np.minimum(1, _LONGEST_STEP / longest)
        ends[active] = moved = np.where(logs[:, np.newaxis], points * np.exp(shortened), plain)
        is_far = (np.abs(np.log(np.abs(moved) / steady.scale)) > np.log(_FAR)) & (moved != 0)
        active = active[(longest[:, 0] > 1e-16) & ~is_far.any(axis=1)]
    return ends, converged
