"""Celery must reach the very server that the store does, however its URL is written."""

import pytest
from kombu.utils.url import url_to_parts
from redis.connection import parse_url

from fracepi_worker.broker import celery_app


@pytest.mark.parametrize(
    "url",
    [
        "redis://127.0.0.1:7000/2",
        "redis://127.0.0.1:7000?db=3&socket_timeout=5",
        "redis://127.0.0.1:7000/0?password=x%2Fy",
        "redis://me:a;b%40c@[::1]:7000/1",
        "rediss://:secret@127.0.0.1:7000/0?ssl_cert_reqs=required",
        "unix:///run/store.sock?db=4&password=secret",
    ],
)
def test_the_broker_is_the_store(url, monkeypatch):
    monkeypatch.setenv("CELERY_BROKER_URL", "memory://")
    store, broker = parse_url(url), celery_app(url).connection_for_write()
    if "path" in store:
        # The transport takes a socket's URL apart only as it connects.
        socket = url_to_parts(broker.hostname)
        assert (f"/{socket.path}", socket.password) == (store["path"], store["password"])
        assert socket.query == {"virtual_host": str(store["db"])}
    else:
        assert (broker.userid or None, broker.password or None) == (store.get("username"), store.get("password"))
        assert (broker.hostname, broker.port, int(broker.virtual_host)) == (store["host"], store["port"], store["db"])
    assert bool(broker.ssl) == url.startswith("rediss")
