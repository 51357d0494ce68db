"""Spreading work that is mostly compiled over the processor's cores."""

import contextlib
import contextvars
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

from fracepi import machine
from fracepi.progress import Progress, each

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_REPORT_SECONDS = 0.2
_is_spread = contextvars.ContextVar("is_spread", default=False)


def on_all_cores(work: Callable[[Item, Progress], Outcome], items: Sequence[Item], progress: Progress) -> list[Outcome]:
    """The outcomes in order. The threads see the caller's limits, and work that they spread again stays with them.

    `progress` is called on the caller's thread alone. Once it has raised, so does the one that the work is given.
    """
    if len(items) < 2 or _is_spread.get() or (threads := machine.core_count()) < 2:
        return [work(item, report) for item, report in each(items, progress)]
    cores, is_stopped = machine.allowed_cores(), threading.Event()
    fills_them = len(items) >= len(cores) == threads

    def keep_to_a_core() -> None:
        # Linux wakes a thread that waited for the GIL on the core of the one that had it, and the two then share that.
        if fills_them and hasattr(os, "sched_setaffinity"):
            with contextlib.suppress(OSError):
                os.sched_setaffinity(0, [cores.pop()])

    def go_on(_share: float) -> None:
        if is_stopped.is_set():
            raise CancelledError

    def do(item: Item) -> Outcome:
        _is_spread.set(True)
        return work(item, go_on)

    progress(0)
    pool = ThreadPoolExecutor(threads, initializer=keep_to_a_core)
    try:
        futures = [pool.submit(contextvars.copy_context().run, do, item) for item in items]
        # Waking for each item would take the GIL from the threads that work.
        while (state := wait(futures, _REPORT_SECONDS, FIRST_EXCEPTION)).not_done:
            if any(future.exception() for future in state.done):
                break
            progress(len(state.done) / len(futures))
        return [future.result() for future in futures]
    finally:
        is_stopped.set()
        pool.shutdown(cancel_futures=True)
