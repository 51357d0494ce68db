"""The values that a scenario gives: numbers, pieces in time, or one of those for each group."""

from typing import Annotated, Any

from pydantic import Field

from fracepi import limits
from fracepi.schema.base import OTHER, THIRD, USUAL, Day, FieldError, Number, Request, other_if, unknown
from fracepi.schema.equation_model import Path, Text


class Piece(Request):
    """A parameter's value from one day until the next piece begins."""

    start: Day = Field(alias="from")
    """A time or a date. The first piece starts at 0."""
    value: Number


_Pieces = Annotated[
    list[Piece], Field(min_length=1, fail_fast=True), limits.on_length("max_pieces", "pieces of a parameter"), OTHER
]
_InOneGroup = Annotated[Annotated[Number, USUAL] | _Pieces, other_if(list, tuple)]
Parameter = Annotated[
    Annotated[Number, USUAL] | _Pieces | Annotated[dict[str, _InOneGroup], THIRD], other_if(list, tuple, third=(dict,))
]
_FirstValue = Annotated[Annotated[Number, USUAL] | Annotated[Text, OTHER], other_if(str)]
Initial = Annotated[
    Annotated[Number, USUAL] | Annotated[Text, OTHER] | Annotated[dict[str, _FirstValue], THIRD],
    other_if(str, third=(dict,)),
]
Order = Annotated[Annotated[Number, USUAL] | Annotated[dict[str, Number], OTHER], other_if(dict)]


def check_groups(groups: list[str], path: Path, by_group: dict[str, Any], *, needs_all: bool) -> None:
    if not groups:
        raise FieldError(
            path, "Give one value, or a list of pieces for a parameter. An object needs the model's groups."
        )
    for group in by_group:
        if group not in groups:
            raise FieldError([*path, group], unknown("group", group, groups))
    if needs_all and (missing := [group for group in groups if group not in by_group]):
        raise FieldError(path, f"Give a value for {', '.join(missing)} too, or one for all groups.")
