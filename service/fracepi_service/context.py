"""What the routes share while the app runs, and who a request is from."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Literal
from weakref import WeakValueDictionary

from anyio import CapacityLimiter, Lock
from fastapi import Depends, Request

from fracepi import machine
from fracepi_service.metrics import Metrics
from fracepi_service.settings import Settings
from fracepi_worker.queue import Queue
from fracepi_worker.uploads import Uploads


@dataclass
class Context:
    settings: Settings
    queue: Queue
    metrics: Metrics
    is_stopping: Callable[[], bool]
    warm: threading.Event = field(default_factory=threading.Event)
    """The kernel is loaded."""
    solver_threads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(4 * machine.core_count()))
    """Apart from the other routes' threads, so that neither a slow store nor many simulations starve the other."""
    report_threads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(1))
    """Plots are drawn one at a time anyway."""
    uploads: Uploads = field(default_factory=Uploads)
    _turns: dict[tuple[str, str], CapacityLimiter] = field(default_factory=dict)
    _locks: WeakValueDictionary[tuple[str, ...], Lock] = field(default_factory=WeakValueDictionary)

    def turn(self, owner: str, work: Literal["body", "brief", "long", "upload"]) -> CapacityLimiter:
        """Each key waits behind its own requests. Long work spreads over all cores, so one at a time is enough."""
        if (owner, work) not in self._turns:
            most = {"body": 1, "brief": machine.core_count(), "long": 1, "upload": 2}[work]
            self._turns[owner, work] = CapacityLimiter(most)
        return self._turns[owner, work]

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
