"""The job records, in a real server."""

import pytest
import redis

from fracepi.schema.base import Failure
from fracepi_worker.policy import Policy
from fracepi_worker.store.database import FORMAT, QUEUE, Database, NewerStoreError
from fracepi_worker.store.jobs import JobStore, Receipt
from fracepi_worker.store.refs import ref_of
from tests.processes import wait_for


@pytest.fixture
def url(processes):
    return processes.valkey()[1]


@pytest.fixture
def server(url):
    return redis.Redis.from_url(url)


@pytest.fixture
def store(url):
    store = JobStore(Database(url), Policy())
    store.upkeep("worker")
    return store


def create(store, kind="calibration", **options):
    job, _ = store.create("ann", kind, b"{}", **options)
    return job.id, ref_of("ann", job.id)


def lapse(server, ref):
    """As if the lease had not been renewed for a long time."""
    server.zadd("fracepi:leases", {ref: 0}, xx=True)


def test_a_job_runs_once_and_records_once(store):
    job_id, _ = create(store)
    claim = store.claim()
    assert (claim.kind, claim.request) == ("calibration", b"{}")
    assert store.claim() is None
    assert store.renew(claim, 0.5)
    job, result = store.result("ann", job_id)
    assert (job.status, job.progress, result) == ("running", 0.5, None)
    assert store.succeed(claim, b"1")
    assert not store.succeed(claim, b"2")
    assert not store.fail(claim, Failure(code="late", detail="late"))
    assert store.claim() is None
    assert store.cancel("ann", job_id).status == "succeeded"
    assert store.result("ann", job_id)[1] == b"1"


def test_another_owner_can_neither_see_nor_touch_a_job(store):
    job_id, _ = create(store, receipt=Receipt("key", "body"))
    for other in ("bob", ""):
        assert store.job(other, job_id) is store.cancel(other, job_id) is store.job(other, f"ann:{job_id}") is None
        assert not store.delete(other, job_id)
        assert store.page(other, cursor=None, limit=9, status=None, kind=None) == ([], None)
    assert store.create("bob", "calibration", b"[]", receipt=Receipt("key", "body"))[0].id != job_id
    assert store.job("ann", job_id).status == "queued"


def test_a_cancelled_or_deleted_job_takes_no_result(store):
    for end in (store.cancel, store.delete):
        job_id, _ = create(store)
        claim = store.claim()
        end("ann", job_id)
        assert not store.renew(claim, 0.5)
        assert not store.succeed(claim, b"1")
        assert store.result("ann", job_id)[1] is None


def test_a_lapsed_claim_passes_to_another_worker(store, server):
    job_id, ref = create(store)
    first = store.claim()
    assert store.upkeep("worker")[0] == []
    lapse(server, ref)
    assert store.upkeep("worker")[0] == [ref]
    second = store.claim()
    assert not store.renew(first, 0.9)
    assert not store.succeed(first, b"stale")
    assert store.succeed(second, b"fresh")
    job, result = store.result("ann", job_id)
    assert (job.attempts, result) == (2, b"fresh")


def test_a_slow_worker_keeps_its_job_if_nobody_took_it(store, server):
    _, ref = create(store)
    claim = store.claim()
    lapse(server, ref)
    store.upkeep("worker")
    assert store.renew(claim, 0.5)
    assert store.claim() is None


def test_an_outage_of_the_store_costs_no_attempt(store, server):
    _, ref = create(store)
    store.claim()
    lapse(server, ref)
    server.set("fracepi:upkept", 0)
    assert store.upkeep("worker")[0] == store.upkeep("worker")[0] == []


def test_a_clean_stop_is_no_attempt(store):
    job_id, _ = create(store)
    for _ in range(5):
        assert store.release(store.claim())
    assert store.job("ann", job_id).attempts == 0


def test_each_lost_message_is_replaced(store, server):
    for _ in range(3):
        create(store)
    server.lpush(QUEUE, "the only message")
    assert len(store.upkeep("worker")[1]) == 2


def test_an_interrupted_job_goes_before_later_ones(store, server):
    (_, first), _ = create(store), create(store)
    store.claim()
    lapse(server, first)
    store.upkeep("worker")
    assert store.claim().ref == first


def test_pages_reach_past_a_long_run_of_other_jobs(store):
    wanted = [create(store, "validation")[0] for _ in range(3)]
    for _ in range(1100):
        create(store)
    first, cursor = store.page("ann", cursor=None, limit=2, status=None, kind="validation")
    second, last = store.page("ann", cursor=cursor, limit=2, status="queued", kind="validation")
    assert ([job.id for job in first + second], last) == (wanted[::-1], None)


def test_an_old_job_is_removed_without_a_trace(url, server):
    store = JobStore(Database(url), Policy(keep_days=1e-6))
    (ended, _), (waiting, _) = create(store, receipt=Receipt("key", "body")), create(store)
    store.cancel("ann", ended)
    wait_for(lambda: store.upkeep("worker") is None or store.job("ann", ended) is None)
    assert store.job("ann", waiting)
    assert not any(ended.encode() in key + (server.dump(key) or b"") for key in server.scan_iter())
    assert create(store, receipt=Receipt("key", "body"))[0] != ended


def test_a_scheduler_frees_a_full_store_of_old_jobs(url, server):
    store = JobStore(Database(url), Policy(keep_days=1e-6))
    ended, _ = create(store)
    store.cancel("ann", ended)
    server.config_set("maxmemory", 1)
    try:
        wait_for(lambda: store.announce_scheduler("scheduler") or store.job("ann", ended) is None)
    finally:
        server.config_set("maxmemory", 0)
    assert store.totals().queued == 0


def test_formats(store, server):
    job_id, _ = create(store)
    assert int(server.get("fracepi:format")) == int(server.hget(f"fracepi:of:ann:job:{job_id}", "format")) == FORMAT
    server.set("fracepi:format", FORMAT + 1)
    with pytest.raises(NewerStoreError, match="Upgrade"):
        store.job("ann", job_id)
