"""The job records, in a real server."""

import pytest
import redis

from fracepi_worker import store as store_module
from fracepi_worker.job import JobError
from fracepi_worker.store import Store
from tests.processes import wait_for


@pytest.fixture
def url(processes):
    return processes.valkey()[1]


@pytest.fixture
def store(url):
    return Store(url)


def lapse(url, job_id):
    """As if the lease had not been renewed for a long time."""
    redis.Redis.from_url(url).zadd("fracepi:leases", {job_id: 0}, xx=True)


def test_a_job_runs_once_and_records_once(store):
    job = store.create("calibration", b"{}")
    assert store.job(job.id) == job
    claim = store.claim(job.id)
    assert (claim.kind, claim.request) == ("calibration", b"{}")
    assert store.claim(job.id) is None
    assert store.renew(claim, 0.5)
    assert (store.job(job.id).status, store.job(job.id).progress, store.result(job.id)) == ("running", 0.5, None)
    assert store.succeed(claim, b"1")
    assert not store.succeed(claim, b"2")
    assert not store.fail(claim, JobError(code="late", detail="late"))
    assert store.claim(job.id) is None
    assert (store.job(job.id).status, store.job(job.id).progress, store.result(job.id)) == ("succeeded", 1, b"1")


def test_an_unknown_job_is_not_made_up(store):
    assert store.job("none") is store.claim("none") is store.job("none") is None


def test_a_record_carries_its_format(store, url):
    job = store.create("calibration", b"{}")
    assert int(redis.Redis.from_url(url).hget(f"fracepi:job:{job.id}", "format")) == store_module.FORMAT


def test_a_lapsed_claim_passes_to_another_worker(store, url):
    job = store.create("calibration", b"{}")
    first = store.claim(job.id)
    assert store.recover() == []
    lapse(url, job.id)
    assert store.recover() == [job.id]
    second = store.claim(job.id)
    assert not store.renew(first, 0.9)
    assert not store.succeed(first, b"stale")
    assert store.succeed(second, b"fresh")
    assert (store.job(job.id).attempts, store.result(job.id)) == (2, b"fresh")


def test_a_slow_worker_keeps_its_job_if_nobody_took_it(store, url):
    job = store.create("calibration", b"{}")
    claim = store.claim(job.id)
    lapse(url, job.id)
    store.recover()
    assert store.renew(claim, 0.5)
    assert store.claim(job.id) is None


def test_attempts_are_capped_but_a_clean_stop_is_not_one(store, url):
    job = store.create("calibration", b"{}")
    for _ in range(5):
        assert store.release(store.claim(job.id))
    for _ in range(3):
        assert store.claim(job.id)
        lapse(url, job.id)
    assert store.claim(job.id) is None
    assert (store.job(job.id).status, store.job(job.id).error.code) == ("failed", "worker_lost")


def test_a_job_without_a_message_is_found(store):
    job = store.create("calibration", b"{}")
    assert wait_for(store.recover) == [job.id]
