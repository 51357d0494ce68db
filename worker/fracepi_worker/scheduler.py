"""The scheduler: it fires the slots that are due, and sends the webhooks. Any number may run at once."""

import logging
import signal
import threading
from concurrent.futures import Future, ThreadPoolExecutor

from redis import RedisError

from fracepi_worker import webhooks
from fracepi_worker.log_context import logging_with
from fracepi_worker.policy import Policy
from fracepi_worker.queue import Queue, process_name
from fracepi_worker.store.jobs import ref_of

_TICK_SECONDS = 0.25
_SENDERS = 8

logger = logging.getLogger(__name__)


def run_scheduler(redis_url: str, policy: Policy) -> None:
    """Until SIGTERM or SIGINT."""
    queue, stop, had_store = Queue(redis_url, policy), threading.Event(), True
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    sending: set[Future[None]] = set()
    with ThreadPoolExecutor(_SENDERS) as senders:
        while not stop.wait(_TICK_SECONDS):
            for done in [future for future in sending if future.done()]:
                sending.remove(done)
                if error := done.exception():
                    logger.warning("A webhook's attempt was not recorded, so it will be made again: %r", error)
            try:
                queue.jobs.announce_scheduler(process_name())
                for owner, job in queue.schedules.fire_due():
                    with logging_with(job_id=job.id):
                        logger.info("Schedule fired", extra={"fields": {"schedule": job.schedule}})
                        queue.publish(ref_of(owner, job.id))
                for delivery in queue.jobs.claim_deliveries(_SENDERS - len(sending)):
                    sending.add(senders.submit(webhooks.deliver, delivery, queue.jobs, policy))
                had_store = True
            except RedisError as error:
                if had_store:
                    logger.warning("The store does not answer: %s", error)
                had_store = False
