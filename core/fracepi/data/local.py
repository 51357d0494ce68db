"""A request's `data` as a file on the caller's own machine.

Only the library's functions and the client come here. A request's type never reads a path, since the service builds
those from what strangers send.
"""

import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from fracepi.data import frames
from fracepi.data.dataset import ReadOptions
from fracepi.data.inputs import CountsRequest
from fracepi.errors import UnreadableFileError
from fracepi.schema.base import FieldError, ResultWarning
from fracepi.schema.mistakes import InvalidRequestError

Function = TypeVar("Function", bound=Callable[..., Any])
_REPEATABLE = ("column", "where")


def with_local_data(request_type: type[CountsRequest]) -> Callable[[Function], Function]:
    """For the function of a kind of work. The warnings about a file come first among those of its result."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def run(request: Any, **options: Any) -> Any:
            request, warnings = read_in(request_type, request, with_frames=False)
            result = function(request, **options)
            return result.also_warning(warnings) if warnings else result

        return cast(Function, run)

    return decorate


def read_in(
    request_type: type[CountsRequest], request: Any, *, with_frames: bool = True
) -> tuple[Any, list[ResultWarning]]:
    """A copy of the request with counts in place of each path, and the warnings from reading them."""
    if not isinstance(request, Mapping):
        return request, []
    request, warnings = _copied(dict(request)), dict[str, ResultWarning]()

    def counts(data: Any) -> Any:
        given = {"path": data} if isinstance(data, str | os.PathLike) else data
        if isinstance(given, dict) and "path" in given:
            fields, found = _of_a_file(given)
            warnings.update({each.message: each for each in found})
            return fields
        warnings.update({each.message: each for each in frames.about_its_index(data)})
        try:
            return frames.as_fields(data) if with_frames else data
        except FieldError as error:
            raise InvalidRequestError.at(error.path, str(error)) from None

    for holder in request_type.holders_of_data(request):
        if "data" in holder:
            holder["data"] = counts(holder["data"])
    return request, list(warnings.values())


def _copied(value: Any, depth: int = 3) -> Any:
    """As deep as a holder of data may lie."""
    if depth and isinstance(value, dict):
        return {name: _copied(each, depth - 1) for name, each in value.items()}
    return value


def _of_a_file(given: dict[str, Any]) -> tuple[dict[str, Any], list[ResultWarning]]:
    from fracepi.data.reading import read_file  # Its libraries are slow to import, and most callers have no file.

    path, queries = given["path"], {name: given[name] for name in ReadOptions.model_fields if name in given}
    queries |= {name: [queries[name]] for name in _REPEATABLE if isinstance(queries.get(name), str)}
    try:
        body = Path(path).expanduser().read_bytes()
    except (OSError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", "It is no path")
        cure = 'Check the path. For counts that a service holds, give {"dataset": NAME}.'
        raise UnreadableFileError(f"Cannot read {str(path)[:200]!r}: {cause}. {cure}") from None
    try:
        table = read_file(body, ReadOptions(**queries))
    except UnreadableFileError as error:
        hint = ' Queries go beside the path, as in {"path": …, "NAME": "VALUE"}.' * bool(error.choices)
        raise type(error)(f"{error}{hint}", error.choices) from None
    others = {name: value for name, value in given.items() if name != "path" and name not in queries}
    return others | table.model_dump(include={"dates", "columns"}), table.warnings
