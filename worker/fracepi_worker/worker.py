"""The Celery worker."""

import contextlib
import ctypes
import logging
import multiprocessing
import time
from typing import Any

from billiard.util import get_logger
from celery import bootsteps, signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from redis import RedisError
from threadpoolctl import threadpool_limits

from fracepi.warm_up import warm_up
from fracepi_worker.broker import TASK, celery_app
from fracepi_worker.policy import Policy
from fracepi_worker.queue import Queue, process_name
from fracepi_worker.runner import run_job
from fracepi_worker.store.database import in_words

_UPKEEP_SECONDS = 0.5

logger = logging.getLogger(__name__)


def _upkeep_step(queue: Queue, name: str) -> type:
    logged = None

    def upkeep() -> None:
        nonlocal logged
        try:
            queue.upkeep(name)
            logged = None
        except RedisError as error:
            if (trouble := in_words(error)) != logged:
                logger.warning(trouble, extra={"fields": {"cause": str(error)}})
            logged = trouble

    class Upkeep(bootsteps.StartStopStep):
        """While the worker is taking messages, says that it is alive and requeues what others have lost."""

        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, parent: Any) -> None:
            upkeep()
            self.timer = parent.timer.call_repeatedly(_UPKEEP_SECONDS, upkeep)

        def stop(self, parent: Any) -> None:
            if self.timer:
                self.timer.cancel()
            with contextlib.suppress(RedisError):
                queue.jobs.retire(name)

        shutdown = stop

    return Upkeep


def _prompt_consumer(queue: Queue) -> type:
    class PromptConsumer(Consumer):
        """Celery's own pauses between attempts to connect grow to 30 s, and work would resume that much later."""

        def ensure_connected(self, conn: Any) -> Any:
            if problem := queue.database.problem():
                logger.warning("Waiting for the store: %s", problem)
            while queue.database.problem():
                maybe_shutdown()
                time.sleep(_UPKEEP_SECONDS)
            return super().ensure_connected(conn)

    return PromptConsumer


def run_worker(redis_url: str, slots: int, policy: Policy) -> int:
    """Runs up to `slots` jobs at a time until SIGTERM or SIGINT, and returns the exit code."""
    # The children inherit both. One BLAS thread also keeps results the same whatever the number of cores.
    threadpool_limits(1)
    warm_up()

    queue, app = Queue(redis_url, policy), celery_app(redis_url)
    name = process_name()
    stopping = multiprocessing.RawValue(ctypes.c_bool)

    @app.task(name=TASK)
    def run(_ref: str) -> None:
        run_job(queue, lambda: bool(stopping.value))

    def note_shutdown(**_: Any) -> None:
        stopping.value = True

    signals.worker_shutting_down.connect(note_shutdown, weak=False)
    # With a receiver here, Celery leaves logging as the caller has set it up.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # Otherwise the pool reports a dead process outside the log's format.
    get_logger().handlers[:] = logging.getLogger().handlers
    # A process that ends itself, to stop a long run, is no error.
    logging.getLogger("celery.worker.request").addFilter(lambda record: "exitcode 0" not in record.getMessage())
    app.steps["consumer"].add(_upkeep_step(queue, name))
    app.set_default()
    app.set_current()
    worker: Any = app.Worker(
        hostname=name,
        concurrency=slots,
        pool="prefork",
        consumer_cls=_prompt_consumer(queue),
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
