"""Spreading work that is mostly compiled over the processor's cores."""

import contextlib
import contextvars
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from fracepi import machine
from fracepi.progress import Progress

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_REPORT_SECONDS = 0.2


def on_all_cores(work: Callable[[Item], Outcome], items: Sequence[Item], progress: Progress) -> list[Outcome]:
    """The outcomes in order. The threads see the caller's limits."""
    cores, threads = machine.allowed_cores(), machine.core_count()
    fills_them = len(items) >= len(cores) == threads

    def keep_to_a_core() -> None:
        # Linux wakes a thread that waited for the GIL on the core of the one that had it, and the two then share that.
        if fills_them and hasattr(os, "sched_setaffinity"):
            with contextlib.suppress(OSError):
                os.sched_setaffinity(0, [cores.pop()])

    progress(0)
    pool = ThreadPoolExecutor(threads, initializer=keep_to_a_core)
    try:
        futures = [pool.submit(contextvars.copy_context().run, work, item) for item in items]
        # Waking for each item would take the GIL from the threads that work.
        while waiting := wait(futures, _REPORT_SECONDS).not_done:
            progress(1 - len(waiting) / len(futures))
    finally:
        pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]
