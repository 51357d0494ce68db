"""A model that a user sends as equations. Its text is parsed by our own grammar, and is never evaluated as Python."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import AfterValidator, FailFast, Field, model_validator

from fracepi import limits
from fracepi.schema.base import FieldError, Number, Request, unknown

Path = tuple[str | int, ...]


def _check_length(text: str) -> str:
    cure = "Move a part into definitions."
    limits.current().check("max_expression_length", len(text), "characters in an expression", cure)
    return text


def _check_group(label: str) -> str:
    if not 0 < len(label) <= 40 or "." in label or label.isdecimal() or label == "from" or not label.isprintable():
        raise ValueError(
            'A group\'s name has up to 40 characters and no dot, and is neither a whole number nor "from".'
        )
    return label


_Group = Annotated[str, AfterValidator(_check_group)]
_Matrix = Annotated[list[Annotated[list[Number], FailFast()]], FailFast()]
Text = Annotated[str, AfterValidator(_check_length)]


class EquationModel(Request):
    """Expressions have numbers, names, `+ - * / ^`, brackets, `t`, `pi`, `order`, and the functions
    `exp log sqrt sin cos tanh abs min max Gamma`. With groups, they also have `mix(C, x)` and `total(x)`."""

    equations: Annotated[dict[str, Text], Field(min_length=1), limits.on_length("max_states", "states")]
    """Each state's right-hand side. Nothing is raised to the order unless the text says so."""
    definitions: Annotated[dict[str, Text], limits.on_length("max_definitions", "definitions")] = Field({})
    """Named expressions, in any order. Each that varies is also a series."""
    infected: Annotated[list[str], limits.on_length("max_states", "states")] = Field([])
    """The states that carry infection, for R₀ and the headline peak."""
    new_infections: Annotated[dict[str, Text], limits.on_length("max_states", "states")] | None = None
    """By infected state, the part of its equation that is new infection. Left out, that is the positive terms in which
    an uninfected state multiplies an infected one."""
    groups: Annotated[list[_Group], limits.on_length("max_states", "groups")] = Field([])
    """With these, every state and definition has one value for each."""
    matrices: Annotated[dict[str, _Matrix], limits.on_length("max_definitions", "matrices")] = Field({})
    """Contact matrices, with a row and a column for each group. In group i, `mix(C, x)` is Σⱼ C[i][j] xⱼ."""

    def texts(self) -> Iterator[tuple[Path, str]]:
        for field in ("equations", "definitions", "new_infections"):
            yield from ((("model", field, name), text) for name, text in (getattr(self, field) or {}).items())

    @model_validator(mode="after")
    def _check(self) -> Self:
        states = len(self.equations) * (len(self.groups) or 1)
        limits.current().check("max_states", states, "states over all groups", "Give fewer groups or equations.")
        for field in ("groups", "infected"):
            for name, times in Counter(getattr(self, field)).most_common(1):
                if times > 1:
                    raise FieldError([field], f"{name} is listed {times} times. List it once.")
        for index, name in enumerate(self.infected):
            if name not in self.equations:
                raise FieldError(["infected", index], unknown("state", name, self.equations))
        for name in self.new_infections or {}:
            if name not in self.infected:
                raise FieldError(["new_infections", name], f"{name} is not among the infected. Add it to infected.")
        for name, rows in self.matrices.items():
            if not self.groups:
                raise FieldError(["matrices"], "A contact matrix needs groups. List them in groups.")
            if {len(rows), *map(len, rows)} != {size := len(self.groups)}:
                raise FieldError(["matrices", name], f"Give {size} rows of {size} numbers, one for each group.")
        return self
