"""The one place that claims a job, runs it, reports its progress and records its outcome.

The work runs and is stored in a thread, while the main thread keeps the lease and watches for a reason to stop.
"""

import contextvars
import logging
import os
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import ValidationError
from redis import RedisError

from fracepi import FracepiError, limits
from fracepi.errors import TooLargeError, UnreadableRecordError
from fracepi.schema.base import Failure, from_json, to_json
from fracepi.schema.mistakes import InvalidRequestError, mistakes
from fracepi.work.kinds import KINDS
from fracepi_worker import scheduled_run
from fracepi_worker.log_context import logging_with
from fracepi_worker.queue import Queue
from fracepi_worker.store.jobs import Claim
from fracepi_worker.store.refs import id_of

_RENEW_SECONDS = 0.25
_GRACE_SECONDS = 1.0
"""How long work that is told to stop may take to notice."""
_LARGEST_RESULT = 500 * 10**6
"""In bytes. Redis takes no longer value."""
_VOID = "was cancelled, deleted or taken over"

logger = logging.getLogger(__name__)


_Success = Callable[[], bool]
"""Records a result, and says whether the claim still held."""


class _StoppedError(Exception):
    """Raised through the core's progress callback."""


class _Work(threading.Thread):
    def __init__(self, queue: Queue, claim: Claim) -> None:
        super().__init__(daemon=True)
        self._queue, self._claim, self._log_ids = queue, claim, contextvars.copy_context()
        self.share, self.should_stop = 0.0, False
        self.failure: Failure | None = None
        self.is_storing = self.is_settled = False
        """Settled: the store has answered the result, whether or not it took it."""

    def run(self) -> None:
        self._log_ids.run(self._work)

    def _work(self) -> None:
        try:
            self._store(self._computed())
        except _StoppedError:
            pass
        except ValidationError as error:
            self.failure = Failure.of(InvalidRequestError(mistakes(error.errors())))
        except FracepiError as error:
            self.failure = Failure.of(error)
        except Exception:
            logger.exception("Job met a fault")
            detail = "The job met a fault in fracepi. The worker's log has it under the job's id; please report it."
            self.failure = Failure(code="internal_error", detail=detail)

    def _computed(self) -> _Success:
        claim = self._claim
        prepared = self._prepared(claim.schedule) if claim.schedule else None
        try:
            kind = KINDS[claim.kind]
            request: Any = prepared.request if prepared else from_json(claim.request)
        except (KeyError, ValueError):
            raise UnreadableRecordError("The job's request is damaged in the store. Submit it again.") from None
        with limits.of_a_job(kind.job_limit):
            result = kind.run(request, self._report)
        if prepared:
            result = result.also_warning(prepared.warnings)
        if len(json := to_json(result)) > _LARGEST_RESULT:
            raise TooLargeError(f"The result has {len(json):,} bytes, which is more than can be stored. Ask for less.")
        if not prepared:
            return partial(self._queue.jobs.succeed, claim, json)
        found = result.highlights().model_copy(update={"warnings": result.warning_codes()})
        return partial(self._queue.schedules.succeed, claim, json, prepared.digest, found)

    def _store(self, success: _Success) -> None:
        """Finished work outlasts an outage of the store."""
        self.is_storing = True
        while not self.should_stop:
            try:
                is_recorded, self.is_settled = success(), True
            except RedisError as error:
                logger.warning("Job's outcome is not recorded yet: %s", error)
                time.sleep(0.5)
            else:
                logger.info("Job %s", "succeeded" if is_recorded else _VOID)
                return

    def _prepared(self, schedule: str) -> scheduled_run.Prepared:
        while True:
            try:
                return scheduled_run.prepare(self._queue, self._claim, schedule)
            except RedisError:
                self._report(0)
                time.sleep(5)

    def _report(self, share: float) -> None:
        if self.should_stop:
            raise _StoppedError
        self.share = max(self.share, share)


def run_job(queue: Queue, stopping: Callable[[], bool]) -> None:
    """Runs the job whose turn it is. `stopping` says that the worker is shutting down, and the job should go back."""
    try:
        claim = None if stopping() else queue.jobs.claim()
    except RedisError as error:
        logger.warning("No job could be claimed, so it goes on waiting: %s", error)
        return
    if claim is None:
        return
    with logging_with(job_id=id_of(claim.ref), request_id=claim.request_id):
        logger.info("Job started", extra={"fields": {"kind": claim.kind}})
        work = _Work(queue, claim)
        work.start()
        failure = _watch(queue, claim, work, stopping)
        work.should_stop = True
        if work.is_storing:
            work.join(_GRACE_SECONDS)
        if not work.is_settled:
            _record(queue, claim, failure, stopping)
        work.join(_GRACE_SECONDS)
        if work.is_alive():
            # Compiled code and transfers cannot be interrupted. The outcome is recorded, and Celery replaces the
            # process.
            logger.info("Job is deep in one long run, so its process ends")
            os._exit(0)


def _watch(queue: Queue, claim: Claim, work: _Work, stopping: Callable[[], bool]) -> Failure | None:
    """None if the job succeeded, was cancelled or taken over, or the worker is stopping."""
    seconds = queue.policy.max_job_seconds
    deadline = time.monotonic() + seconds
    while True:
        began = time.monotonic()
        work.join(_RENEW_SECONDS)
        if not work.is_alive():
            return work.failure
        try:
            if stopping() or not queue.jobs.renew(claim, work.share):
                return None
        except RedisError:
            # A finished job is not to blame for the time that the store is away.
            deadline += (time.monotonic() - began) * work.is_storing
        if time.monotonic() > deadline:
            late = " The result was ready, but could not be stored in that time." * work.is_storing
            detail = f"The limit max_job_seconds allows {seconds:g} s.{late} Ask for less, or have the limit raised."
            return Failure(code="time_limit", detail=detail)


def _record(queue: Queue, claim: Claim, failure: Failure | None, stopping: Callable[[], bool]) -> None:
    """With no failure, the job goes back. If the store is away and the worker stops first, it is run again later."""
    while True:
        try:
            if failure:
                recorded, what = queue.jobs.fail(claim, failure), f"ended: {failure.code}"
            elif recorded := queue.jobs.release(claim):
                what = "went back to the queue"
                queue.publish(claim.ref)
        except RedisError as error:
            if stopping():
                return
            logger.warning("Job's outcome is not recorded yet: %s", error)
            time.sleep(0.5)
        else:
            logger.info("Job %s", what if recorded else _VOID)
            return
