"""The one way in which jobs get onto the queue."""

import logging
import os
import socket

import orjson
from celery import Celery
from kombu import pools
from kombu.exceptions import KombuError
from pydantic import BaseModel
from redis import RedisError

from fracepi import FracepiError, limits
from fracepi.schema.base import AS_ASKED, to_json
from fracepi.schema.job import Job
from fracepi.work.kinds import KINDS
from fracepi_worker import outbound, webhooks
from fracepi_worker.broker import TASK, celery_app
from fracepi_worker.log_context import ids, logging_with
from fracepi_worker.pinning import pinned
from fracepi_worker.policy import Policy
from fracepi_worker.schedule import ScheduleRequest
from fracepi_worker.store.connection import TIMEOUT_SECONDS
from fracepi_worker.store.database import Database
from fracepi_worker.store.datasets import DatasetStore
from fracepi_worker.store.jobs import JobStore, Receipt
from fracepi_worker.store.refs import id_of, ref_of
from fracepi_worker.store.schedules import ScheduleStore

logger = logging.getLogger(__name__)


def process_name() -> str:
    return f"fracepi-{os.getpid()}@{socket.gethostname()}"


class StorageShareError(FracepiError):
    code = "storage_share_used"


class Queue:
    def __init__(self, redis_url: str, policy: Policy, owners: int | None = None) -> None:
        """`owners` is how many share the queue and the storage, which only the API knows."""
        self.policy, self.database, self._owners = policy, Database(redis_url), owners
        self.jobs, self.schedules = (
            JobStore(self.database, policy, owners or 1),
            ScheduleStore(self.database, policy, owners or 1),
        )
        self.datasets = DatasetStore(self.database, policy.keep_versions)
        self._redis_url = redis_url
        self._app = self._publisher()

    def _publisher(self) -> Celery:
        app = celery_app(self._redis_url)
        # Without all of these, a publish to a frozen Redis hangs.
        options = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS, "max_retries": 0}
        app.conf.update(
            task_publish_retry=False, broker_connection_timeout=TIMEOUT_SECONDS, broker_transport_options=options
        )
        return app

    def submit(
        self, owner: str, kind: str, request: BaseModel, idempotency_key: str | None = None, webhook: str | None = None
    ) -> Job:
        """Once this returns, the job will be run."""
        receipt = None
        if idempotency_key is not None:
            # Of what the client set, so that neither a later release's defaults nor a dataset's next version alter it.
            receipt = Receipt.of(idempotency_key, kind, request.model_dump_json(exclude_defaults=True).encode())
            if earlier := self.jobs.replay(owner, receipt, webhook):
                return earlier
        if webhook is not None:
            webhooks.check(webhook, self.policy)
        stored, request_id = to_json(self._checked(owner, kind, request), AS_ASKED), ids.get().get("request_id", "")
        self.check_storage(owner, len(stored))
        job, is_new = self.jobs.create(owner, kind, stored, request_id=request_id, webhook=webhook, receipt=receipt)
        if is_new:
            with logging_with(job_id=job.id):
                logger.info("Job accepted", extra={"fields": {"kind": kind}})
                self.publish(ref_of(owner, job.id))
        return job

    def put_schedule(self, owner: str, name: str, definition: ScheduleRequest) -> bool:
        """Whether it is new. What can be checked now is, so that no mistake waits for the night to show."""
        if definition.webhook is not None:
            webhooks.check(definition.webhook, self.policy)
        if definition.refresh:
            outbound.checked(definition.refresh.url, self.policy)
        else:
            self._checked(owner, definition.kind, definition.request)
        self.check_storage(owner)
        return self.schedules.put(owner, name, definition)

    def check_storage(self, owner: str, more_bytes: int = 0) -> None:
        """Raises if the owner may add nothing. In a crowded store, that is so for one that has over its share."""
        own, share = self.database.storage(owner, more_bytes, self._owners)
        own, cure = own + more_bytes, "Delete finished jobs, or old versions of datasets."
        if (allowed := self.policy.max_key_bytes) and own > allowed:
            raise StorageShareError(
                f"The limit max_key_bytes allows a key {allowed:,} bytes, and this makes {own:,}. {cure}"
            )
        if share is not None and own > share:
            raise StorageShareError(
                f"The store is nearly full, and this key has over its share of {share:,} bytes. {cure}"
            )

    def _checked(self, owner: str, kind: str, request: BaseModel) -> BaseModel:
        """With its counts pinned. A request that could not be run is refused at once."""
        request = pinned(request, self.datasets, owner)
        with limits.of_a_job(KINDS[kind].job_limit):
            KINDS[kind].module(".run").check(request)
        return request

    def run_schedule(self, owner: str, name: str, forced: bool, idempotency_key: str | None = None) -> Job | None:
        receipt = None
        if idempotency_key is not None:
            receipt = Receipt.of(idempotency_key, "run of a schedule", orjson.dumps([name, forced]))
            if earlier := self.jobs.replay(owner, receipt):
                return earlier
        self.check_storage(owner)
        found = self.schedules.run_now(owner, name, ids.get().get("request_id", ""), forced=forced, receipt=receipt)
        if found and found[1]:
            self.publish(ref_of(owner, found[0].id))
        return found[0] if found else None

    def publish(self, ref: str) -> bool:
        try:
            self._app.send_task(TASK, args=[ref])
        except (KombuError, RedisError, OSError) as error:
            logger.warning("Job is stored, and a worker will find it, but its message was not sent: %s", error)
            # After a failover, the pooled connections lead to a replica.
            pools.reset()
            self._app = self._publisher()
            return False
        return True

    def upkeep(self, worker: str) -> None:
        lapsed, unannounced = self.jobs.upkeep(worker)
        for ref in lapsed:
            with logging_with(job_id=id_of(ref)):
                logger.warning("Job has lost its worker, and is queued again")
        for ref in unannounced:
            if not self.publish(ref):
                return
