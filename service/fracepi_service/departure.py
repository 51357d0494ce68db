"""Work for a client stops when the client has gone."""

import contextlib
import threading
from collections.abc import AsyncIterator

import anyio
from fastapi import Request
from starlette.requests import ClientDisconnect

from fracepi.progress import Progress


@contextlib.asynccontextmanager
async def until_client_leaves(request: Request) -> AsyncIterator[Progress]:
    """For after the body has been read. The block is then cancelled, and `ClientDisconnect` is raised.

    A thread cannot be cancelled, so it is given a progress callback that raises.
    """
    has_left = threading.Event()

    def progress(_share: float) -> None:
        if has_left.is_set():
            raise ClientDisconnect

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        has_left.set()
        tasks.cancel_scope.cancel()

    failure = None
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(watch)
        try:
            yield progress
        except Exception as error:  # Raised inside, it would come out wrapped in a group.
            failure = error
        tasks.cancel_scope.cancel()
    if failure:
        raise failure
    progress(1)
