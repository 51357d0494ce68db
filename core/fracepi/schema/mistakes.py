"""Pydantic's errors in plain words, each with a JSON pointer into the request."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fracepi.errors import FracepiError
from fracepi.schema.base import OTHER, THIRD, USUAL, FieldError, Result

MOST_MISTAKES = 50
_WORDS = {
    "missing": "This is required. Add it.",
    "extra_forbidden": "There is no such field. Check its spelling against /docs, or remove it.",
    "float_type": "Give a number, without quotes.",
    "int_type": "Give a whole number of at most 18 digits, without quotes or a decimal point.",
    "model_type": "Give a JSON object.",
    "model_attributes_type": "Give a JSON object.",
    "dict_type": "Give a JSON object.",
    "too_short": "Give at least {min_length} here.",
    "too_long": "Give at most {max_length} here.",
    "string_type": "Give text, in quotes.",
    "list_type": "Give a JSON array.",
}


class Mistake(Result):
    pointer: str
    """Where it is in the request, as a JSON pointer (RFC 6901)."""
    detail: str


class InvalidRequestError(FracepiError):
    code = "invalid_request"

    def __init__(self, found: list[Mistake]) -> None:
        super().__init__(found)
        self.mistakes = found

    @classmethod
    def at(cls, path: Iterable[str | int], detail: str) -> "InvalidRequestError":
        return cls([Mistake(pointer=_pointer(path), detail=detail)])

    def __str__(self) -> str:
        first, others = self.mistakes[0], len(self.mistakes) - 1
        return f"{first.pointer or 'The body'}: {first.detail}" + (f" (and {others} more in errors)" if others else "")


def mistakes(errors: Sequence[Mapping[str, Any]]) -> list[Mistake]:
    """From the `errors()` of a `ValidationError`."""
    return [_mistake(error) for error in errors[:MOST_MISTAKES]]


def _mistake(error: Mapping[str, Any]) -> Mistake:
    path = [part for part in error["loc"] if part not in (USUAL.tag, OTHER.tag, THIRD.tag)]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        path += cause.path
    words = _WORDS.get(error["type"], "").format(**error.get("ctx", {}))
    return Mistake(pointer=_pointer(path), detail=str(cause or words or f"{error['msg']}."))


def _pointer(path: Iterable[str | int]) -> str:
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)
