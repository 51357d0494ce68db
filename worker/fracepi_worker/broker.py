"""The Celery app, which uses the store's server as its broker."""

import os
import ssl
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from celery import Celery
from redis.connection import parse_url

from fracepi_worker.store.database import QUEUE

TASK = "fracepi.run_job"
_OVERRIDES = ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_BROKER_WRITE_URL", "CELERY_RESULT_BACKEND")


def _broker_url(redis_url: str) -> str:
    """The server that redis-py reads from the URL, in the one spelling that Celery reads alike."""
    server, url = parse_url(redis_url), urlsplit(redis_url)  # type: ignore[no-untyped-call]
    user, password = (quote(server.get(part) or "", safe="") for part in ("username", "password"))
    credentials, database = f"{user}:{password}@" if user or password else "", server.get("db", 0)
    if url.scheme == "unix":
        return f"redis+socket://{credentials}{server['path']}?virtual_host={database}"
    tls = urlencode([(name, value) for name, value in parse_qsl(url.query) if name.startswith("ssl_")])
    return f"{url.scheme}://{credentials}{url.netloc.rpartition('@')[2]}/{database}{'?' * bool(tls)}{tls}"


def celery_app(redis_url: str) -> Celery:
    # Celery puts these above its configuration, and they may be meant for another program on this machine.
    for name in _OVERRIDES:
        os.environ.pop(name, None)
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
        broker_channel_error_retry=True,
        broker_transport_options={"socket_timeout": 10, "socket_connect_timeout": 5, "socket_keepalive": True},
    )
    if redis_url.startswith("rediss:") and "ssl_cert_reqs" not in redis_url:
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    return app
