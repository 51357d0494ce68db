"""A job takes its own copy of the counts that it names, so no later write or delete can change what it fits."""

import datetime as dt
from itertools import islice
from typing import Any

from pydantic import BaseModel, ValidationError

from fracepi import limits
from fracepi.data.inputs import POPULATION, CountsRequest, DatasetData, inline
from fracepi.data.text import fold, near_names
from fracepi.data.versions import VersionedRequest, shortened_versions
from fracepi.errors import FracepiError
from fracepi.schema.base import AS_ASKED
from fracepi.schema.mistakes import InvalidRequestError, mistakes
from fracepi_worker.store.datasets import DatasetStore
from fracepi_worker.store.packed import column_spans, with_columns


class UnknownDatasetError(FracepiError):
    code = "unknown_dataset"


def columns_used(request: BaseModel) -> set[str]:
    """Folded, as names are compared."""
    return set(map(fold, request.column_names if isinstance(request, CountsRequest) else [])) - {POPULATION}


def pinned(request: BaseModel, datasets: DatasetStore, owner: str) -> BaseModel:
    """Raises a `FracepiError` if the request does not agree with the counts."""
    if not (isinstance(request, CountsRequest) and isinstance(wanted := request.data, DatasetData)):
        return request
    if not (found := datasets.read(owner, wanted.dataset, wanted.version)):
        names = [each.name for each in datasets.page(owner, after="", limit=1000)]
        if wanted.dataset in names:
            raise UnknownDatasetError(
                f"{wanted.dataset!r} has no version {wanted.version}. Leave it out for the latest."
            )
        near = f" {near_names(wanted.dataset, names)}" if names else ""
        raise UnknownDatasetError(
            f"There is no dataset {wanted.dataset!r}. Upload it with PUT /v1/datasets/NAME.{near}"
        )
    (version, json), used = found, columns_used(request)
    names = list(column_spans(json))
    if used - set(map(fold, names)):
        # The error needs only the names, to list them.
        _validated(request, {"dates": [dt.date.min], "columns": {name: [None] for name in names}})
    table = with_columns(json, used | {POPULATION} if used else None)
    data = wanted.model_dump(exclude={"dataset", "version"}) | {"dates": table.dates, "columns": table.columns}
    data["source"] = {"dataset": wanted.dataset, "version": version}
    request = _validated(request, data)
    if isinstance(request, VersionedRequest) and request.earlier_versions is None:
        # Each has to be unpacked whole, so a large dataset gives only its newest.
        most = min(limits.current().max_versions, limits.current().max_cells // (len(table.dates) * len(names)))
        earlier = islice(datasets.before(owner, wanted.dataset, version, json), most)
        newest_first = ((number, with_columns(each, used)) for number, each in earlier)
        request.earlier_versions = shortened_versions(inline(request.data), newest_first, request.version_days)
    return request


def _validated(request: CountsRequest, data: dict[str, Any]) -> CountsRequest:
    fields = request.model_dump(context=AS_ASKED)
    for holder in request.holders_of_data(fields):
        holder["data"] = data
    try:
        return type(request).model_validate(fields)
    except ValidationError as error:
        raise InvalidRequestError(mistakes(error.errors())) from None
