"""What the routes share while the app runs, and who a request is from."""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated
from weakref import WeakValueDictionary

from anyio import CapacityLimiter, Lock
from fastapi import Depends, Request

from fracepi_service.metrics import Metrics
from fracepi_service.settings import Settings
from fracepi_service.uploads import Uploads
from fracepi_worker.queue import Queue


@dataclass
class Context:
    settings: Settings
    queue: Queue
    metrics: Metrics
    is_stopping: Callable[[], bool]
    warm: threading.Event = field(default_factory=threading.Event)
    """The kernel is loaded."""
    solver_threads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(4 * (os.cpu_count() or 1)))
    """Apart from the other routes' threads, so that neither a slow store nor many simulations starve the other."""
    report_threads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(1))
    """Plots are drawn one at a time anyway."""
    uploads: Uploads = field(default_factory=Uploads)
    _locks: WeakValueDictionary[tuple[str, ...], Lock] = field(default_factory=WeakValueDictionary)

    def lock(self, *name: str) -> Lock:
        return self._locks.setdefault(name, Lock())


async def _context(request: Request) -> Context:
    context: Context = request.state.context
    return context


async def _owner(request: Request) -> str:
    owner: str = request.state.owner
    return owner


Shared = Annotated[Context, Depends(_context)]
Owner = Annotated[str, Depends(_owner)]
