"""Optimal control, against Pontryagin's conditions, closed forms and simulations of its scenario."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

from fracepi import ControlRequest, FracepiError, control, limits, simulate
from fracepi.presentation.tabular import as_csv
from tests.cases import codes, equations, example, message, only_mistake, outbreak, sir

DECAY = equations({"x": "u - x"}, {"x": 1}, {"u": 0}, duration=1)
LINEAR = {"scenario": DECAY, "controls": {"u": [-1, 1]}, "cost": "x^2 + u^2", "pieces": 4}


def test_vaccination_at_order_one_meets_pontryagins_conditions():
    beta, gamma, weight, most, end = 0.5, 0.2, 40, 0.05, 40

    def best(state):
        return np.clip(state[2] * state[0] / (2 * weight), 0, most)

    def slopes(_, state):
        (s, i, by_s, by_i), u = state, best(state)
        costates = [(by_s - by_i) * beta * i + by_s * u, -1 + (by_s - by_i) * beta * s + by_i * gamma]
        return np.array([-beta * s * i - u * s, beta * s * i - gamma * i, *costates])

    def boundaries(first, last):
        return np.array([first[0] - 0.99, first[1] - 0.01, *last[2:]])

    t = np.linspace(0, end, 401)
    guess = np.array([0.99 * np.exp(-t / 25), 0.01 + 0.1 * np.sin(np.pi * t / end), 4 - t / 10, 6 - 0.15 * t])
    exact = integrate.solve_bvp(slopes, boundaries, t, guess, tol=1e-6, max_nodes=20_000)
    least = integrate.simpson(exact.sol(t)[1] + weight * best(exact.sol(t)) ** 2, x=t)
    model = {"S": f"-{beta}*S*I - u*S", "I": f"{beta}*S*I - {gamma}*I"}
    scenario = equations(model, {"S": 0.99, "I": 0.01}, {"u": 0}, duration=end)
    result = control({"scenario": scenario, "controls": {"u": [0, most]}, "cost": f"I + {weight}*u^2", "pieces": 40})
    assert exact.success
    assert result.controls["u"].max() == most
    assert least < result.cost < least * 1.0005
    assert result.controls["u"] == pytest.approx(best(exact.sol(result.piece_starts + 0.5)), abs=0.01 * most)


def test_a_fractional_optimum_is_that_of_a_quadratic_form():
    """With D^v x = u and x(0) = 1, each piece adds a difference of two powers of t."""
    order, t = 0.6, (np.arange(40_000) + 0.5) / 40_000
    basis = -np.diff((t[:, None] - np.arange(5) / 4).clip(0) ** order) / special.gamma(1 + order)
    exact = np.linalg.solve(basis.T @ basis / len(t) + np.eye(4) / 4, -basis.mean(axis=0))
    result = control(LINEAR | {"scenario": equations({"x": "u"}, {"x": 1}, {"u": 0}, duration=1, order=order)})
    assert result.controls["u"] == pytest.approx(exact, abs=1e-4)
    least = np.mean((1 + basis @ exact) ** 2) + np.mean(exact**2)
    assert [result.cost, result.cost_without] == pytest.approx([least, 1], rel=1e-6)


def test_a_cap_holds_in_a_simulation_of_the_scenario_and_binds():
    result = control(example("hospital-beds"))
    again = simulate(result.scenario.model_dump() | {"solver": {"tolerance": 1e-8}})
    assert again.summary.peaks["H"].value == pytest.approx(400, rel=1e-4)
    assert (result.meets_caps, [each.agrees for each in result.starts]) == (True, [True] * 3)
    without = simulate(example("hospital-beds")["scenario"])
    assert result.averted["cases"].final == pytest.approx(without.series["cases"][-1] - again.series["cases"][-1], 1e-4)
    assert as_csv(result).startswith("t,controls.distancing,controls.vaccination,S,")


@pytest.mark.parametrize(("beta", "days", "cap"), [(0.6, 120, 5000), (0.8, 200, 1000)])
def test_a_tight_cap_costs_no_more_than_the_best_constant_control(beta, days, cap):
    states = {"S": f"-{beta}*(1 - u)*S*I/1e6", "I": f"{beta}*(1 - u)*S*I/1e6 - 0.2*I"}
    scenario = equations(states, {"S": 1e6, "I": 10}, {"u": 0}, duration=days)
    constant = optimize.brentq(lambda u: simulate(scenario | {"parameters": {"u": u}}).series["I"].max() - cap, 0, 0.9)
    result = control(
        {"scenario": scenario, "controls": {"u": [0, 0.9]}, "cost": "u^2", "caps": {"I": cap}, "pieces": 5}
    )
    assert (result.meets_caps, result.cost < days * constant**2) == (True, True)


def test_a_cap_that_cannot_be_met_fails():
    result = control(example("hospital-beds", controls={"distancing": [0, 0.1]}, pieces=2))
    assert (result.is_failure(), "against 400" in message(result, "cap_not_met")) == (True, True)
    assert "The caps are not met" in result.to_html()


def test_a_built_in_model_with_one_piece_has_the_optimum_of_a_scalar_search():
    def cost(beta):
        run = simulate(sir(order=0.8, parameters={"beta": beta, "gamma": 0.1}, output_step=0.01))
        return integrate.simpson(run.series["I"], x=run.t) + 30 * 1e5 * (0.3 - beta) ** 2

    exact = optimize.minimize_scalar(cost, bounds=(0, 0.3))
    request = {"scenario": sir(order=0.8), "controls": {"beta": [0, 0.3]}, "cost": "I + 1e5*(0.3 - beta)^2"}
    result = control(request | {"pieces": 1})
    assert [result.controls["beta"][0], result.cost] == pytest.approx([exact.x, exact.fun], rel=1e-3)
    assert result.scenario.memory == "continuous"


def test_starts_that_end_in_different_optima_are_reported():
    result = control(LINEAR | {"cost": "(u^2 - 0.5)^2 + u/10", "pieces": 1, "starts": 8})
    assert result.controls["u"][0] == pytest.approx(min(np.roots([4, 0, -2, 0.1])), abs=1e-4)
    assert "starts_disagree" in codes(result)


def test_groups_have_a_control_each_and_a_series_is_their_sum():
    scenario = equations({"x": "u - k*x"}, {"x": 1}, {"u": {"a": 0, "b": 0}, "k": 1}, duration=1, groups=["a", "b"])
    one, both = control(LINEAR), control(LINEAR | {"scenario": scenario, "cost": "total(x^2 + u^2)"})
    assert (list(both.controls), both.cost) == (["u.a", "u.b"], pytest.approx(2 * one.cost))
    shared = LINEAR | {"scenario": scenario | {"parameters": {"u": 0, "k": 1}}, "cost": "(x/2)^2 + k*u^2"}
    assert control(shared).cost == pytest.approx(one.cost)
    assert list(control(shared | {"controls": {"u.b": [-1, 1]}, "cost": "x"}).controls) == ["u.b"]
    assert "total(…)" in only_mistake(ControlRequest, LINEAR | {"scenario": scenario}).detail


def test_a_control_may_be_what_keeps_the_solution_finite():
    scenario = equations({"x": "x^2 - u*x"}, {"x": 1}, {"u": 0}, duration=2)
    result = control(LINEAR | {"scenario": scenario, "controls": {"u": [0, 4]}})
    assert (result.cost_without, result.averted, "no_baseline" in codes(result)) == (None, {}, True)
    assert "the cost is" in result.to_html()


def test_an_undefined_cost_and_the_limits_are_named():
    with pytest.raises(FracepiError, match="the cost has no finite value"):
        control(LINEAR | {"cost": "log(-1 - x^2)"})
    with limits.changed(max_control_values=3), pytest.raises(FracepiError, match="max_control_values"):
        control(LINEAR)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cost": "I + betta"}, "Did you mean 'beta'"),
        ({"cost": "I +"}, "character"),
        ({"controls": {"order": [0.5, 1]}}, "no parameter 'order'"),
        ({"controls": {"beta": [-1, 1]}}, "cannot be negative"),
        ({"caps": {"H": 1}}, "no series 'H'"),
    ],
)
def test_mistakes(changes, words):
    request = {"scenario": outbreak(), "controls": {"beta": [0, 1]}, "cost": "I"}
    assert words in only_mistake(ControlRequest, request | changes).detail
