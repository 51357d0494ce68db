"""The one place that claims a job, runs it, reports its progress and records its outcome."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from redis import RedisError

from fracepi import FracepiError
from fracepi.schema.base import to_json
from fracepi_worker.job import JobError
from fracepi_worker.kinds import KINDS
from fracepi_worker.queue import Queue
from fracepi_worker.store import Claim, Store

_RENEW_SECONDS = 0.25

logger = logging.getLogger(__name__)


class _GivenUpError(Exception):
    """Raised through the core's progress callback, to stop the work."""


class _Lease(threading.Thread):
    """Keeps a claim alive while the work goes on, and carries its progress to the store."""

    def __init__(self, store: Store, claim: Claim, stopping: Callable[[], bool]) -> None:
        super().__init__(daemon=True)
        self._store, self._claim, self._stopping = store, claim, stopping
        self._share, self._void = 0.0, False
        self.ended = threading.Event()

    def run(self) -> None:
        while not self._void and not self.ended.wait(_RENEW_SECONDS):
            try:
                self._void = not self._store.renew(self._claim, self._share)
            except RedisError:
                continue

    def report(self, share: float) -> None:
        if self._void or self._stopping():
            raise _GivenUpError
        self._share = max(self._share, share)


def run_job(queue: Queue, job_id: str, stopping: Callable[[], bool]) -> None:
    """`stopping` says that the worker is shutting down, and the job should go back to the queue."""
    try:
        claim = queue.store.claim(job_id)
    except RedisError as error:
        logger.warning("Job %s could not be claimed, and will be queued again: %s", job_id, error)
        return
    if claim is None:
        return
    logger.info("Job %s (%s) started", job_id, claim.kind)
    lease = _Lease(queue.store, claim, stopping)
    lease.start()
    try:
        _insist(_work(queue, claim, lease), stopping)
    finally:
        lease.ended.set()


def _work(queue: Queue, claim: Claim, lease: _Lease) -> Callable[[], object]:
    """Returns the call that records the outcome."""
    try:
        kind = KINDS[claim.kind]
        result = to_json(kind.run(kind.request.model_validate_json(claim.request), progress=lease.report))
    except _GivenUpError:
        logger.info("Job %s stopped before its end", claim.job_id)
        return lambda: queue.store.release(claim) and queue.publish(claim.job_id)
    except FracepiError as error:
        logger.info("Job %s failed: %s", claim.job_id, error.code)
        return partial(queue.store.fail, claim, JobError(code=error.code, detail=str(error)))
    except Exception:
        logger.exception("Job %s failed", claim.job_id)
        detail = "The job met a fault in fracepi. The worker's log has it under the job's id; please report it."
        return partial(queue.store.fail, claim, JobError(code="internal_error", detail=detail))
    logger.info("Job %s succeeded", claim.job_id)
    return partial(queue.store.succeed, claim, result)


def _insist(record: Callable[[], object], stopping: Callable[[], bool]) -> None:
    """Finished work outlasts an outage of the store. If the worker stops first, the job is run again later."""
    while True:
        try:
            record()
        except RedisError as error:
            if stopping():
                return
            logger.warning("The outcome is not recorded yet: %s", error)
            time.sleep(1)
        else:
            return
