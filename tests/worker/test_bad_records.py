"""A record that is damaged or over today's limits fails alone, and a full store stops no webhook."""

import json
import uuid

import redis

from fracepi_worker.policy import Policy
from fracepi_worker.queue import Queue
from fracepi_worker.schedule import ScheduleRequest
from tests.cases import outbreak
from tests.processes import problem, wait_for
from tests.web import Site

SECRET = "whsec_" + "c2VjcmV0" * 4
NEVER = "0 0 29 2 *"


def in_pieces(count):
    scenario = outbreak()
    scenario["parameters"] = scenario["parameters"] | {"beta": [{"from": day, "value": 0.5} for day in range(count)]}
    return scenario


def test_each_fails_alone(processes):
    _, url = processes.valkey()
    site, server, queue = processes.enter_context(Site()), redis.Redis.from_url(url), Queue(url, Policy())

    def job(scenario, **damage):
        made, _ = queue.jobs.create("", "simulation", json.dumps(scenario).encode(), webhook=site.url("/hook"))
        for field, value in damage.items():
            server.hset(f"fracepi:of::job:{made.id}", field, value)
        return made.id

    for name, scenario in (
        ("a-many", in_pieces(60)),
        ("b-damaged", outbreak()),
        ("c-gone", outbreak()),
        ("d-sound", outbreak()),
    ):
        queue.schedules.put("", name, ScheduleRequest(cron=NEVER, simulation=scenario))
        server.zadd("fracepi:due", {f":{name}": 1})
    server.hset("fracepi:of::schedule:b-damaged", "definition", b"{\xff")
    server.delete("fracepi:of::schedule:c-gone", f"fracepi:of::job:{job(outbreak())}")
    expected = {
        job(in_pieces(60)): "too_large",
        job(outbreak(), request=b"\xff"): "unreadable_record",
        job(outbreak(), kind="teleportation"): "unreadable_record",
        job(outbreak(), created_at="then", webhook_attempts="few"): "unreadable_record",
        job(outbreak(order=7)): "invalid_request",
    }
    unreachable, sound = job(outbreak(), webhook_url=b"\xff"), job(outbreak())

    settings = {"max_pieces": 50, "outbound_hosts": site.host, "webhook_secret": SECRET}
    worker, scheduler = processes.worker(url, slots=1, **settings), processes.scheduler(url, **settings)
    _, client = processes.api(url, **settings)
    assert client.result(sound)
    assert client.result(unreachable)
    assert {job_id: client.wait(job_id)["error"]["code"] for job_id in expected} == expected
    wait_for(lambda: client.job(sound)["webhook"]["status"] == "delivered")
    assert len(client.get("/v1/jobs").json()["items"]) == len(expected) + 2 + 3

    def outcome(name):
        (run,) = wait_for(lambda: queue.schedules.runs("", name, 9))
        return (client.wait(run.job_id)["error"] or {"code": None})["code"]

    assert list(map(outcome, ("a-many", "b-damaged", "d-sound"))) == ["too_large", "unreadable_record", None]
    page = client.get("/v1/schedules").json()
    assert ([each["name"] for each in page["items"]], page["unreadable"]) == (["a-many", "d-sound"], ["b-damaged"])
    problem(client.get("/v1/schedules/b-damaged"), 422, "unreadable_record")
    assert client.put("/v1/schedules/b-damaged", json={"cron": NEVER, "simulation": outbreak()}).status_code == 200

    # The store fills up while a schedule is due and a webhook is still to be sent.
    worker.terminate()
    worker.wait()
    path = f"/{uuid.uuid4().hex}"
    waiting, _ = queue.jobs.create("", "simulation", b"{}", webhook=site.url(path))
    server.config_set("maxmemory", 1)
    server.eval("#!lua flags=allow-oom\nredis.call('ZADD', 'fracepi:due', 1, ':d-sound')", 0)
    assert client.post(f"/v1/jobs/{waiting.id}/cancel").status_code == 200
    wait_for(lambda: site.requests_to(path))
    full = problem(client.get("/readyz"), 503, "store_unavailable")["detail"]
    assert (full.startswith("The store is full."), client.metric("fracepi_store_full")) == (True, 1)
    wait_for(lambda: processes.logged(full.partition(" Try")[0], pid=scheduler.pid))
    server.config_set("maxmemory", 0)
    wait_for(lambda: len(queue.schedules.runs("", "d-sound", 9)) == 2)
    assert not processes.logged("Job met a fault")
