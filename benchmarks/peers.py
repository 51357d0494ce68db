"""ABM on the validation case of Santos et al. at order 0.9, by each solver. Each returns [day, S E I R].

The peers get the fastest right-hand side that we could write for them, and solve the four compartments alone.
fracepi's call also checks the request, and gives four more series, the summary and an error estimate.
"""

import importlib.util

import numpy as np

import fracepi
from tests import direct_sums
from tests.cases import example

CASE = example("santos-validation")
DAYS, ORDER = CASE["days"], CASE["order"]
_INITIAL = np.array([CASE["population"] - 2, 1, 1, 0], dtype=float)
_slope = direct_sums.seir_slope(ORDER, **CASE["parameters"], counters=False)


def at_steps(steps, **changes):
    return CASE | {"solver": {"method": "abm", "step": DAYS / steps}} | changes


def compartments(series):
    return np.array([series[name] for name in "SEIR"]).T


def gap(values, truth):
    """The largest difference, as a share of a compartment's peak."""
    return (np.abs(values - truth).max(axis=0) / truth.max(axis=0)).max()


def by_fracepi(steps):
    return compartments(fracepi.simulate(at_steps(steps)).series)


def by_numpy(steps):
    return direct_sums.solve("abm", [(steps, _slope)], _INITIAL, [ORDER] * 4, DAYS / steps)[:: steps // DAYS]


def by_fdeint(steps):
    import torch
    from FDEint import FDEint

    def slope(_, state):
        return torch.from_numpy(_slope(state.numpy()[0])[np.newaxis])

    torch.set_num_threads(1)
    with torch.inference_mode():
        days, initial = torch.arange(DAYS + 1, dtype=torch.float64), torch.from_numpy(_INITIAL)
        return FDEint(slope, days, initial, ORDER, h=DAYS / steps, dtype=torch.float64)[0].numpy()


def by_pycaputo(steps):
    from pycaputo.controller import FixedController
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.fode.caputo import PECE
    from pycaputo.stepping import evolve

    method = PECE(
        ds=(CaputoDerivative(ORDER),) * 4,
        control=FixedController(tstart=0.0, tfinal=None, nsteps=steps, dt=DAYS / steps),
        source=lambda _, state: _slope(state),
        y0=(_INITIAL,),
        corrector_iterations=1,
    )
    return np.array([event.y for event in evolve(method, dtinit=DAYS / steps)])[:: steps // DAYS]


def installed():
    solvers = {"fracepi": by_fracepi, "NumPy sum": by_numpy}
    for name, module, solver in (("fdeint", "FDEint", by_fdeint), ("pycaputo", "pycaputo", by_pycaputo)):
        if importlib.util.find_spec(module):
            solvers[name] = solver
    return solvers
