"""A first start compiles all that a request can need."""

import numba
from numba.core import event

import fracepi
from fracepi.solvers.jit import is_cached
from tests.cases import example, noisy_request


def test_a_call_that_would_compile_is_given_up_and_works_later():
    doubled = numba.njit(lambda x: 2 * x)
    assert not is_cached(lambda: doubled(1))
    assert doubled(1) == 2
    assert is_cached(lambda: doubled(1))


def test_no_request_compiles_after_the_warm_up():
    fit = noisy_request(seed=1, days=20) | {"starts": 1, "free": {"beta": [0.1, 1], "initial.E": [1, 1000]}}
    with event.install_recorder("numba:compile") as compilations:
        fracepi.simulate(example("equations-rsv"))
        fracepi.analyse(example("host-vector"))
        for loss in ("least_squares", "max_percent", "poisson", "negative_binomial"):
            fracepi.calibrate(fit | {"loss": loss})
        fracepi.calibrate(fit | {"method": "mcmc", "max_iterations": 100})
    assert {each.data["dispatcher"].py_func.__qualname__ for _, each in compilations.buffer} == set()
