"""The solvers that are compared. Each returns a problem's states as [time, state].

The peers solve the compartments alone. fracepi's call also checks the request, and gives the other series, the summary
and an error estimate.
"""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

import fracepi
from benchmarks.speed import exponentials
from benchmarks.speed.problems import SMOOTH
from tests import direct_sums


class Method(NamedTuple):
    name: str
    solve: Callable
    """Of a problem and a setting."""
    settings: list
    """From the cheapest."""


def by_fracepi(problem, **solver):
    return problem.states(fracepi.simulate(problem.scenario | {"solver": solver}).series)


def by_collocation(problem, tolerance):
    return by_fracepi(problem, method="collocation", tolerance=tolerance)


def by_abm(problem, steps):
    return by_fracepi(problem, method="abm", step=problem.times[-1] / steps)


def by_numpy(steps):
    """ABM with direct sums on the smooth problem: the tests' oracle, and the unit for the time of a fit."""
    days, order = SMOOTH.scenario["days"], SMOOTH.order
    slope = direct_sums.seir_slope(order, **SMOOTH.scenario["parameters"], counters=False)
    return direct_sums.solve("abm", [(steps, slope)], SMOOTH.initial, [order] * 4, days / steps)[:: steps // days]


def by_fdeint(problem, steps):
    import torch
    from FDEint import FDEint

    def slope(t, state):
        return torch.from_numpy(problem.slope(t.item(), state.numpy()[0])[np.newaxis])

    torch.set_num_threads(1)
    with torch.inference_mode():
        times, initial = torch.from_numpy(problem.times), torch.from_numpy(problem.initial)
        return FDEint(slope, times, initial, problem.order, h=problem.times[-1] / steps, dtype=torch.float64)[0].numpy()


def by_pycaputo(problem, steps, *, grading):
    """Its implicit trapezoidal rule, which beats its PECE. The mesh is a uniform one to the power of the grading."""
    from pycaputo.controller import GivenStepController
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.fode.caputo import Trapezoidal
    from pycaputo.stepping import evolve

    lengths = np.diff(problem.times[-1] * np.linspace(0, 1, steps + 1) ** grading)
    solver = Trapezoidal(
        ds=(CaputoDerivative(problem.order),) * len(problem.initial),
        control=GivenStepController(tstart=0.0, tfinal=None, nsteps=steps, timesteps=lengths),
        source=problem.slope,
        y0=(problem.initial,),
        source_jac=problem.jacobian,
    )
    times, states = zip(*((event.t, event.y) for event in evolve(solver, dtinit=lengths[0])), strict=True)
    return CubicSpline(times, states)(problem.times)


_STEPS = [1000 * 2**power for power in range(12)]
OURS = [
    Method("Collocation", by_collocation, [1e-1, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9]),
    Method("Our ABM", by_abm, [250, 500, *_STEPS]),
]


def installed():
    """A peer that has options comes with three choices of them, and its curve is the best of those at each error."""
    tolerances = (10.0 ** -np.arange(3, 14)).tolist()
    peers = [
        Method("SciPy's LSODA", partial(exponentials.solve, of_kernel=of_kernel, absolute=absolute), tolerances)
        for of_kernel, absolute in ((1, 1), (100, 1), (10, 100))
    ]
    if importlib.util.find_spec("pycaputo"):
        peers += [
            Method("pycaputo", partial(by_pycaputo, grading=each), [125, 250, 500, *_STEPS]) for each in (1, 2, 3)
        ]
    if importlib.util.find_spec("FDEint"):
        peers.append(Method("fdeint", by_fdeint, [500, *_STEPS]))
    return peers
