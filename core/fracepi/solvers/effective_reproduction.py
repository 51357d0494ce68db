"""The reproduction number along a solution: the spectral radius of the next-generation matrix at each state.

The matrix is linearised where nobody is infected, as for R₀. Taking the infected away changes the population that they
are shared among, so each row is scaled to give the new infections that there really are.
"""

import numpy as np

from fracepi.arrays import Floats
from fracepi.solvers import walk
from fracepi.solvers.next_generation import FEW, parts
from fracepi.solvers.system import System


def effective_r(system: System, numbers: Floats, times: Floats, states: Floats) -> Floats:
    """`states` is [state, time]. NaN where there is none, as when the infected never leave."""
    tape, _, new, _ = system.model.lowered
    if not new:
        return np.full(len(times), np.nan)
    infected, _, outputs = parts(system.model)
    count, infections = len(tape.slopes), outputs[len(infected) :]
    starts = np.array(system.change_days(numbers, np.inf))
    held_from, which = np.unique(starts[starts.searchsorted(times, "right") - 1], return_inverse=True)
    values = np.vstack([walk.values_from(tape, system.layout, numbers[np.newaxis], each) for each in held_from])[which]
    values[:, :count], values[:, count] = states.T, times
    walk.update(tape, values)
    arising, values[:, infected] = values[:, infections], FEW[0]
    jacobians = walk.linearise(tape, values, outputs).jacobians[:, :, infected]

    with np.errstate(all="ignore"):
        linear = jacobians[:, len(new) :]
        leaving, expected = linear - jacobians[:, : len(new)], np.einsum("tij,jt->ti", linear, states[infected])
        # Susceptibles below zero, which an order above 1 allows, infect nobody.
        linear = (
            np.maximum(linear, 0) * np.where((expected > 0) & (arising > 0), arising / expected, 1)[:, :, np.newaxis]
        )
        usable = np.asarray(np.isfinite(linear + leaving).all(axis=(1, 2)))
        usable[usable] = np.linalg.cond(leaving[usable]) < 1e14
        radii = np.full(len(times), np.nan)
        radii[usable] = np.abs(np.linalg.eigvals(np.linalg.solve(leaving[usable], linear[usable]))).max(axis=1)
    return radii
