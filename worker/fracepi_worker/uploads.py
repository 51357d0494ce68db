"""The heavy part of an upload or a refresh. It runs in a process of its own, where it holds up no other request."""

import contextlib
import os
import resource
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from anyio import BrokenWorkerProcess, CapacityLimiter, Lock, to_process, to_thread

from fracepi import limits
from fracepi.data import tables
from fracepi.data.dataset import Dataset, ReadOptions
from fracepi.data.files.archives import is_packed
from fracepi.data.reading import read_file
from fracepi.errors import TooLargeError
from fracepi.presentation.tabular import as_csv
from fracepi_worker.store.packed import Packed

Arguments = TypeVarTuple("Arguments")
Outcome = TypeVar("Outcome")

SMALL_BYTES = 50_000
"""Read in a thread in a few milliseconds, which is less than a process takes to start."""
_MOST_MEMORY = 6 * 2**30
_NICENESS = 10
"""So that quick answers get a core first."""


def _read(body: bytes, options: ReadOptions, judge: bool) -> Packed:
    table = read_file(body, options)
    return Packed.of(tables.judged(table) if judge else table)


def _merge(earlier: Packed | None, later: Packed) -> Packed:
    return Packed.of(tables.judged(tables.merged(earlier.table(), later.table()) if earlier else later.table()))


def _as_csv(dataset: bytes) -> tuple[str, list[str]]:
    table = Dataset.model_validate_json(dataset)
    return as_csv(table), table.warning_codes()


def _confined(allowed: dict[str, int], function: Callable[[*Arguments], Outcome], *arguments: *Arguments) -> Outcome:
    # A tiny workbook with one far-off cell can ask for gigabytes.
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    os.nice(max(_NICENESS - os.nice(0), 0))
    limits.configure(limits.Limits(**allowed))
    return function(*arguments)


class Uploads:
    def __init__(self) -> None:
        self._processes = CapacityLimiter(2)
        self._turns: defaultdict[str, Lock] = defaultdict(Lock)
        """No owner has both processes."""

    async def read(self, owner: str, body: bytes, options: ReadOptions, *, judge: bool) -> Packed:
        return await self._run(owner, len(body) < SMALL_BYTES and not is_packed(body), _read, body, options, judge)

    async def merge(self, owner: str, earlier: Packed | None, later: Packed) -> Packed:
        size = len(later.body) + len(earlier.body if earlier else b"")
        return await self._run(owner, size < SMALL_BYTES, _merge, earlier, later)

    async def as_csv(self, owner: str, dataset: bytes) -> tuple[str, list[str]]:
        """From its JSON. With the codes of its warnings."""
        return await self._run(owner, len(dataset) < 10 * SMALL_BYTES, _as_csv, dataset)

    async def _run(
        self, owner: str, is_small: bool, function: Callable[[*Arguments], Outcome], *arguments: *Arguments
    ) -> Outcome:
        if is_small:
            return await to_thread.run_sync(function, *arguments)
        allowed = limits.current().model_dump(include=set(limits.Limits.model_fields))
        try:
            async with self._turns[owner]:
                return await to_process.run_sync(
                    _confined, allowed, function, *arguments, cancellable=True, limiter=self._processes
                )
        except (BrokenWorkerProcess, MemoryError):
            raise TooLargeError(
                f"Reading the file needs over {_MOST_MEMORY // 2**30} GiB of memory, or crashed the reader. "
                "Clear any stray cells far from the table, or save it as CSV."
            ) from None
