"""A dataset's table as the store holds it: whole, or as its difference from a later version."""

import re
import zlib
from collections.abc import Container
from dataclasses import dataclass

import orjson
import pyzstd

from fracepi.data.dataset import Table
from fracepi.data.text import fold
from fracepi.errors import UnreadableRecordError
from fracepi.schema.base import to_json

_BASE = re.compile(rb"(\d+):")
_COLUMN = re.compile(rb',?("(?:[^"\\]|\\.)*"):\[')
_LARGEST_WINDOW = 30


@dataclass(frozen=True)
class Packed:
    """A whole table. Packing and unpacking take time, so the caller chooses where they happen."""

    summary: bytes
    body: bytes

    @classmethod
    def of(cls, table: Table) -> "Packed":
        return cls.of_json(to_json(table))

    @classmethod
    def of_json(cls, json: bytes) -> "Packed":
        dates = _dates(json)
        summary = {"first_date": dates[0], "last_date": dates[-1], "columns": list(column_spans(json))}
        return cls(orjson.dumps(summary), zlib.compress(json, 1))

    def json(self) -> bytes:
        try:
            return zlib.decompress(self.body)
        except zlib.error:
            raise UnreadableRecordError("The dataset's latest version is damaged in the store. PUT it again.") from None

    def table(self) -> Table:
        return Table.model_validate_json(self.json())


def _dates(json: bytes) -> list[str]:
    return list(orjson.loads(json[len(b'{"dates":') : json.index(b"]") + 1]))


def column_spans(json: bytes) -> dict[str, slice]:
    """Where each column's array lies. Parsing a large table would hold up every other thread for seconds."""
    at, spans = json.index(b'"columns":{') + len(b'"columns":{'), {}
    while column := _COLUMN.match(json, at):
        at = json.index(b"]", column.end()) + 1
        spans[orjson.loads(column[1])] = slice(column.end() - 1, at)
    return spans


def with_columns(json: bytes, folded_names: Container[str] | None) -> Table:
    """The dates and these columns alone, or with None all columns."""
    spans = {
        name: span for name, span in column_spans(json).items() if folded_names is None or fold(name) in folded_names
    }
    table = Table(dates=_dates(json), columns={}, warnings=[], reading=None)
    table.columns = {name: orjson.loads(json[span]) for name, span in spans.items()}
    return table


def base_of(stored: bytes) -> int | None:
    """The version that this is a difference from. None if it is whole."""
    found = _BASE.match(stored)
    return int(found[1]) if found else None


def difference(json: bytes, base: int, base_json: bytes) -> bytes:
    """Zstandard with the later table as its prefix, as `zstd --patch-from` does. An appended row costs a few bytes."""
    options: dict[int, int] = {
        pyzstd.CParameter.windowLog: min(max((len(json) + len(base_json)).bit_length(), 10), _LARGEST_WINDOW),
        pyzstd.CParameter.enableLongDistanceMatching: 1,
        pyzstd.CParameter.checksumFlag: 1,
    }
    return b"%d:%b" % (base, pyzstd.compress(json, options, pyzstd.ZstdDict(base_json, is_raw=True).as_prefix))


def unpacked(stored: bytes, base_json: bytes) -> bytes:
    """The JSON of a version in either form. `base_json` is not looked at if it is whole."""
    if base_of(stored) is None:
        return zlib.decompress(stored)
    prefix = pyzstd.ZstdDict(base_json, is_raw=True).as_prefix
    return pyzstd.decompress(stored.partition(b":")[2], prefix, {pyzstd.DParameter.windowLogMax: _LARGEST_WINDOW})
