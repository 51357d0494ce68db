"""Uploading, reading, listing and deleting datasets."""

from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from fracepi.data.dataset import Dataset, ReadOptions
from fracepi.schema import base
from fracepi_service.answers import ALSO_CSV, JSON, beside_json, json_response, preferred
from fracepi_service.bodies import uploaded_file
from fracepi_service.context import Context, Owner, Shared
from fracepi_service.departure import until_client_leaves
from fracepi_service.named import Name, NameQuery
from fracepi_service.problems import ProblemError, documented
from fracepi_worker.store.datasets import DatasetSummary
from fracepi_worker.store.packed import Packed

router = APIRouter(prefix="/v1/datasets", tags=["Datasets"], responses=documented(422, 503))

_FILE = {"schema": {"type": "string", "format": "binary"}}
_UPLOAD: dict[str, Any] = {
    "response_model": Dataset,
    "responses": documented(404, 408, 413, 429) | {201: {"model": Dataset, "description": "The dataset is new."}},
    "openapi_extra": {
        "requestBody": {
            "required": True,
            "description": "Text, xlsx, ods or JSON, also in a zip or gzip. The content decides, not the type.",
            "content": {
                "text/csv": {"schema": {"type": "string"}, "example": "date,deaths\n2020-03-01,1\n2020-03-02,2\n"},
                "application/octet-stream": _FILE,
                "application/json": {"schema": {"$ref": "#/components/schemas/CountTable"}},
            },
        }
    },
}


class UploadQuery(ReadOptions):
    dry_run: bool = False
    """Answers with what would be stored, and stores nothing."""

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(exclude={"dry_run"}))


class VersionQuery(base.Request):
    version: int | None = Field(None, ge=1, lt=2**53)
    """Defaults to the latest."""


class DatasetPage(base.Result):
    items: list[DatasetSummary]
    """In the order of their names."""
    next: str | None
    """The path of the next page, or null on the last."""


def _as_dataset(name: str, version: int | None, table: bytes) -> bytes:
    """The stored JSON with two fields put in front, since parsing a large table again would hold up other requests."""
    return b"".join([f'{{"name":"{name}","version":{version or "null"},'.encode(), memoryview(table)[1:]])


async def _written(name: str, packed: Packed, outcome: tuple[int, bool] | None) -> Response:
    version, is_new = outcome or (None, False)
    body = await to_thread.run_sync(lambda: _as_dataset(name, version, packed.json()))
    return json_response(body, 201, {"Location": f"/v1/datasets/{name}"}) if is_new else json_response(body)


def _store(context: Context, owner: str, name: str, packed: Packed, after: int | None) -> tuple[int, bool] | None:
    context.queue.check_storage(owner, len(packed.body))
    return context.queue.datasets.write(owner, name, packed, after=after)


def _not_found() -> ProblemError:
    return ProblemError(404, "not_found", "There is no such dataset or version. GET /v1/datasets lists this key's.")


@router.put("/{name}", **_UPLOAD)
async def put_dataset(
    name: Name, query: Annotated[UploadQuery, Query()], request: Request, owner: Owner, shared: Shared
) -> Response:
    """Stores a file's counts as a new version, in place of the earlier ones' counts."""
    async with uploaded_file(request) as body:
        async with until_client_leaves(request):
            packed = await shared.uploads.read(owner, body, query.options, judge=True)
        outcome = None if query.dry_run else await to_thread.run_sync(_store, shared, owner, name, packed, None)
        return await _written(name, packed, outcome)


@router.patch("/{name}", **_UPLOAD)
async def patch_dataset(
    name: Name, query: Annotated[UploadQuery, Query()], request: Request, owner: Owner, shared: Shared
) -> Response:
    """Merges a file's counts by date and column into a new version. A blank erases nothing."""
    async with uploaded_file(request) as body, until_client_leaves(request):
        later = await shared.uploads.read(owner, body, query.options, judge=False)
        # The lock only saves work within this process. What keeps writes from being lost is the version given below.
        async with shared.lock(owner, name):
            while True:
                version, earlier = await to_thread.run_sync(shared.queue.datasets.latest, owner, name) or (0, None)
                packed = await shared.uploads.merge(owner, earlier, later)
                if query.dry_run:
                    return await _written(name, packed, None)
                if outcome := await to_thread.run_sync(_store, shared, owner, name, packed, version):
                    return await _written(name, packed, outcome)


@router.get("/{name}", response_model=Dataset, responses=documented(404) | ALSO_CSV)
async def get_dataset(
    name: Name, query: Annotated[VersionQuery, Query()], request: Request, owner: Owner, shared: Shared
) -> Response:
    """A dataset's counts, oldest first, with the warnings about them."""
    if not (found := await to_thread.run_sync(shared.queue.datasets.read, owner, name, query.version)):
        raise _not_found()
    dataset = await to_thread.run_sync(_as_dataset, name, *found)
    if preferred(request) == JSON:
        return json_response(dataset, headers={"Vary": "Accept"})
    async with until_client_leaves(request):
        table, warning_codes = await shared.uploads.as_csv(owner, dataset)
    return beside_json(table, "text/csv", warning_codes)


@router.get("")
def list_datasets(query: Annotated[NameQuery, Query()], owner: Owner, shared: Shared) -> DatasetPage:
    """The datasets made with this key."""
    found = shared.queue.datasets.page(owner, after=query.cursor, limit=query.limit + 1)
    following = query.next_path(router.prefix, [each.name for each in found])
    return DatasetPage(items=found[: query.limit], next=following)


@router.delete("/{name}", status_code=204, responses=documented(404))
def delete_dataset(
    name: Name,
    owner: Owner,
    shared: Shared,
    version: Annotated[int | None, Query(ge=1, lt=2**53, description="Remove this version alone.")] = None,
) -> None:
    """Removes every version, or one. Jobs that were submitted with it keep their own copy of the counts."""
    store = shared.queue.datasets
    if not (store.delete_version(owner, name, version) if version else store.delete(owner, name)):
        raise _not_found()
