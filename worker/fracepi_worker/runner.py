"""The one place that claims a job, runs it, reports its progress and records its outcome.

The work runs in a thread, while the main thread keeps the lease and watches for a reason to stop.
"""

import contextlib
import contextvars
import logging
import os
import threading
import time
from collections.abc import Callable

from redis import RedisError

from fracepi import FracepiError
from fracepi.schema.base import to_json
from fracepi_worker.job import JobError
from fracepi_worker.kinds import KINDS
from fracepi_worker.log_context import logging_with
from fracepi_worker.queue import Queue
from fracepi_worker.store.jobs import Claim, id_of

_RENEW_SECONDS = 0.25
_GRACE_SECONDS = 1.0
"""How long work that is told to stop may take to notice."""

logger = logging.getLogger(__name__)


class _StoppedError(Exception):
    """Raised through the core's progress callback."""


class _Work(threading.Thread):
    def __init__(self, claim: Claim) -> None:
        super().__init__(daemon=True)
        self._claim, self._log_ids = claim, contextvars.copy_context()
        self.share, self.should_stop = 0.0, False
        self.outcome: bytes | JobError | None = None

    def run(self) -> None:
        self.outcome = self._log_ids.run(self._work)

    def _work(self) -> bytes | JobError | None:
        try:
            kind = KINDS[self._claim.kind]
            return to_json(kind.run(kind.request.model_validate_json(self._claim.request), progress=self._report))
        except _StoppedError:
            return None
        except FracepiError as error:
            return JobError(code=error.code, detail=str(error))
        except Exception:
            logger.exception("Job met a fault")
            detail = "The job met a fault in fracepi. The worker's log has it under the job's id; please report it."
            return JobError(code="internal_error", detail=detail)

    def _report(self, share: float) -> None:
        if self.should_stop:
            raise _StoppedError
        self.share = max(self.share, share)


def run_job(queue: Queue, stopping: Callable[[], bool]) -> None:
    """Runs the oldest waiting job. `stopping` says that the worker is shutting down, and the job should go back."""
    try:
        claim = None if stopping() else queue.jobs.claim()
    except RedisError as error:
        logger.warning("No job could be claimed, so it goes on waiting: %s", error)
        return
    if claim is None:
        return
    with logging_with(job_id=id_of(claim.ref), request_id=claim.request_id):
        logger.info("Job started", extra={"fields": {"kind": claim.kind}})
        work = _Work(claim)
        work.start()
        outcome = _watch(queue, claim, work, stopping)
        work.should_stop = True
        _record(queue, claim, outcome, stopping)
        work.join(_GRACE_SECONDS)
        if work.is_alive():
            # Compiled code cannot be interrupted. The outcome is recorded, and Celery replaces the process.
            logger.info("Job is deep in one long run, so its process ends")
            os._exit(0)


def _watch(queue: Queue, claim: Claim, work: _Work, stopping: Callable[[], bool]) -> bytes | JobError | None:
    """Returns the result or the error. None if the job was cancelled or taken over, or the worker is stopping."""
    seconds = queue.policy.max_job_seconds
    deadline = time.monotonic() + seconds
    while True:
        work.join(_RENEW_SECONDS)
        if not work.is_alive():
            return work.outcome
        if time.monotonic() > deadline:
            detail = f"The limit max_job_seconds allows {seconds:g} s. Ask for less work, or have the limit raised."
            return JobError(code="time_limit", detail=detail)
        with contextlib.suppress(RedisError):
            if stopping() or not queue.jobs.renew(claim, work.share):
                return None


def _record(queue: Queue, claim: Claim, outcome: bytes | JobError | None, stopping: Callable[[], bool]) -> None:
    """Finished work outlasts an outage of the store. If the worker stops first, the job is run again later."""
    while True:
        try:
            if isinstance(outcome, bytes):
                recorded, what = queue.jobs.succeed(claim, outcome), "succeeded"
            elif outcome:
                recorded, what = queue.jobs.fail(claim, outcome), f"failed: {outcome.code}"
            elif recorded := queue.jobs.release(claim):
                what = "went back to the queue"
                queue.publish(claim.ref)
        except RedisError as error:
            if stopping():
                return
            logger.warning("Job's outcome is not recorded yet: %s", error)
            time.sleep(0.5)
        else:
            logger.info("Job %s", what if recorded else "was cancelled, deleted or taken over")
            return
