"""The Celery app, and the one way in which jobs get onto its queue."""

import logging
import ssl
from urllib.parse import parse_qs, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from pydantic import BaseModel
from redis import RedisError

from fracepi.schema.base import to_json
from fracepi_worker.job import Job
from fracepi_worker.kinds import KINDS
from fracepi_worker.store import QUEUE, TIMEOUT_SECONDS, Store

TASK = "fracepi.run_job"

logger = logging.getLogger(__name__)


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
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    if redis_url.startswith("rediss:") and "ssl_cert_reqs" not in redis_url:
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    return app


class Queue:
    def __init__(self, redis_url: str) -> None:
        self.store = Store(redis_url)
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

    def submit(self, kind: str, request: BaseModel) -> Job:
        """Once this returns, the job will be run."""
        KINDS[kind].check(request)
        job = self.store.create(kind, to_json(request))
        self.publish(job.id)
        return job

    def publish(self, job_id: str) -> bool:
        try:
            self._app.send_task(TASK, args=[job_id])
        except (KombuError, RedisError, OSError) as error:
            logger.warning("Job %s is stored, and a worker will find it; its message was not sent: %s", job_id, error)
            return False
        return True

    def recover(self) -> None:
        for job_id in self.store.recover():
            logger.info("Job %s had lost its worker or its message, and is queued again", job_id)
            if not self.publish(job_id):
                return
