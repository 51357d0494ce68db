"""The datasets. A version is never changed, and each method sees one owner's datasets alone."""

import contextlib
import datetime as dt
import zlib
from collections.abc import Iterator

import orjson
import pyzstd
from redis import RedisError

from fracepi.errors import UnreadableRecordError
from fracepi.schema.base import Result
from fracepi_worker.store.database import Database
from fracepi_worker.store.packed import Packed, base_of, difference, unpacked

_WHOLE_EVERY = 1000
"""So many versions at most must be unpacked to read one, or are lost with one that is damaged."""


class DatasetSummary(Result):
    name: str
    version: int
    updated_at: dt.datetime
    first_date: dt.date
    last_date: dt.date
    columns: list[str]


class DatasetStore:
    def __init__(self, database: Database, keep_versions: int | None = None) -> None:
        self._run, self._add = (database.script("datasets", adds=adds) for adds in (False, True))
        self._keep_versions = keep_versions

    def read(
        self, owner: str, name: str, version: int | None = None, *, may_retry: bool = True
    ) -> tuple[int, bytes] | None:
        """Its number and its table as JSON. The latest version, unless one is named."""
        if not (found := self._run("read", owner, name, version or "")):
            return None
        (number, *chain), json = found, b""
        reached = number
        while (base := base_of(chain[-1])) and base > reached:
            if more := self._run("read", owner, name, reached := base):
                chain += more[1:]
            elif may_retry:  # A version was deleted meanwhile, and the one before it was stored anew.
                return self.read(owner, name, number, may_retry=False)
        for stored in reversed(chain):
            json = _unpacked(name, number, stored, json)
        return number, json

    def latest(self, owner: str, name: str) -> tuple[int, Packed] | None:
        """Still packed."""
        found = self._run("read", owner, name, "")
        return (found[0], Packed(b"", found[1])) if found else None

    def versions(self, owner: str, name: str) -> list[int]:
        """Oldest first."""
        return list(self._run("versions", owner, name))

    def before(self, owner: str, name: str, version: int, json: bytes) -> Iterator[tuple[int, bytes]]:
        """The versions before the one whose JSON is given, newest first, as far as they are undamaged."""
        with contextlib.suppress(UnreadableRecordError):
            yield from self._before(owner, name, version, json)

    def _before(self, owner: str, name: str, version: int, json: bytes) -> Iterator[tuple[int, bytes]]:
        for number in [each for each in reversed(self.versions(owner, name)) if each < version]:
            stored = self._run("stored", owner, name, number)
            if stored and base_of(stored) in (None, version):
                version, json = number, _unpacked(name, number, stored, json)
            elif found := self.read(owner, name, number):  # A version was deleted meanwhile.
                version, json = found
            else:
                continue
            yield version, json

    def write(self, owner: str, name: str, packed: Packed, *, after: int | None = None) -> tuple[int, bool] | None:
        """Returns the new version and whether the dataset is new. With `after`, where 0 stands for no dataset, it
        returns None and writes nothing unless that is still the latest version."""
        expected, kept = "" if after is None else after, self._keep_versions or ""
        if not (found := self._add("write", owner, name, expected, packed.summary, packed.body, kept)):
            return None
        version, previous = found
        # The write has succeeded. If this fails, the version before it only takes more room.
        with contextlib.suppress(RedisError, UnreadableRecordError):
            if previous:
                self._compact(owner, name, previous, version, packed.json())
        return version, previous == 0

    def _compact(self, owner: str, name: str, version: int, base: int, base_json: bytes) -> None:
        stored = self._run("stored", owner, name, version)
        if stored and base_of(stored) is None and version % _WHOLE_EVERY:
            smaller = difference(_unpacked(name, version, stored, b""), base, base_json)
            # A table that has little in common with the next stays independent of it.
            if len(smaller) < max(len(stored) / 2, 200):
                self._run("compact", owner, name, version, base, smaller)

    def compact(self, owner: str, name: str) -> Iterator[None]:
        """Stores each whole earlier version as a difference, one step at a time. It may stop after any step."""
        later = self.read(owner, name)
        for earlier in self.before(owner, name, *later) if later else ():
            assert later
            self._compact(owner, name, earlier[0], *later)
            later = earlier
            yield

    def page(self, owner: str, *, after: str, limit: int) -> list[DatasetSummary]:
        """In the order of their names."""
        summaries = []
        for name, version, stamp, summary in self._run("page", owner, after, limit):
            # One whose summary is damaged can still be read, written and deleted by its name.
            with contextlib.suppress(ValueError, TypeError):
                about = {"name": name, "version": version, "updated_at": stamp}
                summaries.append(DatasetSummary.model_validate(about | orjson.loads(summary)))
        return summaries

    def delete(self, owner: str, name: str) -> bool:
        return bool(self._run("delete", owner, name))

    def delete_version(self, owner: str, name: str, version: int) -> bool:
        """If it was the latest, the one before it now is. If it was the only one, the dataset goes."""
        while version in (numbers := self.versions(owner, name)):
            before = max((number for number in numbers if number < version), default=0)
            after = min((number for number in numbers if number > version), default=0)
            rebased, summary = self._rebased(owner, name, before, after)
            if self._run("delete_version", owner, name, version, before, after, rebased, summary):
                return True
        return False

    def _rebased(self, owner: str, name: str, version: int, base: int) -> tuple[bytes, bytes]:
        """The version's stored form once `base` is the next, and its summary. If either is gone, the script refuses."""
        try:
            earlier = self.read(owner, name, version) if version else None
        except UnreadableRecordError:
            if not base:
                raise
            return self._run("stored", owner, name, version) or b"", b""  # It is lost already.
        if not earlier:
            return b"", b""
        with contextlib.suppress(UnreadableRecordError):
            if later := self.read(owner, name, base) if base else None:
                return difference(earlier[1], *later), b""
        whole = Packed.of_json(earlier[1])
        return whole.body, whole.summary


def _unpacked(name: str, version: int, stored: bytes, base_json: bytes) -> bytes:
    try:
        return unpacked(stored, base_json)
    except (zlib.error, pyzstd.ZstdError, ValueError):
        raise UnreadableRecordError(
            f"Version {version} of the dataset {name!r} is damaged in the store, or a later one that it rests on is. "
            "PUT a new version, or restore a backup."
        ) from None
