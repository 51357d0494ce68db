"""What all request and result types are built from."""

import contextlib
import datetime as dt
import difflib
import json
import re
from collections.abc import Iterable
from typing import Annotated, Any, Self
from unicodedata import normalize

import numpy as np
import orjson
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
)

from fracepi.arrays import Floats
from fracepi.errors import FracepiError

LARGEST = 1e15


class Request(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, serialize_by_alias=True, use_attribute_docstrings=True
    )


class Result(BaseModel):
    model_config = ConfigDict(
        allow_inf_nan=False,
        serialize_by_alias=True,
        validate_by_name=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class ResultWarning(Result):
    """Something to know before the result is trusted."""

    code: str
    message: str


class Failure(Result):
    """Why a job, or one combination of a sweep, has no result."""

    code: str
    detail: str

    @classmethod
    def of(cls, error: FracepiError) -> Self:
        return cls(code=error.code, detail=str(error))


class FieldError(ValueError):
    """Raised by a validator that checks several fields, to point at the one to mend."""

    def __init__(self, path: Iterable[str | int], message: str) -> None:
        super().__init__(message)
        self.path = tuple(path)


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not among the known ones."""
    names = list(known)
    return f"There is no {what} {name!r}; use one of: {', '.join(names[:30])}.{nearest(name, names)}"


def nearest(name: str, known: list[str]) -> str:
    """A sentence that offers the known name most like this one, if there is one."""
    alike = [other for other in known if normalize("NFKC", other).lower() == normalize("NFKC", name).lower()]
    near = alike or difflib.get_close_matches(name, known, n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


AS_ASKED = "as asked"
"""The context for dumping a request that is still to be run. It then keeps apart a named method and the default."""


def to_json(value: BaseModel, context: str | None = None) -> bytes:
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z | orjson.OPT_NON_STR_KEYS
    return orjson.dumps(value.model_dump(context=context), option=options)


def from_json(text: bytes) -> Any:
    """In UTF-8 or UTF-16. Unlike the standard parser, it refuses NaN, infinities and bottomless nesting."""
    if (encoding := json.detect_encoding(text)) != "utf-8":
        # PowerShell writes UTF-16. What does not decode is left for the parser to refuse.
        with contextlib.suppress(UnicodeDecodeError):
            return orjson.loads(text.decode(encoding))
    return orjson.loads(text)


def _iso_date(value: Any) -> dt.date:
    # Pydantic alone would also read a number as a Unix time.
    if type(value) is dt.date:
        return value
    if isinstance(value, dt.datetime) and value == value and value.time() == dt.time():
        return value.date()  # As pandas has a date. Its missing one is unequal to itself.
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        try:
            return dt.date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value} is not a day of the calendar. Write dates as year-month-day.") from None
    if isinstance(value, str) and re.fullmatch(r"[\d.]{1,7}", value):
        raise ValueError("Write a number without quotes, or a date as year-month-day.")
    raise ValueError('Write a date as year-month-day in quotes, such as "2020-03-08".')


def _finite_array(value: Any) -> Floats:
    array = np.ascontiguousarray(value, dtype=np.float64)
    if not np.isfinite(array).all():
        raise ValueError("An array holds NaN or an infinity.")
    return array


# A union picks its branch by the input's type, so that a mistake gives one error and not one for each branch.
# Pydantic puts the branch's tag into the error's location; the tags below are dropped from there again.
USUAL, OTHER, THIRD = Tag("<usual>"), Tag("<other>"), Tag("<third>")


def other_if(*types: type, third: tuple[type, ...] = ()) -> Discriminator:
    return Discriminator(lambda x: (OTHER if isinstance(x, types) else THIRD if isinstance(x, third) else USUAL).tag)


Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
Date = Annotated[dt.date, BeforeValidator(_iso_date)]
Day = Annotated[Annotated[Number, USUAL] | Annotated[Date, OTHER], other_if(str, dt.date)]
Array = Annotated[
    Floats,
    PlainValidator(_finite_array),
    PlainSerializer(np.ndarray.tolist, when_used="json"),
    WithJsonSchema({"type": "array", "items": {"type": "number"}}),
]
