"""The Celery app, and the one way in which jobs get onto its queue."""

import logging
import os
import socket
import ssl
from urllib.parse import parse_qs, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from pydantic import BaseModel
from redis import RedisError

from fracepi.schema.base import to_json
from fracepi_worker import outbound, webhooks
from fracepi_worker.job import Job
from fracepi_worker.kinds import KINDS
from fracepi_worker.log_context import ids, logging_with
from fracepi_worker.pinning import pinned
from fracepi_worker.policy import Policy
from fracepi_worker.schedule import ScheduleRequest
from fracepi_worker.store.database import QUEUE, TIMEOUT_SECONDS, Database
from fracepi_worker.store.datasets import DatasetStore
from fracepi_worker.store.jobs import JobStore, Receipt, id_of, ref_of
from fracepi_worker.store.schedules import ScheduleStore

TASK = "fracepi.run_job"

logger = logging.getLogger(__name__)


def process_name() -> str:
    return f"fracepi-{os.getpid()}@{socket.gethostname()}"


def _broker_url(redis_url: str) -> str:
    """Celery spells a unix socket in its own way."""
    url = urlsplit(redis_url)
    if url.scheme != "unix":
        return redis_url
    credentials = f"{url.netloc.rpartition('@')[0]}@" if "@" in url.netloc else ""
    return f"redis+socket://{credentials}{url.path}?virtual_host={parse_qs(url.query).get('db', ['0'])[0]}"


def celery_app(redis_url: str) -> Celery:
    app = Celery("fracepi", broker=_broker_url(redis_url), set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        task_serializer="json",
        accept_content=["json"],
        # Outcomes live in the store. Celery's backend would call an unknown id pending, and stall when Redis is down.
        task_ignore_result=True,
        # Together these keep a worker from holding a message that it has no free slot for.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_lost_wait=0.1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={"socket_timeout": 10, "socket_connect_timeout": 5, "socket_keepalive": True},
    )
    if redis_url.startswith("rediss:") and "ssl_cert_reqs" not in redis_url:
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    return app


class Queue:
    def __init__(self, redis_url: str, policy: Policy) -> None:
        self.policy, self.database = policy, Database(redis_url)
        self.jobs, self.datasets = JobStore(self.database, policy), DatasetStore(self.database)
        self.schedules = ScheduleStore(self.database)
        self._app = celery_app(redis_url)
        # Without all of these, a publish to a frozen Redis hangs.
        self._app.conf.update(
            task_publish_retry=False,
            broker_connection_timeout=TIMEOUT_SECONDS,
            broker_transport_options={
                "socket_timeout": TIMEOUT_SECONDS,
                "socket_connect_timeout": TIMEOUT_SECONDS,
                "max_retries": 0,
            },
        )

    def submit(
        self, owner: str, kind: str, request: BaseModel, idempotency_key: str | None = None, webhook: str | None = None
    ) -> Job:
        """Once this returns, the job will be run."""
        receipt = None
        if idempotency_key is not None:
            # Of what the client set, so that neither a later release's defaults nor a dataset's next version alter it.
            receipt = Receipt.of(idempotency_key, kind, request.model_dump_json(exclude_defaults=True).encode())
            if earlier := self.jobs.replay(owner, receipt):
                return earlier
        if webhook is not None:
            webhooks.check(webhook, self.policy)
        request = pinned(request, self.datasets, owner)
        KINDS[kind].check(request)
        request_id = ids.get().get("request_id", "")
        job, is_new = self.jobs.create(
            owner, kind, to_json(request), request_id=request_id, webhook=webhook, receipt=receipt
        )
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
            KINDS[definition.kind].check(pinned(definition.request, self.datasets, owner))
        return self.schedules.put(owner, name, definition)

    def run_schedule(self, owner: str, name: str, forced: bool) -> Job | None:
        self.jobs.check_room()
        if job := self.schedules.run_now(owner, name, ids.get().get("request_id", ""), forced=forced):
            self.publish(ref_of(owner, job.id))
        return job

    def publish(self, ref: str) -> bool:
        try:
            self._app.send_task(TASK, args=[ref])
        except (KombuError, RedisError, OSError) as error:
            logger.warning("Job is stored, and a worker will find it, but its message was not sent: %s", error)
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
