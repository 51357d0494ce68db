"""What a schedule's job does before its work: refresh the dataset, see whether anything is new, and start warm."""

import hashlib
from dataclasses import dataclass

from pydantic import BaseModel, ValidationError

from fracepi import CalibrationRequest, FracepiError
from fracepi.data import tables
from fracepi.data.text import fold, listed
from fracepi.fitting import free
from fracepi.schema.base import ResultWarning
from fracepi.schema.dataset import ReadOptions
from fracepi.variables import with_values
from fracepi_worker import outbound
from fracepi_worker.job import UNCHANGED
from fracepi_worker.pinning import columns_used, pinned
from fracepi_worker.queue import Queue
from fracepi_worker.schedule import Highlights, Refresh, ScheduleRequest
from fracepi_worker.store.datasets import Packed
from fracepi_worker.store.jobs import Claim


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
    if isinstance(request, CalibrationRequest) and last.parameters:
        request = _started_from(request, last.parameters)
    return Prepared(request, digest, warnings)


def _refresh(queue: Queue, owner: str, dataset: str, refresh: Refresh, request: BaseModel) -> list[ResultWarning]:
    """A file that has lost a column in use, or its latest rows, leaves the dataset as it is."""
    options = ReadOptions(**refresh.model_dump(exclude={"url", "merge"}))
    fetched = tables.from_upload(outbound.download(refresh.url, queue.policy), options)
    missing = columns_used(request) - set(map(fold, fetched.columns))
    while True:
        version, packed = queue.datasets.read(owner, dataset) or (0, None)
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


def _started_from(request: CalibrationRequest, found: dict[str, float]) -> CalibrationRequest:
    """With the last fit as the first guess, for the values that are still free."""
    variables = free.resolve(request.scenario, request.free, request.observed(), request.loss)
    values = {v.name: min(max(found[v.name], v.low), v.high) for v in variables if v.name in found}
    if request.find_changes:
        values = {name: value for name, value in values.items() if not name.startswith("beta.")}
    try:
        guess = with_values(request.scenario, values, 1).model_dump() | {"days": request.scenario.days}
        return CalibrationRequest.model_validate(request.model_dump() | {"scenario": guess})
    except ValidationError:
        return request  # The schedule has changed so much that the last fit is no scenario of it.


def highlights(result: BaseModel) -> Highlights:
    parsed = result.model_dump(include={"data", "parameters", "summary", "reproduction_number", "warnings"})
    if "reproduction_number" in parsed:
        reproduction_number = parsed["reproduction_number"]["median"]
    else:
        reproduction_number = parsed["summary"]["pieces"][-1]["r0"] if "summary" in parsed else None
    return Highlights(
        data=parsed.get("data"),
        parameters=parsed.get("parameters"),
        reproduction_number=reproduction_number,
        warnings=list(dict.fromkeys(warning["code"] for warning in parsed["warnings"])),
    )
