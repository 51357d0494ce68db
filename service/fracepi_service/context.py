"""What the routes share while the app runs."""

import os
import threading
from dataclasses import dataclass, field
from typing import Annotated

from anyio import CapacityLimiter
from fastapi import Depends, Request

from fracepi_worker.queue import Queue


@dataclass
class Context:
    queue: Queue
    warm: threading.Event = field(default_factory=threading.Event)
    """The kernel is loaded."""
    solver_threads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(4 * (os.cpu_count() or 1)))
    """Apart from the other routes' threads, so that neither a slow store nor many simulations starve the other."""


async def _context(request: Request) -> Context:
    context: Context = request.state.context
    return context


Shared = Annotated[Context, Depends(_context)]
