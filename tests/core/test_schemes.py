"""The kernel against independent truths: direct sums, SciPy, and closed forms."""

import mpmath
import numpy as np
import pytest
from pycaputo.controller import make_fixed_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.fode import caputo
from pycaputo.stepping import evolve
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from fracepi import simulate
from tests import direct_sums
from tests.cases import example, pieces, sir, validation, with_parameters, worst_error

both_schemes = pytest.mark.parametrize("method", ["abm", "gmmp"])
both_memories = pytest.mark.parametrize("memory", ["restart", "continuous"])


def at_step(scenario, method, step, **changes):
    return scenario | {"solver": {"method": method, "step": step}} | changes


def against_direct_sums(scenario):
    result = simulate(scenario | {"output_step": scenario["solver"]["step"]})
    return worst_error(result.series, direct_sums.simulate(scenario))


@both_schemes
@both_memories
@pytest.mark.parametrize("order", [1, 1 - 1e-9, 0.9, 0.5])
def test_seir_equals_the_direct_sums(method, memory, order):
    scenario = with_parameters(
        validation(order=order, memory=memory, days=120, initial={"E": 30, "I": 10, "R": 500, "D": 7}),
        beta=pieces((0, 0.9), (20, 0.2), (20.125, 0.3), (70, 0.6)),
        infectious_days=pieces((0, 8), (50, 5)),
        alpha=pieces((0, 0.006), (70, 0.002)),
        mu=1e-3,
    )
    assert against_direct_sums(at_step(scenario, method, 0.125)) < 1e-8


@both_schemes
@both_memories
@pytest.mark.parametrize("order", [0.01, {"S": 1.2, "I": 0.4, "R": 1.38}, 1 + 1e-9, 1.5, 2 - 1e-6])
def test_any_orders_below_two_equal_the_direct_sums(method, memory, order):
    scenario = sir(order=order, memory=memory, parameters={"beta": pieces((0, 0.12), (10, 0.08)), "gamma": 0.1})
    assert against_direct_sums(at_step(scenario, method, 1 / 32)) < 1e-8


@both_schemes
def test_a_long_run_equals_the_direct_sums(method):
    assert against_direct_sums(at_step(validation(), method, 0.01)) < 1e-8


@pytest.mark.parametrize(
    ("method", "order", "expected"),
    [("gmmp", 1, 1), ("gmmp", 0.8, 1), ("gmmp", 0.5, 1), ("abm", 1, 2), ("abm", 0.8, 1.8), ("abm", 0.5, 1.5)],
)
@both_memories
def test_order_of_convergence(method, order, expected, memory):
    scenario = with_parameters(validation(order=order, memory=memory, days=60), beta=pieces((0, 0.9), (20, 0.4)))
    runs = [simulate(at_step(scenario, method, 2.0**-k, output_step=5)).series for k in (7, 8, 9)]
    observed = np.log2(worst_error(runs[0], runs[1]) / worst_error(runs[1], runs[2]))
    assert observed == pytest.approx(expected, abs=0.1)


def by_scipy(scenario, times):
    """Piece by piece, with an error that is relative even where the epidemic has all but died out."""
    rates = dict(scenario["parameters"])
    betas = rates.pop("beta")
    state = [scenario["population"] - sum(scenario["initial"].values()), *scenario["initial"].values(), 0, 0, 0]
    rows = np.zeros((6, len(times)))
    for piece, stop in zip(betas, [*(piece["from"] for piece in betas[1:]), times[-1]], strict=True):
        slope = direct_sums.seir_slope(1, piece["value"], **rates)
        solved = solve_ivp(
            lambda _, y, f=slope: f(y),
            (piece["from"], stop),
            state,
            "DOP853",
            rtol=1e-11,
            atol=1e-60,
            dense_output=True,
        )
        inside = (times >= piece["from"]) & (times <= stop)
        rows[:, inside], state = solved.sol(times[inside]), solved.y[:, -1]
    return dict(zip(["S", "E", "I", "R", "cumulative_cases", "D"], rows, strict=True))


@both_memories
@pytest.mark.parametrize(("method", "tolerance"), [("abm", 1e-7), ("gmmp", 1e-3)])
def test_order_one_agrees_with_scipy(method, tolerance, memory):
    scenario = example("santos-case-3", memory=memory, solver={"method": method, "tolerance": tolerance})
    result = simulate(scenario)
    assert worst_error(result.series, by_scipy(scenario, result.t)) < tolerance


@both_memories
def test_a_second_wave_grows_from_what_a_lockdown_left(memory):
    scenario = with_parameters(
        validation(order=1, days=400, memory=memory), beta=pieces((0, 0.75), (20, 0), (200.3, 1))
    )
    result = simulate(scenario)
    assert result.series["I"][200] < 1e-6 < 1e6 < result.series["I"].max()
    assert worst_error(result.series, by_scipy(scenario, result.t)) < 1e-4


def test_births_bring_a_wave_back_from_next_to_nothing():
    scenario = with_parameters(validation(order=1, days=3650), beta=pieces((0, 0.5)), mu=3e-4)
    result = simulate(scenario)
    assert result.series["I"][300:].min() < 1e-9
    assert result.series["I"][300:].max() > 1e4
    assert worst_error(result.series, by_scipy(scenario, result.t)) < 1e-4


def test_mixed_orders_agree_with_pycaputo():
    orders, slope = (0.7, 0.9, 0.55), direct_sums.sir_slope(1e6, 0.3, 0.1)
    stepper = caputo.PECE(
        ds=tuple(map(CaputoDerivative, orders)),
        control=make_fixed_controller(1 / 16, tfinal=31),
        source=lambda _, state: slope(state)[:3],
        y0=(np.array([999_000.0, 1000, 0]),),
        corrector_iterations=1,
    )
    theirs = np.array([event.y for event in evolve(stepper, dtinit=1 / 16)])[: 30 * 16 + 1 : 16]
    ours = simulate(at_step(sir(order=dict(zip("SIR", orders, strict=True))), "abm", 1 / 16))
    assert worst_error(ours.series, dict(zip("SIR", theirs.T, strict=True))) < 1e-8


def test_final_size_equation():
    remaining = simulate(sir(days=600, solver={"tolerance": 1e-7})).series["S"][-1] / 1e6
    assert remaining == pytest.approx(brentq(lambda s: np.log(s / 0.999) + 3 * (1 - s), 1e-6, 0.5), abs=1e-7)


def mittag_leffler(order, z):
    with mpmath.workdps(80):
        return float(mpmath.fsum(mpmath.mpf(z) ** k / mpmath.gamma(mpmath.mpf(order) * k + 1) for k in range(250)))


@pytest.mark.parametrize("order", [0.05, 0.2, 0.5, 0.8, 0.999, 1, 1.001, 1.3, 1.7, 1.99])
def test_recovery_alone_follows_mittag_leffler(order):
    result = simulate(sir(order=order, parameters={"beta": 0, "gamma": 0.2}, output_step=2.5))
    exact = np.array([1000 * mittag_leffler(order, -0.2 * t**order) for t in result.t])
    assert worst_error(result.series, {"I": exact}) <= result.solver.error_estimate <= 1e-4
