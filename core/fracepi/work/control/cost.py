"""The cost that a user writes: checking its text, and its value along a solution."""

import functools
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.models.equations import Equations, in_groups
from fracepi.models.expressions import Call, Expression, Name, Number, Power, Product, Sum, children, names
from fracepi.schema import equation_reading
from fracepi.schema.scenario import Scenario


def _gamma(values: Floats) -> Any:
    from scipy.special import gamma  # A client reads this module too, and should not wait for SciPy.

    return gamma(values)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "min": np.minimum, "max": np.maximum},
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs")},
    "Gamma": _gamma,
}


def read(text: str, scenario: Scenario, controlled_by_group: Collection[str]) -> Expression:
    """Raises a `FieldError` for a mistake in it."""
    model = scenario.definition
    roles = dict.fromkeys([*scenario.parameters, *model.series], "value")
    if not isinstance(model, Equations):
        return equation_reading.parsed(("cost",), text, roles)
    roles |= dict.fromkeys(model.definitions, "value") | dict.fromkeys(model.matrices, "matrix")
    tree = equation_reading.parsed(("cost",), text, roles)
    differing = {*controlled_by_group, *model.matrices}
    differing |= {name for name, value in scenario.parameters.items() if isinstance(value, dict)}
    for name, definition in model.definitions.items():
        differing |= {name} if name not in model.series and differing.intersection(names(definition)) else set()
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Name) and node.name in differing:
            message = f"{node.name} has a value for each group. Put its term in total(…), to add it up over them."
            raise equation_reading.mistake(("cost",), text, node.at, message)
        waiting += [] if isinstance(node, Call) and node.function == "total" else children(node)
    return tree


class Cost:
    def __init__(self, tree: Expression, scenario: Scenario) -> None:
        """A definition is a series, and so a sum over the groups, only if it is one in the scenario as given."""
        model, used = scenario.definition, set(names(tree))
        equations = model if isinstance(model, Equations) else None
        self._tree, self._matrices = tree, equations.matrices if equations else {}
        self._groups = equations.groups if equations else ()
        self._constants: dict[str, Expression] = {}
        for name, definition in reversed(list(equations.definitions.items() if equations else ())):
            if name in used and name not in model.series:
                self._constants = {name: definition} | self._constants
                used.update(names(definition))
        self._summed = sorted(used.intersection(model.series))
        self._parameters = sorted(used.intersection(scenario.parameters).difference(model.series))
        self.series = [each for name in self._summed for each in in_groups(name, self._groups)]
        self.parameters = [each for name in self._parameters for each in in_groups(name, self._groups)]

    def along(self, times: Floats, order: float, curves: Mapping[str, Floats]) -> Floats:
        """[set, time], from the curves of its `series` and `parameters`, each [set, time]. NaN where undefined."""
        known = {"t": times[None, None], "pi": np.full((1, 1, 1), math.pi), "order": np.full((1, 1, 1), order)}
        for name in (*self._summed, *self._parameters):
            known[name] = np.array([curves[each] for each in in_groups(name, self._groups)])
        with np.errstate(all="ignore"):
            for name, definition in self._constants.items():
                known[name] = self._value(definition, known, by_group=True)
            return np.asarray(self._value(self._tree, known, by_group=False)[0] * np.ones(len(times)))

    def _value(self, tree: Expression, known: Mapping[str, Floats], *, by_group: bool) -> Any:
        """[group, set, time], with a length of 1 along any axis on which it does not vary."""
        value, count = functools.partial(self._value, known=known, by_group=by_group), len(self._groups) or 1
        match tree:
            case Number(number):
                return np.full((1, 1, 1), number)
            case Name(name):
                return known[name] if by_group or name not in self._summed else known[name].sum(axis=0, keepdims=True)
            case Sum(parts) | Product(parts):
                result = 0.0 if isinstance(tree, Sum) else 1.0
                for sign, part in parts:
                    result = _OPERATIONS[sign](result, value(part))
                return result
            case Power(base, exponent):
                return np.power(value(base), value(exponent))
            case Call("total", [argument]):
                each = self._value(argument, known, by_group=True)
                return each.sum(axis=0, keepdims=True) * (count / len(each))
            case Call("mix", [Name(matrix), argument]):
                return np.tensordot(self._matrices[matrix], value(argument) * np.ones((count, 1, 1)), axes=1)
            case Call(function, [argument]):
                return _OPERATIONS[function](value(argument))
            case Call(function, arguments):
                return functools.reduce(_OPERATIONS[function], map(value, arguments))
