"""No key and no schedule can take the queue or the storage from the others."""

import pytest
import redis

from fracepi_worker.policy import Policy
from fracepi_worker.queue import Queue
from fracepi_worker.schedule import ScheduleRequest
from tests.cases import outbreak
from tests.processes import problem, wait_for

KEYS = {name: f"{name}-0123456789abcdef" for name in ("ann", "bob")}
ANN, BOB = ({"Authorization": f"Bearer {key}", "Prefer": "respond-async"} for key in KEYS.values())


@pytest.fixture
def url(processes):
    return processes.valkey()[1]


def test_keys_take_turns(url):
    store = Queue(url, Policy()).jobs

    def submit(owner, count):
        return [store.create(owner, "simulation", b"{}")[0].id for _ in range(count)]

    def served(count):
        return "".join(store.claim().owner for _ in range(count))

    ids = submit("a", 30)
    assert served(3) == "aaa"
    submit("b", 2)
    submit("c", 3)
    assert served(9) == "abcabcaca"
    for job_id in ids:
        store.cancel("a", job_id)
    submit("b", 5)
    submit("a", 1)
    assert served(6) == "abbbbb"


def test_a_slow_schedule_does_not_pile_up_or_hold_back_another(url):
    queue, server = Queue(url, Policy()), redis.Redis.from_url(url)
    slow = [f"slow-{number}" for number in range(120)]

    def fired(*names):
        server.zadd("fracepi:due", {f"ann:{name}": 1 + position for position, name in enumerate(names)})
        return [job for _ in range(2) for _, job in queue.schedules.fire_due()]

    for name in (*slow, "other"):
        queue.schedules.put("ann", name, ScheduleRequest(cron="0 0 29 2 *", simulation=outbreak()))
    first = fired(*slow)
    assert len(first) == len(slow)
    assert [job.schedule for job in fired(*slow, "other")] == ["other"]
    queue.jobs.cancel("ann", first[5].id)
    assert [job.schedule for _, job in queue.schedules.fire_due()] == [first[5].schedule]


def test_a_key_that_fills_the_queue_or_the_store_leaves_room_for_another(processes, url):
    _, client = processes.api(url, api_keys=",".join(map(":".join, KEYS.items())), max_queued=6)

    def accepted(key):
        answers = [client.post("/v1/simulations", json=outbreak(), headers=key) for _ in range(8)]
        problem(answers[-1], 429, "queue_full")
        return sum(answer.status_code == 202 for answer in answers)

    assert (accepted(ANN), accepted(BOB)) == (6, 3)

    server = redis.Redis.from_url(url)
    server.config_set("maxmemory", 12_000_000)
    store = Queue(url, Policy())
    store.jobs.succeed(claim := store.jobs.claim(), b"0" * 7_000_000)
    assert claim.owner == "ann"
    # The server keeps that much again for a moment, as the connection's buffer.
    wait_for(lambda: store.database.memory()[0] < 11_000_000)
    table = "date,x\n2020-03-01,1\n"
    problem(client.put("/v1/datasets/x", content=table, headers=ANN), 429, "storage_share_used")
    assert client.put("/v1/datasets/x", content=table, headers=BOB).status_code == 201
    client.delete(f"/v1/jobs/{claim.ref.partition(':')[2]}", headers=ANN)
    assert client.put("/v1/datasets/x", content=table, headers=ANN).status_code == 201

    for job in client.get("/v1/jobs", headers=ANN).json()["items"]:
        client.delete(f"/v1/jobs/{job['id']}", headers=ANN)
    client.delete("/v1/datasets/x", headers=ANN)
    assert store.database.storage("ann")[0] == 0 < store.database.storage("bob")[0]


def test_the_results_of_one_key_cannot_fill_the_store(url):
    api, worker, server = Queue(url, Policy(), owners=2), Queue(url, Policy()).jobs, redis.Redis.from_url(url)
    server.config_set("maxmemory", 10_000_000)
    api.check_storage("ann")
    ids = [api.jobs.create("ann", "simulation", b"{}")[0].id for _ in range(150)]
    while claim := worker.claim():
        worker.succeed(claim, b"0" * 100_000)
    assert worker.totals().queued > 50
    assert worker.upkeep("worker")[1] == []
    api.check_storage("bob")
    api.jobs.create("bob", "simulation", b"{}")
    assert worker.claim().owner == "bob"
    for job_id in ids[:30]:
        api.jobs.delete("ann", job_id)
    assert wait_for(worker.claim).owner == "ann"
