"""The way to the store: a slow link, a failover, and an ACL."""

import re

import httpx
import redis

from tests.cases import ROOT, outbreak
from tests.processes import wait_for
from tests.relay import Relay

ASYNC = {"Prefer": "respond-async"}


def test_a_large_result_crosses_a_slow_link_and_can_be_cancelled_on_the_way(processes):
    _, url = processes.valkey()
    link, large = processes.enter_context(Relay(httpx.URL(url).port, 6e6)), outbreak(days=100, output_step=0.001)
    processes.worker(link.url, slots=1, lease_seconds=2)
    _, client = processes.api(url)
    job = client.wait(client.submit(large, "simulations", headers=ASYNC))
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert len(client.get(f"/v1/jobs/{job['id']}/result").content) > 2 * link.bytes_a_second

    link.bytes_a_second, server = 2e5, redis.Redis.from_url(url)
    stuck = client.submit(large, "simulations", headers=ASYNC)
    wait_for(lambda: any(int(each["qbuf"]) > 1e5 for each in server.client_list()))
    assert client.post(f"/v1/jobs/{stuck}/cancel").json()["status"] == "cancelled"
    wait_for(lambda: processes.logged("Job is deep in one long run, so its process ends", job_id=stuck))
    assert client.result(client.submit(outbreak(), "simulations", headers=ASYNC))


def test_all_parts_follow_a_failover_under_the_documented_acl(processes):
    rule = re.search(r"`ACL SETUSER fracepi (.*?)`", (ROOT / "docs/tasks/deployment.md").read_text())[1].split()
    ports = [httpx.URL(processes.valkey(folder=name)[1]).port for name in ("old", "new")]
    old, new = servers = [redis.Redis("127.0.0.1", port) for port in ports]
    for server in servers:
        server.execute_command("ACL", "SETUSER", "fracepi", *rule)
        server.config_set("repl-diskless-sync-delay", 0)
    new.replicaof("127.0.0.1", ports[0])
    name = processes.enter_context(Relay(ports[0]))
    url = name.url.replace("//", "//fracepi:PASSWORD@")
    processes.worker(url, slots=1)
    processes.scheduler(url)
    _, client = processes.api(url)
    before = client.submit(outbreak(), "simulations", headers=ASYNC)
    assert client.result(before)
    assert client.put("/v1/datasets/x", content="date,x\n2020-03-01,1\n").status_code == 201
    wait_for(lambda: new.exists("fracepi:of::dataset:x"))

    new.replicaof("NO", "ONE")
    old.replicaof("127.0.0.1", ports[1])
    name.port = ports[1]
    wait_for(lambda: client.answers("/readyz"))
    assert client.result(before)
    assert all(client.result(client.submit(outbreak(), "simulations", headers=ASYNC)) for _ in range(3))
    new.delete("fracepi:schedulers")
    wait_for(lambda: client.metric("fracepi_schedulers") == 1)
    assert old.acl_log() == new.acl_log() == []
