"""The scheduler: it fires the slots that are due, and sends the webhooks. Any number may run at once."""

import logging
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from redis import RedisError

from fracepi_worker import webhooks
from fracepi_worker.log_context import logging_with
from fracepi_worker.policy import Policy
from fracepi_worker.queue import Queue, process_name
from fracepi_worker.store.database import in_words
from fracepi_worker.store.migration import migration_steps
from fracepi_worker.store.refs import ref_of

_TICK_SECONDS = 0.25
_SENDERS = 8

logger = logging.getLogger(__name__)


def run_scheduler(redis_url: str, policy: Policy) -> None:
    """Until SIGTERM or SIGINT."""
    queue, stop = Queue(redis_url, policy), threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    threading.Thread(target=_migrate, args=[queue, stop], daemon=True).start()
    sending: set[Future[None]] = set()

    def fire() -> None:
        for owner, job in queue.schedules.fire_due():
            with logging_with(job_id=job.id):
                logger.info("Schedule fired", extra={"fields": {"schedule": job.schedule}})
                queue.publish(ref_of(owner, job.id))

    def send() -> None:
        for done in [future for future in sending if future.done()]:
            sending.remove(done)
            if error := done.exception():
                logger.warning("A webhook's attempt was not recorded, so it will be made again: %r", error)
        for delivery in queue.jobs.claim_deliveries(_SENDERS - len(sending)):
            sending.add(senders.submit(webhooks.deliver, delivery, queue.jobs, policy))

    def watch_the_store() -> None:
        queue.jobs.announce_scheduler(process_name())
        if problem := queue.database.problem(adding=True):
            raise problem

    troubles: set[str] = set()
    with ThreadPoolExecutor(_SENDERS) as senders:
        while not stop.wait(_TICK_SECONDS):
            troubles = {trouble for duty in (watch_the_store, fire, send) if (trouble := _tried(duty, troubles))}


def _tried(duty: Callable[[], None], logged: set[str]) -> str | None:
    """What went wrong, which is logged once for as long as it lasts. One duty's failure stops no other."""
    try:
        duty()
    except Exception as error:
        trouble = in_words(error) if isinstance(error, RedisError) else f"The scheduler met a fault in {duty.__name__}"
        if trouble not in logged:
            logged.add(trouble)
            logger.warning(trouble, extra={"fields": {"cause": str(error)}}, exc_info=not isinstance(error, RedisError))
        return trouble
    return None


def _migrate(queue: Queue, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            for _ in migration_steps(queue.database):
                if stop.is_set():
                    break
        except RedisError:
            stop.wait(_TICK_SECONDS)
        else:
            return
