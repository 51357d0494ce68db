"""What a schedule's job does before its work: refresh the dataset, see whether anything is new, and start warm."""

import hashlib
from dataclasses import dataclass

import anyio
from pydantic import BaseModel

from fracepi import FracepiError
from fracepi.data import tables
from fracepi.data.dataset import ReadOptions
from fracepi.data.inputs import CountsRequest
from fracepi.data.text import fold, listed
from fracepi.schema.base import ResultWarning
from fracepi.schema.job import UNCHANGED
from fracepi.work.result import Highlights
from fracepi_worker import outbound
from fracepi_worker.pinning import columns_used, pinned
from fracepi_worker.queue import Queue
from fracepi_worker.schedule import Refresh, ScheduleRequest
from fracepi_worker.store.jobs import Claim
from fracepi_worker.store.packed import Packed
from fracepi_worker.store.schedules import read_definition
from fracepi_worker.uploads import Uploads


class RefreshFailedError(FracepiError):
    code = "refresh_failed"


class UnchangedError(FracepiError):
    code = UNCHANGED


@dataclass(frozen=True)
class Prepared:
    request: BaseModel
    digest: str
    warnings: list[ResultWarning]
    """From reading the refreshed file."""


def prepare(queue: Queue, claim: Claim, name: str) -> Prepared:
    queue.check_storage(claim.owner)
    read_definition(name, claim.request)
    # Unlike the reading above, this holds the run to the limits as they are now.
    definition, warnings = ScheduleRequest.model_validate_json(claim.request), []
    if definition.refresh and definition.dataset:
        try:
            warnings = _refresh(queue, claim.owner, definition.dataset, definition.refresh, definition.request)
        except (outbound.UnreachableError, FracepiError) as error:
            raise RefreshFailedError(f"The dataset was not refreshed, so nothing was run: {error}") from None
    request = pinned(definition.request, queue.datasets, claim.owner)
    # Without the version, since the same counts may have been written again.
    digest = hashlib.sha256(request.model_dump_json(exclude={"data": {"source"}}).encode()).hexdigest()
    last_digest, last = queue.schedules.last_success(claim.owner, name) or ("", Highlights())
    if definition.dataset and digest == last_digest and not claim.is_forced:
        notes = "".join(f" {warning.message}" for warning in warnings)
        raise UnchangedError(f"The counts and the request are those of the last success, so nothing was run.{notes}")
    if isinstance(request, CountsRequest) and last.parameters:
        request = request.started_from(last.parameters)
    return Prepared(request, digest, warnings)


def _refresh(queue: Queue, owner: str, dataset: str, refresh: Refresh, request: BaseModel) -> list[ResultWarning]:
    """A file that has lost a column in use, or its latest rows, leaves the dataset as it is."""
    options = ReadOptions(**refresh.model_dump(exclude={"url", "merge"}))
    body = outbound.download(refresh.url, queue.policy)
    fetched = anyio.run(lambda: Uploads().read(owner, body, options, judge=False)).table()
    missing = columns_used(request) - set(map(fold, fetched.columns))
    while True:
        version, packed = queue.datasets.latest(owner, dataset) or (0, None)
        earlier = packed.table() if packed else None
        # A file to merge may bring only some of the columns, but then no strange one in their place.
        is_partial = earlier and refresh.merge and set(map(fold, fetched.columns)) <= set(map(fold, earlier.columns))
        if missing and not is_partial:
            raise RefreshFailedError(
                f"the file has no column {listed(sorted(missing))}, only {listed(fetched.columns)}."
            )
        table = tables.merged(earlier, fetched) if earlier and refresh.merge else fetched
        if earlier and table.dates[-1] < earlier.dates[-1]:
            raise RefreshFailedError(f"the file ends on {table.dates[-1]}, and the dataset on {earlier.dates[-1]}.")
        is_same = earlier and (earlier.dates, earlier.columns) == (table.dates, table.columns)
        if is_same or queue.datasets.write(owner, dataset, Packed.of(tables.judged(table)), after=version):
            return table.warnings
