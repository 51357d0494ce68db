"""From the text of a model's equations to its definition, with an error that names any mistake and its place."""

import functools
import graphlib
from collections.abc import Iterable, Mapping
from typing import Any

from fracepi import limits
from fracepi.models import infections, parser
from fracepi.models.definition import Rate
from fracepi.models.equations import Equations, in_groups
from fracepi.models.expressions import BUILT_IN_NAMES, FUNCTIONS, Call, Expression, ExpressionError, Name, names, nodes
from fracepi.schema.base import FieldError, nearest
from fracepi.schema.equation_model import EquationModel, Path
from fracepi.schema.own_model import RESERVED

_SHOWN = 25
"""Characters on either side of a mistake."""
_USUAL_MEANINGS = {
    "e": " For a power of Euler's number, write exp(x).",
    "π": " Did you mean pi?",
    "\u03b1": " For the order of the derivative, write order.",
}


def definition(given: EquationModel, in_pieces: Mapping[str, bool], initial: Mapping[Path, str]) -> Equations:
    """Takes whether each parameter has pieces, and the expressions among the initial values, by their paths.

    Raises a `FieldError` that points into the scenario.
    """
    return _definition(given.model_dump_json(), tuple(in_pieces.items()), tuple(initial.items()))


@functools.lru_cache(maxsize=64)
def _definition(
    text: str, parameters: tuple[tuple[str, bool], ...], initial: tuple[tuple[Path, str], ...]
) -> Equations:
    with limits.lifted():
        given = EquationModel.model_validate_json(text)
    roles, texts = roles_of_names(given, [name for name, _ in parameters]), dict([*given.texts(), *initial])
    trees = {path: parsed(path, text, roles) for path, text in texts.items()}
    equations, new = (
        {str(p[2]): tree for p, tree in trees.items() if p[:2] == ("model", f)} for f in ("equations", "new_infections")
    )
    definitions = _in_order({name: trees["model", "definitions", name] for name in given.definitions})

    # What each name depends on, among the states, the time and the parameters that change.
    sources = {
        name: frozenset([name]) for name in ("t", *equations, *(name for name, changes in parameters if changes))
    }
    for name, tree in definitions.items():
        sources[name] = frozenset().union(*(sources.get(used, ()) for used in names(tree)))
    states_in = {name: found.intersection(equations) for name, found in sources.items()}
    for path, _ in initial:
        for node in nodes(trees[path]):
            if isinstance(node, Name) and states_in.get(node.name):
                cause = f"An initial value can use parameters, but {node.name} is a state or depends on one."
                raise mistake(path, texts[path], node.at, f"{cause} Give its value as a parameter.")

    if given.new_infections is None:
        new = infections.infer({name: equations[name] for name in given.infected}, definitions, states_in)
    infecting = {state for tree in new.values() for name in names(tree) for state in states_in.get(name, ())}
    groups, varying = tuple(given.groups), tuple(name for name in given.definitions if sources[name])
    used = {name for tree in trees.values() for name in names(tree)}.union(equations, varying)
    return Equations(
        name="this model",
        compartments=tuple(equations),
        rates=tuple(Rate(each) for name, _ in parameters for each in in_groups(name, groups)),
        infectious=_headline(given.infected, new, infecting),
        equations=equations,
        definitions=definitions,
        varying=varying,
        parameters=tuple(name for name, _ in parameters),
        unused=tuple(name for name in roles if name not in used),
        initial={state: trees[path] for path, _ in initial for state in _states_at(path, groups)},
        infections={name: new.get(name) or parser.parse("0") for name in given.infected},
        groups=groups,
        matrices=given.matrices,
    )


def _headline(infected: list[str], new: Mapping[str, Expression], infecting: set[str]) -> str | None:
    """The first infected state that the new infections name, or else depend on."""
    named = {name for tree in new.values() for name in names(tree)}
    return min(infected, key=lambda state: (state not in named, state not in infecting), default=None)


