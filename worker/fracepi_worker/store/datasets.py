"""The datasets. A version is never changed, and each method sees one owner's datasets alone."""

import datetime as dt
import zlib
from dataclasses import dataclass
from pathlib import Path

import orjson

from fracepi.data.dataset import Table
from fracepi.schema.base import Result, to_json
from fracepi_worker.store.database import Database

_SCRIPT = Path(__file__).with_suffix(".lua").read_text(encoding="utf-8")


class DatasetSummary(Result):
    name: str
    version: int
    updated_at: dt.datetime
    first_date: dt.date
    last_date: dt.date
    columns: list[str]


@dataclass(frozen=True)
class Packed:
    """A table as the store holds it. Packing and unpacking take time, so the caller chooses where they happen."""

    summary: bytes
    body: bytes

    @classmethod
    def of(cls, table: Table) -> "Packed":
        summary = {"first_date": table.dates[0], "last_date": table.dates[-1], "columns": list(table.columns)}
        return cls(orjson.dumps(summary), zlib.compress(to_json(table), 1))

    def json(self) -> bytes:
        return zlib.decompress(self.body)

    def table(self) -> Table:
        return Table.model_validate_json(self.json())


class DatasetStore:
    def __init__(self, database: Database) -> None:
        self._run, self._add = database.script(_SCRIPT), database.script(_SCRIPT, adds=True)

    def read(self, owner: str, name: str, version: int | None = None) -> tuple[int, Packed] | None:
        """The latest version, unless one is named."""
        found = self._run("read", owner, name, version or "")
        return (found[0], Packed(b"", found[1])) if found else None

    def versions(self, owner: str, name: str) -> list[int]:
        """Oldest first."""
        return sorted(self._run("versions", owner, name))

    def write(self, owner: str, name: str, packed: Packed, *, after: int | None = None) -> tuple[int, bool] | None:
        """Returns the new version and whether the dataset is new. With `after`, where 0 stands for no dataset, it
        returns None and writes nothing unless that is still the latest version."""
        found = self._add("write", owner, name, "" if after is None else after, packed.summary, packed.body)
        return (found[0], found[1] == 0) if found else None

    def page(self, owner: str, *, after: str, limit: int) -> list[DatasetSummary]:
        """In the order of their names."""
        return [
            DatasetSummary(name=name.decode(), version=int(version), updated_at=stamp.decode(), **orjson.loads(summary))
            for name, version, stamp, summary in self._run("page", owner, after, limit)
        ]

    def delete(self, owner: str, name: str) -> bool:
        return bool(self._run("delete", owner, name))
