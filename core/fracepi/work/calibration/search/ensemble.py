"""An ensemble of MCMC walkers, moved by differential evolution (ter Braak, 2006) and by the affine-invariant stretch
move (Goodman and Weare, 2010).

These are the moves of emcee, whose sampler spends longer on each iteration than the solver does and uses one core. Here
the walkers are dealt at random into two groups for each round of iterations, and each group runs on a core of its own.
Within a group, each half in turn moves with the help of the other. Every such update leaves the posterior as it is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.progress import Progress, part
from fracepi.solvers.cores import on_all_cores
from fracepi.solvers.jit import brief_entry_point

LogDensity = Callable[[Floats], Floats]
"""Of each point. Several threads call it at once."""

_GROUPS, _ROUND = 2, 100
_STRETCHES, _JUMPS = 0.4, 0.1
"""The shares of the iterations. Differential evolution, which follows a narrow ridge well, has the others. A jump is
such a move at full length, which can carry a walker from one mode to another."""
_STRETCH, _JITTER = 2.0, 1e-5


class Walkers(NamedTuple):
    points: Floats
    log_densities: Floats


class Advanced(NamedTuple):
    walkers: Walkers
    kept: Floats
    """[iteration, walker, coordinate]"""
    accepted: int


def advance(
    density: LogDensity, walkers: Walkers, count: int, every: int, rng: np.random.Generator, progress: Progress
) -> Advanced:
    """Keeps `count` states, `every` iterations apart. The answer is the same whatever the number of cores."""
    points, heights, accepted = walkers.points.copy(), walkers.log_densities.copy(), 0
    kept, in_a_round = np.empty((count, *points.shape)), max(_ROUND // every, 1)

    def run(task: tuple[Integers, int, np.random.Generator], progress: Progress) -> Advanced:
        members, count, rng = task
        return _advance_group(density, Walkers(points[members], heights[members]), count, every, rng, progress)

    for first in range(0, count, in_a_round):
        stop, groups = min(first + in_a_round, count), rng.permutation(len(points)).reshape(_GROUPS, -1)
        tasks = [(members, stop - first, own) for members, own in zip(groups, rng.spawn(_GROUPS), strict=True)]
        for members, done in zip(
            groups, on_all_cores(run, tasks, part(progress, first / count, stop / count)), strict=True
        ):
            (points[members], heights[members]), kept[first:stop, members] = done.walkers, done.kept
            accepted += done.accepted
    return Advanced(Walkers(points, heights), kept, accepted)


def _advance_group(
    density: LogDensity, walkers: Walkers, count: int, every: int, rng: np.random.Generator, progress: Progress
) -> Advanced:
    (points, heights), iterations, (size, dimensions) = walkers, count * every, walkers.points.shape
    half, kept, accepted = size // 2, np.empty((count, size, dimensions)), 0
    # Each iteration splits the group anew. A proposal is the walker plus a multiple of the difference of two others.
    moving = rng.permuted(np.tile(np.arange(size), (iterations, 1)), axis=1).reshape(iterations, 2, half)
    one, move = rng.integers(half, size=moving.shape), rng.random((iterations, 1, 1))
    other = (one + rng.integers(1, half, size=moving.shape)) % half
    is_stretch, stretches = move < _STRETCHES, ((_STRETCH - 1) * rng.random(moving.shape) + 1) ** 2 / _STRETCH
    lengths = np.where(move < _STRETCHES + _JUMPS, 1, 2.38 / math.sqrt(2 * dimensions))
    multiples = np.where(is_stretch, stretches - 1, lengths * (1 + _JITTER * rng.standard_normal(moving.shape)))
    ahead = np.where(is_stretch, moving, np.take_along_axis(moving[:, ::-1], one, axis=2))
    behind = np.take_along_axis(moving[:, ::-1], other, axis=2)
    least_gains = -rng.standard_exponential(moving.shape) - is_stretch * (dimensions - 1) * np.log(stretches)
    for iteration in range(iterations):
        progress(iteration / iterations)
        for at in ((iteration, 0), (iteration, 1)):
            proposals = _propose(points, moving[at], ahead[at], behind[at], multiples[at])
            accepted += _accept(points, heights, moving[at], proposals, density(proposals), least_gains[at])
        kept[iteration // every] = points
    return Advanced(walkers, kept, accepted)


@brief_entry_point
def _propose(points: Floats, moving: Integers, ahead: Integers, behind: Integers, multiples: Floats) -> Floats:
    proposals = np.empty((len(moving), points.shape[1]))
    for index in range(len(moving)):
        for at in range(points.shape[1]):
            difference = points[ahead[index], at] - points[behind[index], at]
            proposals[index, at] = points[moving[index], at] + multiples[index] * difference
    return proposals


@brief_entry_point
def _accept(
    points: Floats, heights: Floats, moving: Integers, proposals: Floats, proposed_heights: Floats, least_gains: Floats
) -> int:
    """By the Metropolis-Hastings rule. A walker at a bad point stays until it is offered a good one."""
    accepted = 0
    for index, walker in enumerate(moving):
        if proposed_heights[index] - heights[walker] > least_gains[index]:
            heights[walker], accepted = proposed_heights[index], accepted + 1
            for at in range(points.shape[1]):
                points[walker, at] = proposals[index, at]
    return accepted
