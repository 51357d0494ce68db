"""Equilibria, their stability and their branches, against closed forms, roots of polynomials and long simulations."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import optimize

from fracepi import AnalysisRequest, FracepiError, analyse, limits, simulate
from fracepi.presentation.tabular import as_csv
from fracepi.work.analysis.stability import unstable_zeros
from tests.cases import codes, equations, example, message, only_mistake, outbreak, pieces, sir, with_parameters

BACKWARD = example("backward-bifurcation")["scenario"]
BRUSSELATOR = equations({"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, {"x": 1.2, "y": 2.8}, {"a": 1, "b": 3})
STRAINS = {"S": "1 - S - (a*I + b*J)*S", "I": "a*S*I - I", "J": "b*S*J - J - 0.5*J^2"}
SIS = equations({"S": "-new + I", "I": "new - I"}, {"S": 90, "I": 10}, {"beta": 4}, infected=["I"])
SIS["model"]["definitions"] = {"new": "beta*S*I/(S + I)"}


def analysed(scenario, **more):
    return analyse({"scenario": scenario} | more)


def states(result):
    return np.array([list(each.state.values()) for each in result.equilibria])


def endemic_polynomial(A, d, beta, g, r, k):
    """Whose roots are the endemic values of I, with saturated treatment."""
    return np.polysub(np.polymul([(d + g) * k, d + g + r], [beta, d]), [A * beta * k, A * beta])


@settings(max_examples=40)
@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6), st.integers(-3, 7))
def test_every_endemic_equilibrium_is_a_root_of_the_quadratic(exponents, size):
    rates = {name: x * 10**e for (name, x), e in zip(BACKWARD["parameters"].items(), exponents, strict=True)}
    roots = np.roots(endemic_polynomial(**rates))
    unit = 10.0**size
    rates |= {"A": rates["A"] * unit, "beta": rates["beta"] / unit, "k": rates["k"] / unit}
    found = [each.state["I"] / unit for each in analysed(with_parameters(BACKWARD, **rates)).equilibria]
    assert found == pytest.approx([0, *sorted(roots[(roots.imag == 0) & (roots.real > 0)].real)], rel=1e-7)


def test_each_strain_has_an_equilibrium_without_the_other():
    result = analysed(equations(STRAINS, {"S": 1}, {"a": 3, "b": 4}, infected=["I", "J"]))
    alone = max(np.roots([2, 4.5, -3]))
    exact = [[1, 0, 0], [(1 + alone / 2) / 4, 0, alone], [1 / 3, 2 / 3, 0]]
    assert states(result) == pytest.approx(np.array(exact))
    both = analysed(equations(STRAINS, {"S": 1}, {"a": 3, "b": 3.3}, infected=["I", "J"]))
    assert [(each.stable, min(each.state.values()) > 0) for each in both.equilibria].count((True, True)) == 1
    assert len(both.equilibria) == 4


def test_a_closed_population_keeps_its_total():
    result = analysed(SIS)
    assert states(result) == pytest.approx(np.array([[100, 0], [25, 75]]))
    assert [[x.real for x in each.eigenvalues] for each in result.equilibria] == [[pytest.approx(x)] for x in (3, -3)]
    assert message(result, "total_conserved").startswith("S + I never changes")


def test_an_equilibrium_on_an_axis_that_is_not_invariant():
    assert states(analysed(equations({"x": "y", "y": "1 - x - y"}))).tolist() == [[pytest.approx(1), 0]]


def test_groups_that_mix_have_one_endemic_equilibrium():
    contacts, groups = np.array([[3.0, 1.0], [0.5, 2.0]]), ["young", "old"]
    model = {"S": "1 - S - S*mix(C, I)", "I": "S*mix(C, I) - gamma*I"}
    parts = {"infected": ["I"], "groups": groups, "matrices": {"C": contacts.tolist()}}
    result = analysed(equations(model, {"S": 1}, {"gamma": {"young": 1.5, "old": 1.5}}, **parts))
    exact = optimize.fixed_point(lambda i: contacts @ i / (1 + contacts @ i) / 1.5, np.ones(2), method="iteration")
    assert states(result)[:, 2:] == pytest.approx(np.array([[0, 0], exact]), rel=1e-6)
    indices = result.sensitivity_indices
    assert [indices["gamma"], indices["gamma.young"] + indices["gamma.old"]] == pytest.approx([-1, -1], abs=1e-6)


LINEAR = equations({"x": "3*(x - 5) - 4*(y - 5)", "y": "4*(x - 5) + 3*(y - 5)"})
NEAR = [
    *((BRUSSELATOR, order, "caputo") for order in (0.6, 0.72, {"x": 0.4, "y": 0.7}, {"x": 0.5, "y": 0.8})),
    *((BRUSSELATOR, order, "caputo") for order in ({"x": 0.9, "y": 0.3}, {"x": 1.2, "y": 0.6})),
    *((BACKWARD, order, "caputo") for order in (0.9, {"S": 0.7, "I": 1, "R": 0.9}, 1.5, 1.7)),
    *((BRUSSELATOR, order, "atangana_baleanu") for order in (0.7, 0.95)),
    *((BRUSSELATOR, order, "caputo_fabrizio") for order in (0.9, {"x": 0.95, "y": 0.3})),
    (LINEAR, 0.5, "caputo"),
    (LINEAR, 0.65, "caputo"),
]


@pytest.mark.parametrize(("scenario", "order", "operator"), NEAR)
def test_each_verdict_agrees_with_a_long_simulation_from_nearby(scenario, order, operator):
    scenario = scenario | {"order": order, "operator": operator}
    found = analysed(scenario).equilibria
    for each in found:
        duration = 60 / min(abs(complex(x.real, x.imag)) for x in each.eigenvalues)
        nearby = {name: value + 1e-5 for name, value in each.state.items()}
        try:
            run = simulate(scenario | {"initial": nearby, "duration": duration, "output_step": duration / 200})
            gap = max(np.abs(run.series[name][-30:] - value).max() for name, value in each.state.items())
        except FracepiError:
            gap = np.inf
        assert gap < 1e-5 if each.stable else gap > 1e-3
    assert found


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.lists(st.integers(1, 19), min_size=2, max_size=4))
def test_the_unstable_zeros_for_rational_orders_are_those_of_a_companion_matrix(seed, tenths):
    """With w = s^(1/10), a state of order k/10 is a chain of k states of order 1/10."""
    rng, count = np.random.default_rng(seed), len(tenths)
    jacobian = rng.normal(size=(count, count)) * 10 ** rng.uniform(-2, 2, (count, 1))
    ends, companion = np.cumsum(tenths), np.eye(sum(tenths), k=1)
    companion[ends - 1] = 0
    companion[np.ix_(ends - 1, ends - tenths)] = jacobian
    exact = (np.abs(np.angle(np.linalg.eigvals(companion))) < np.pi / 20).sum()
    assert unstable_zeros(jacobian, np.array(tenths) / 10) == exact


def test_a_repeated_zero_beside_the_axis_is_counted():
    for order, exact in ((0.6666, 0), (0.6667, 8)):
        jacobian = np.kron(np.eye(4), [[2, 1], [-3, -1]])
        assert unstable_zeros(jacobian, np.tile([order, order + 1e-7], 4)) == exact


@pytest.mark.parametrize(
    ("scenario", "why"),
    [
        (equations({"x": "x - x*y", "y": "x*y - y"}), "edge of stability"),
        (with_parameters(SIS, beta=40) | {"operator": "atangana_baleanu", "order": 0.9}, "too fast"),
        (with_parameters(SIS, beta=1), "eigenvalue is zero"),
        (equations({"S": "1 - S - S*I^0.9", "I": "S*I^0.9 - I"}, infected=["I"]), "no derivative"),
    ],
)
def test_a_linearisation_that_cannot_decide_says_so(scenario, why):
    result = analysed(scenario)
    assert [each.stable for each in result.equilibria].count(None) == 1
    assert why in message(result, "stability_undecided")
    assert "continuum_of_equilibria" not in codes(result)


def test_where_an_answer_does_not_exist_the_rest_is_given():
    closed = analysed(sir())
    assert (closed.r0, closed.equilibria, closed.disease_free_state) == (pytest.approx(3), [], {"S": 1e6})
    assert closed.sensitivity_indices == {"beta": 1, "gamma": -1}
    assert "continuum_of_equilibria" in codes(closed)
    assert codes(analysed(BRUSSELATOR)) == {"no_r0"}
    assert codes(analysed(equations({"x": "1 + x"}))) == {"no_r0", "no_equilibria"}
    assert codes(analysed(equations({"x": "1"}))) == {"no_r0", "no_equilibria", "totals_left_out"}
    assert "partly_immune" in codes(analysed(sir(initial={"I": 1, "R": 5e5})))


def test_forcing_has_no_equilibria_unless_it_is_off_or_frozen():
    model = {"S": "1 - S - (3 + a*cos(t))*S*I", "I": "(3 + a*cos(t))*S*I - I"}
    forced = equations(model, {"S": 1}, {"a": 1}, infected=["I"])
    assert codes(analysed(forced)) == {"no_r0", "no_equilibria"}
    frozen, unforced = analysed(forced, at=np.pi), analysed(with_parameters(forced, a=0))
    assert (frozen.r0, len(frozen.equilibria), codes(frozen)) == (pytest.approx(2), 2, {"time_frozen"})
    assert (unforced.r0, len(unforced.equilibria), codes(unforced)) == (pytest.approx(3), 2, set())


def test_the_caller_chooses_the_piece():
    first, later = analysed(outbreak()), analysed(outbreak(), at="2024-02-15")
    assert [first.r0, later.r0] == pytest.approx([piece.r0 for piece in simulate(outbreak()).summary.pieces])
    assert ("first_piece_used" in codes(first), "first_piece_used" in codes(later), later.at) == (True, False, 45)
    assert later.sensitivity_indices["beta"] == pytest.approx(0.85)


def test_two_strains_that_tie_have_no_index():
    result = analysed(equations(STRAINS, {"S": 1}, {"a": 3, "b": 3}, infected=["I", "J"]))
    assert result.sensitivity_indices == {"a": None, "b": None}


def with_births(denominator, births, *, per_capita=False, mu=0.01):
    flows = [
        {"name": "birth", "from": None, "to": "S", "rate": "births", "per_capita": per_capita},
        {"name": "infection", "from": "S", "to": "I", "rate": "beta", "contact_with": {"I": 1}},
        {"name": "recovery", "from": "I", "to": "R", "rate": "gamma"},
        *({"name": f"death_{name}", "from": name, "to": None, "rate": "mu"} for name in "SIR"),
    ]
    model = {"compartments": list("SIR"), "flows": flows, "denominator": denominator, "rates": "as_given"}
    parameters = {"births": births, "beta": 0.08, "gamma": 0.1 - mu, "mu": mu}
    return {"model": model, "population": 100, "days": 5, "initial": {"I": 1, "R": 20}, "parameters": parameters}


@pytest.mark.parametrize(
    ("scenario", "r0"),
    [
        (with_births("fixed", 10), 8),
        (with_births("living", 10), 0.8),
        (with_births("living", 10, mu=0), 0.8),
        (with_births("living", 0.03, per_capita=True), 0.8),
        (with_births("living", 0), 0.64),
        (with_births("fixed", 0), 0),
        (with_births("fixed", 10, mu=0), None),
    ],
)
def test_a_summary_takes_r0_where_the_population_settles(scenario, r0):
    assert simulate(scenario).summary.pieces[0].r0 == analysed(scenario).r0 == (r0 and pytest.approx(r0, rel=1e-7))


@pytest.mark.parametrize(
    ("states", "definitions", "infected", "r0"),
    [
        ({"I": "3*I*(1 - I) - I"}, {}, "I", 3),
        ({"x": "2*y*(1 - x) - x", "y": "8*x*(1 - y) - y"}, {}, "xy", 4),
        ({"V": "S - V", "I": "4*S*I + V*I - I"}, {"S": "1 - V - I"}, "I", 2.5),
        ({"I": "3*I*(1 - I) - I*(1 - H/5)", "H": "I*(1 - H/5) - H"}, {}, "IH", 3),
        # A population that dies out, with three in four vaccinated by then.
        ({"S": "0.1*N - 0.5*S", "V": "0.3*S - 0.2*V", "I": "4*S*I/N - I"}, {"N": "S + V + I"}, "I", 1),
        # Prey and predators that cycle about S = 2.
        ({"S": "S*(1 - S/12) - Y*S/(2 + S) - S*I", "Y": "Y*S/(2 + S) - Y/2", "I": "S*I - 4*I"}, {}, "I", 0.5),
        ({"S": "1 - S - S*I", "I": "S*I - 2*I + R", "R": "I - 2*R"}, {}, "I", "relapse"),
        ({"S": "1 - S - S*B", "I": "S*B - I", "B": "I + 2*B - B"}, {}, "IB", "grow even without"),
    ],
)
def test_r0_of_models_as_papers_reduce_them(states, definitions, infected, r0):
    initial = dict.fromkeys({"S", "Y"} & states.keys(), 5)
    result = analysed(equations(states, initial, definitions=definitions, infected=list(infected)))
    assert r0 in message(result, "no_r0") if isinstance(r0, str) else result.r0 == pytest.approx(r0, rel=1e-7)


def test_a_closed_population_says_that_r0_leaves_out_the_infected():
    scenario = equations({"S": "I - 1.5*S*I", "I": "1.5*S*I - I"}, {"S": 0.6, "I": 0.4}, infected=["I"])
    assert "S = 0.6" in message(analysed(scenario), "r0_at_another_total")
    assert "r0_at_another_total" not in codes(analysed(scenario | {"initial": {"S": 1}}))


def test_a_state_that_is_a_high_power_of_the_parameter_has_no_bifurcation():
    scenario = equations({"S": "1 - S - b*S*I^0.9", "I": "b*S*I^0.9 - I"}, {"S": 1}, {"b": 1}, infected=["I"])
    diagram = analysed(scenario, bifurcation={"parameter": "b", "range": [0, 3]}).bifurcation
    assert (diagram.points, [each.kind for each in diagram.branches]) == ([], ["disease_free", "endemic"])


def test_an_outbreak_may_come_before_the_equilibrium():
    result = analysed(with_parameters(with_births("fixed", 0.1), beta=0.5))
    assert result.r0 == pytest.approx(0.5)
    assert "3.95" in message(result, "outbreak_before_equilibrium")


def test_a_backward_bifurcation_is_followed_through_its_fold():
    result, rates = analyse(example("backward-bifurcation")), BACKWARD["parameters"]

    def discriminant(beta):
        a, b, c = endemic_polynomial(**rates | {"beta": beta})
        return b * b - 4 * a * c

    points, (free, endemic) = result.bifurcation.points, result.bifurcation.branches
    exact = {"fold": optimize.brentq(discriminant, 0.002, 0.01), "transcritical": 6.22 / 160}
    assert {point.type: point.value for point in points} == pytest.approx(exact, rel=1e-6)
    assert free.stable == (free.values < exact["transcritical"]).tolist()
    for beta, infected, stable in zip(endemic.values, endemic.states["I"], endemic.stable, strict=True):
        lower, upper = sorted(np.roots(endemic_polynomial(**rates | {"beta": beta})).real)
        assert infected == pytest.approx(upper if stable else lower, rel=1e-4, abs=1e-9)
    assert as_csv(result).startswith("branch,kind,parameters.beta,r0,stable,states.S,")


@pytest.mark.parametrize(("parameter", "ends", "exact"), [("order", [0.3, 1.2], 2 / 3), ("b", [0, 5], 2)])
def test_a_hopf_point(parameter, ends, exact):
    (point,) = analysed(BRUSSELATOR, bifurcation={"parameter": parameter, "range": ends}).bifurcation.points
    assert (point.type, point.value) == ("hopf", pytest.approx(exact, rel=1e-6))


def test_a_closed_loop_is_followed_once():
    circle = equations({"x": "1 - (x - 2)^2 - p^2"}, parameters={"p": 0})
    diagram = analysed(circle, bifurcation={"parameter": "p", "range": [-2, 3]}).bifurcation
    assert [(each.type, round(each.value, 6)) for each in diagram.points] == [("fold", -1), ("fold", 1)]
    assert len(diagram.branches) == 1


def test_a_conserved_total_follows_the_parameter():
    along = {"parameter": "initial.S", "range": [10, 90]}
    endemic = analysed(SIS, bifurcation=along).bifurcation.branches[1]
    assert endemic.states["I"] == pytest.approx(0.75 * (endemic.values + 10))


def test_a_diagram_with_nothing_on_it_and_one_past_its_limit():
    request = {"scenario": sir(), "bifurcation": {"parameter": "beta", "range": [0.1, 1]}}
    assert "empty" in message(analyse(request), "diagram_incomplete")
    with limits.changed(max_branch_states=1), pytest.raises(FracepiError, match="max_branch_states"):
        analyse(request)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"at": -1}, "later time"),
        ({"at": "2024-01-01"}, "start_date"),
        ({"bifurcation": {"parameter": "betta", "range": [0, 1]}}, "Did you mean 'beta'"),
        ({"bifurcation": {"parameter": "beta", "range": [1, 0]}}, "lower end first"),
        ({"bifurcation": {"parameter": "order", "range": [0, 1]}}, "above 0"),
        ({"bifurcation": {"parameter": "beta.1.from", "range": [1, 9]}}, "change day"),
    ],
)
def test_mistakes(changes, words):
    scenario = with_parameters(sir(), beta=pieces((0, 0.3), (5, 0.2)))
    assert words in only_mistake(AnalysisRequest, {"scenario": scenario} | changes).detail