def _states_at(path: Path, groups: tuple[str, ...]) -> list[str]:
    return in_groups(str(path[1]), tuple(map(str, path[2:])) or groups)


def roles_of_names(given: EquationModel, parameters: Iterable[str]) -> dict[str, str]:
    """What each of the user's names stands for."""
    listed: list[tuple[Path, str, Iterable[str]]] = [
        (("model", "equations"), "state", given.equations),
        (("model", "definitions"), "definition", given.definitions),
        (("model", "matrices"), "matrix", given.matrices),
        (("parameters",), "parameter", parameters),
    ]
    roles: dict[str, str] = {}
    for path, role, each in listed:
        for name in each:
            if not parser.NAME.fullmatch(name) or len(name) > 40:
                fault = "A name has up to 40 letters, digits and underscores, and starts with no digit. Rename it."
            elif name in BUILT_IN_NAMES or name in (RESERVED if role == "parameter" else ["date"]):
                fault = f"{name} has a meaning of its own. Call this {role} something else, such as {name}_."
            elif name in roles:
                fault = f"{name} is already a {roles[name]}. Rename one of the two."
            else:
                roles[name] = role
                continue
            raise FieldError([*path, name], fault)
    return roles


def parsed(path: Path, text: str, roles: Mapping[str, str]) -> Expression:
    """`roles` has the names that it may use."""
    try:
        tree = parser.parse(text)
        first_arguments = {id(n.arguments[0]) for n in nodes(tree) if isinstance(n, Call) and n.function == "mix"}
        for node in nodes(tree):
            if isinstance(node, Name) and (fault := _fault(node.name, roles, is_mixed=id(node) in first_arguments)):
                raise ExpressionError(node.at, fault)
    except ExpressionError as error:
        raise mistake(path, text, error.at, str(error)) from None
    return tree


def _fault(name: str, roles: Mapping[str, str], *, is_mixed: bool) -> str | None:
    role = roles.get(name)
    if is_mixed != (role == "matrix"):
        hint = nearest(name, [other for other in roles if roles[other] == "matrix"])
        return (
            f"There is no matrix {name!r}.{hint} Add it to matrices."
            if is_mixed
            else f"Use a matrix as mix({name}, x)."
        )
    if role or name in BUILT_IN_NAMES:
        return None
    if name in FUNCTIONS:
        return f"{name} is a function, so write {name}(…). Or add {name} to parameters."
    known = [*roles, *BUILT_IN_NAMES]
    if name in _USUAL_MEANINGS:
        hint = _USUAL_MEANINGS[name]
    elif factors := _split(name, known):
        hint = f" Did you mean {'*'.join(factors)}?"
    else:
        hint = nearest(name, known)
    return f"There is no parameter, state or definition {name!r}.{hint} Otherwise add it to parameters or definitions."


def _split(word: str, known: list[str]) -> list[str] | None:
    """The known names that run together into this word, as a paper's βSI does."""
    ways: dict[int, list[str]] = {0: []}
    for stop in range(1, min(len(word), 80) + 1):
        for start in [start for start in ways if word[start:stop] in known][:1]:
            ways[stop] = [*ways[start], word[start:stop]]
    return ways.get(len(word))


def mistake(path: Path, text: str, at: int, message: str) -> FieldError:
    before, after = text[max(at - _SHOWN, 0) : at], text[at : at + _SHOWN]
    shown = f"{'…' * (at > _SHOWN)}{before}▶{after}{'…' * (len(text) > at + _SHOWN)}".encode(errors="replace").decode()
    return FieldError(path, f"At character {at + 1}, in “{shown}”: {message}")


def _in_order(definitions: dict[str, Expression]) -> dict[str, Expression]:
    uses: Any = {name: [used for used in names(tree) if used in definitions] for name, tree in definitions.items()}
    try:
        return {name: definitions[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        message = f"The definitions are circular: {' uses '.join(circle)}. Write one of them out without the next."
        raise FieldError(["model", "definitions", circle[0]], message) from None
