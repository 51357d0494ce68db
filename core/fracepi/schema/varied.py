"""Checks of a request that runs one scenario at many values of some of its variables."""

import math
from collections.abc import Iterator, Mapping, Sequence

from pydantic import ValidationError

from fracepi.schema.base import FieldError, ResultWarning
from fracepi.schema.equation_model import Path
from fracepi.schema.mistakes import mistakes
from fracepi.schema.scenario import OpenScenario
from fracepi.schema.variables import Variable, by_name, why_not, with_values


def variables_named(scenario: OpenScenario, paths: Mapping[str, Path]) -> dict[str, list[Variable]]:
    """What each name stands for. Its path is where it stands in the request."""
    known = dict(by_name(scenario, math.inf, paths))
    for name, path in paths.items():
        if name not in known:
            raise FieldError(path, why_not(scenario, name, known, "Vary", "parameter"))
    return {name: known[name] for name in paths}


def check_values(
    scenario: OpenScenario, name: str, variables: list[Variable], numbers: Sequence[float], path: Path
) -> None:
    """Change days and initial values are judged together, so each set of them stands or falls alone."""
    kind = variables[0].kind
    for number in (min(numbers), max(numbers)):
        place = (*path, numbers.index(number))
        if kind == "day" and number <= 0:
            raise FieldError(place, f"A change must come after day 0, and this is day {number:g}. Give a later one.")
        if number < 0 and kind != "number":
            raise FieldError(place, f"{name} cannot be negative, and this is {number:g}. Raise it.")
        if kind not in ("day", "people"):
            try:
                with_values(scenario, {variable.name: number for variable in variables}, 1)
            except ValidationError as error:
                raise FieldError(place, mistakes(error.errors())[0].detail) from None


def check_range(
    scenario: OpenScenario, name: str, variables: list[Variable], ends: Sequence[float], path: Path
) -> None:
    if not ends[0] < ends[1]:
        raise FieldError(path, f"Give the lower end first, and a higher one after it. Here they are {list(ends)}.")
    check_values(scenario, name, variables, ends, path)


def all_pieces_replaced(scenario: OpenScenario, varied: Mapping[str, list[Variable]]) -> Iterator[ResultWarning]:
    for name, variables in varied.items():
        is_whole = name in scenario.parameters and not any(variable.name in varied for variable in variables)
        if is_whole and len({variable.guess for variable in variables}) > 1:
            parts = "values" if isinstance(scenario.parameters[name], dict) else "pieces"
            effect = f"Each value of {name} replaces all {len(variables)} of its {parts}."
            cure = f"To vary one, name it as {variables[1].name}."
            yield ResultWarning(code="all_pieces_replaced", message=f"{effect} {cure}")
