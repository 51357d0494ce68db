"""The tape's values against Python's own arithmetic, and its derivatives against complex steps."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.special import gamma

from fracepi import Scenario
from fracepi.solvers import walk
from fracepi.solvers.system import System
from tests.cases import catalogued, equations
from tests.direct_collocation import evaluate

# Each keeps a positive argument positive and of modest size.
FORMS = [
    *["({} + {})", "({}*{})", "({}/{})", "(0.1 + abs({} - 1.37*{}))", "min({}, 1.01*{})", "max({}, 1.01*{}, 0.3)"],
    *["{}^tanh({})", "exp(-tanh({}))", "log(1 + {})", "sqrt({})", "(2 + sin({}))", "(2 - cos({}))", "(1 + {})^-3"],
    *["(0.5 + tanh({}))^5", "Gamma(3*tanh({}))", "abs(Gamma(-1.1 - 0.8*tanh({})))"],
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "z", "k", "t", "0.7"]),
    lambda parts: st.builds(lambda form, a, b: f"({form.format(a, b)})", st.sampled_from(FORMS), parts, parts),
    max_leaves=12,
)
ANALYTIC = {
    "abs": lambda a: a if a.real > 0 else -a,
    "min": lambda *each: min(each, key=np.real),
    "max": lambda *each: max(each, key=np.real),
    # SciPy's reflection formula would lose a tiny imaginary part.
    "Gamma": lambda z: gamma(z + 3) / (z * (z + 1) * (z + 2)),
}


def linearised(scenario, time=0.0):
    system = System(Scenario(**scenario))
    tape = system.model.lowered.tape
    (values,) = walk.values_from(tape, system.layout, system.numbers[None], time)
    (jacobian,) = walk.linearise(tape, values[None], tape.slopes).jacobians
    return values[: len(tape.slopes)], values[tape.slopes], jacobian


@settings(max_examples=200)
@given(st.tuples(EXPRESSIONS, EXPRESSIONS, EXPRESSIONS))
def test_values_and_derivatives(texts):
    point = {"x": 0.61, "y": 1.93, "z": 0.27}
    _, slopes, jacobian = linearised(equations(dict(zip("xyz", texts, strict=True)), point, {"k": 1.3}), 0.4)
    for row, text in enumerate(texts):
        for column, name in enumerate(point):
            stepped = {key: complex(value, 1e-30 * (key == name)) for key, value in point.items()}
            exact = complex(evaluate(text, **ANALYTIC, **stepped, k=1.3, t=0.4))
            assert slopes[row] == pytest.approx(exact.real, rel=1e-11)
            assert jacobian[row, column] == pytest.approx(exact.imag * 1e30, rel=1e-9, abs=1e-11 * abs(exact.real))


def test_the_jacobian_of_groups_across_several_vectors():
    scenario = catalogued("age-groups", initial={"S": "0.7*N", "E": 40, "I": {"children": 30, "elderly": 50}})
    contacts, people = np.array(scenario["model"]["matrices"]["C"]), np.array([2e5, 6e5, 2e5])

    def slopes(state):
        s, e, i, _ = state.reshape(4, 3)
        new = 0.04 * s * (contacts @ (i / people))
        return np.concatenate([-new, new - 0.3 * e, 0.3 * e - 0.2 * i, 0.2 * i])

    state, found, jacobian = linearised(scenario)
    assert found == pytest.approx(slopes(state), rel=1e-14)
    assert jacobian == pytest.approx(
        np.array([slopes(state + 1e-30j * e).imag for e in np.eye(12)]).T * 1e30, rel=1e-13
    )
