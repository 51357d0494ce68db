"""JSON that holds records. The header is line 0, so that a record's line is its number."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from fracepi import limits
from fracepi.data.files.rows import Row, Source, as_text
from fracepi.data.text import fold, near_names
from fracepi.errors import UnreadableFileError

_DEEPEST = 4
"""The levels of objects within objects that are looked into."""


def is_json(text: str) -> bool:
    """Also where a comment or a code fence comes first, so that the refusal names that."""
    return bool(re.match(r"\s*(?:(?://|/\*|```)[^\n]*\n\s*)?[{\[]", text[:1000]))


def parsed(text: str) -> Any:
    """Several values, one after another as in JSON Lines, are one array."""
    # Python writes NaN for a missing number, which then is read as that word is in any file.
    decoder, values, at = json.JSONDecoder(parse_constant=str), [], 0
    try:
        while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except (ValueError, RecursionError) as error:
        raise UnreadableFileError(
            f"The file starts like JSON but is not: {error}. Mend it: JSON has no comments or trailing commas."
        ) from None
    return values[0] if len(values) == 1 else values


def as_rows(value: dict[str, Any]) -> list[Any] | dict[str, Any]:
    """An object of columns, as pandas and R write them, becomes an array. Any other stays as it is."""
    names, data, columns = value.get("columns"), value.get("data"), list(value.values())
    if isinstance(names, list) and isinstance(data, list) and all(isinstance(name, str) for name in names):
        return [names, *data]
    inner = [
        item
        for each in columns
        if isinstance(each, dict | list)
        for item in (each.values() if isinstance(each, dict) else each)
    ]
    if "columns" in value or not inner or any(isinstance(item, dict | list) for item in inner):
        return value
    if all(isinstance(each, list) and len(each) == len(columns[0]) for each in columns):
        return [list(value), *map(list, zip(*columns, strict=True))]
    if all(isinstance(each, dict) and each.keys() == columns[0].keys() for each in columns):
        return [["", *value], *([key, *(each[key] for each in columns)] for key in columns[0])]
    return value


def arrays(value: Any) -> dict[str, list[Any]]:
    """Each array of records, by the keys that lead to it."""
    found: dict[str, list[Any]] = {}
    level = {"": value}
    for _ in range(_DEEPEST):
        for path, each in level.items():
            if isinstance(each, list) and any(isinstance(item, dict | list) for item in each):
                found[path] = each
        level = {
            _plain(f"{path}.{key}" if path else key): inner
            for path, each in level.items()
            if isinstance(each, dict)
            for key, inner in each.items()
            if isinstance(inner, dict | list)
        }
    return found


def sources(value: Any, wanted: str | None) -> list[Source]:
    """Arrays in an object stand for sheets."""
    found = arrays(value)
    if not found:
        raise UnreadableFileError('The JSON holds no records. Write [{"date": "2020-03-08", "cases": 1}, …].')
    names = [name for name in found if wanted is None or fold(name) == fold(wanted)]
    if wanted is not None and not names:
        raise UnreadableFileError(f"The JSON has no array {wanted!r}. {near_names(wanted, found)}")
    return [Source(partial(_rows, found[name]), sheet=name or None) for name in names]


def _plain(text: str) -> str:
    # JSON can spell half of a surrogate pair, which UTF-8 cannot.
    return text if text.isascii() else text.encode(errors="replace").decode()


def _text(value: Any) -> str:
    return "" if isinstance(value, dict | list) else _plain(as_text(value))


def _flat(record: dict[str, Any], prefix: str = "", depth: int = _DEEPEST) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            yield from _flat(value, f"{prefix}{key}.", depth - 1)
        else:
            yield prefix + key, value


def _rows(items: list[Any]) -> Iterator[Row]:
    if not any(isinstance(item, dict) for item in items):
        rows = ((line, list(map(_text, item))) for line, item in enumerate(items, 1) if isinstance(item, list))
        yield from (row for row in rows if any(row[1]))
        return
    if stray := next((line for line, item in enumerate(items, 1) if not isinstance(item, dict | None)), None):
        raise UnreadableFileError(f"Item {stray} of the array is no record. Make it an object like the others.")
    keys = dict.fromkeys(chain.from_iterable((key for key, _ in _flat(item)) for item in items if item))
    # Records that each have keys of their own would fill a square table.
    cure = "Give the records the same keys."
    limits.current().check("max_unpacked_bytes", 8 * len(keys) * len(items), "bytes in an unpacked file", cure)
    yield from [(0, list(map(_plain, keys)))] * bool(keys)
    for line, item in enumerate(items, 1):
        if record := dict(_flat(item or {})):
            yield line, [_text(record.get(key)) for key in keys]
