"""A 202 is a promise: real processes are killed, frozen and starved, and every job still ends exactly once."""

import os
import signal
import subprocess

import httpx
import pytest
import redis

from fracepi_worker.policy import Policy
from fracepi_worker.queue import Queue
from fracepi_worker.store.refs import ref_of
from tests.cases import long_simulation, outbreak, quick_fit, slow_fit
from tests.processes import children, is_alive, part_of, problem, wait_for

ASYNC = {"Prefer": "respond-async"}
SHORT_LEASE = {"lease_seconds": 2}


def start_job(processes, client, steps=3e7):
    """Returns the id of a job that is running, and the pid of its process."""
    job_id = client.submit(long_simulation(steps), "simulations", headers=ASYNC)
    return job_id, wait_for(lambda: processes.logged("Job started", job_id=job_id))[0]["pid"]


def succeeds_once(processes, client, job_id):
    assert client.result(job_id)["warnings"] is not None
    assert len(wait_for(lambda: processes.logged("Job succeeded", job_id=job_id))) == 1
    return client.job(job_id)["attempts"]


def test_serve_outlives_the_death_of_each_part(processes):
    serve, client = processes.serve(fresh=True, **SHORT_LEASE)

    job_id, child = start_job(processes, client)
    os.kill(child, signal.SIGKILL)
    assert succeeds_once(processes, client, job_id) == 2

    job_id, child = start_job(processes, client)
    os.kill(part_of(serve, "worker"), signal.SIGKILL)
    assert succeeds_once(processes, client, job_id) == 2
    assert not is_alive(child)

    job_id, _ = start_job(processes, client)
    os.kill(part_of(serve, "store"), signal.SIGKILL)
    os.kill(api := part_of(serve, "api"), signal.SIGKILL)
    wait_for(lambda: not is_alive(api) and client.answers("/readyz"))
    assert succeeds_once(processes, client, job_id) == 1

    assert succeeds_once(processes, client, client.submit(quick_fit())) == 1
    assert (client.metric("fracepi_jobs_ended_total"), client.metric("fracepi_job_retries_total")) == (4, 2)
    assert all(line.startswith("{") for line in processes.log.read_text().splitlines())


def test_everything_dies_at_once(processes):
    serve, client = processes.serve(slots=1, **SHORT_LEASE)
    running, child = start_job(processes, client)
    waiting = client.submit(quick_fit())
    everything = [serve.pid, *children(serve.pid), child]
    subprocess.run(["kill", "-9", *map(str, everything)], check=False)
    wait_for(lambda: not any(map(is_alive, everything)))
    _, client = processes.serve(**SHORT_LEASE)
    assert (succeeds_once(processes, client, running), succeeds_once(processes, client, waiting)) == (2, 1)


def test_the_api_dies_between_storing_and_publishing(processes):
    _, url = processes.valkey()
    dying = "import os, fracepi_worker.queue as q; q.Queue.publish = lambda *_: os._exit(9)"
    _, doomed = processes.api(url, patch=dying)
    with pytest.raises(httpx.TransportError):
        doomed.submit(quick_fit(), headers={"Idempotency-Key": "nightly"})
    processes.worker(url)
    _, client = processes.api(url)
    assert succeeds_once(processes, client, client.submit(quick_fit(), headers={"Idempotency-Key": "nightly"})) == 1
    assert len(client.get("/v1/jobs").json()["items"]) == 1


def test_repeated_messages_and_the_visibility_timeout_start_nothing_twice(processes):
    _, url = processes.valkey()
    server = redis.Redis.from_url(url)
    processes.worker(url, slots=1)
    _, client = processes.api(url)
    job_id = client.submit(slow_fit())
    client.wait(job_id, until=["running"])

    # The message has now been out for longer than any timeout, and a worker restores such messages when it starts.
    (message,) = server.zrange("unacked_index", 0, -1)
    server.zadd("unacked_index", {message: 1})
    server.delete("unacked_mutex")
    Queue(url, Policy()).publish(ref_of("", job_id))
    processes.worker(url, slots=1)
    wait_for(lambda: server.zscore("unacked_index", message) is None)
    assert succeeds_once(processes, client, client.submit(quick_fit())) == 1

    assert (client.job(job_id)["status"], client.job(job_id)["attempts"]) == ("running", 1)
    assert len(processes.logged("Job started", job_id=job_id)) == 1


def test_a_job_that_kills_its_process_fails_after_three_attempts(processes):
    _, url = processes.valkey()
    deadly = "import os, fracepi.work.simulation.run as s; real = s.simulate\n"
    deadly += "s.simulate = lambda x: os.kill(os.getpid(), 9) if dict(x)['days'] == 13 else real(x)"
    processes.worker(url, patch=deadly, **SHORT_LEASE)
    _, client = processes.api(url)
    job_id = client.submit(outbreak(days=13), "simulations", headers=ASYNC)
    others = [client.submit(outbreak(), "simulations", headers=ASYNC) for _ in range(3)]
    job = client.wait(job_id)
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "worker_lost", 3)
    others.append(client.submit(quick_fit()))
    assert [succeeds_once(processes, client, other) for other in others] == [1] * 4


def test_the_store_is_down_frozen_and_full(processes):
    valkey, url = processes.valkey()
    processes.worker(url, **SHORT_LEASE)
    _, client = processes.api(url)

    def refuses_jobs_but_simulates():
        refusal = client.post("/v1/calibrations", json=quick_fit())
        assert refusal.headers["retry-after"]
        assert client.post("/v1/simulations", json=outbreak()).status_code == 200
        return problem(refusal, 503, "store_unavailable")["detail"]

    def recovers(job_id):
        wait_for(lambda: client.answers("/readyz"))
        assert succeeds_once(processes, client, job_id) == succeeds_once(processes, client, client.submit(quick_fit()))

    job_id, _ = start_job(processes, client, 1.2e7)
    valkey.send_signal(signal.SIGSTOP)
    refuses_jobs_but_simulates()
    assert client.metric("fracepi_store_up") == 0
    wait_for(lambda: "outcome is not recorded yet" in processes.log.read_text())
    valkey.send_signal(signal.SIGCONT)
    recovers(job_id)

    job_id, _ = start_job(processes, client, 1.2e7)
    valkey.kill()
    valkey.wait()
    refuses_jobs_but_simulates()
    processes.valkey(httpx.URL(url).port)
    recovers(job_id)

    job_id, _ = start_job(processes, client, 1.2e7)
    server = redis.Redis.from_url(url)
    server.config_set("maxmemory", 1)
    assert "full" in refuses_jobs_but_simulates()
    assert client.wait(job_id)["status"] == "succeeded"
    server.config_set("maxmemory", 0)
    recovers(job_id)


def test_sigterm_hands_running_jobs_back(processes):
    _, url = processes.valkey()
    worker = processes.worker(url)
    _, client = processes.api(url)
    jobs = [client.submit(slow_fit()), start_job(processes, client, 4e8)[0]]
    client.wait(jobs[0], until=["running"])
    worker.terminate()
    assert worker.wait(60) == 0
    assert [(client.job(job_id)["status"], client.job(job_id)["attempts"]) for job_id in jobs] == [("queued", 0)] * 2


def test_a_cancel_and_the_time_limit_stop_even_one_long_run(processes):
    _, client = processes.serve(slots=1, max_job_seconds=3)
    job_id, child = start_job(processes, client, 4e8)
    assert client.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    wait_for(lambda: not is_alive(child))
    assert client.wait(client.submit(slow_fit()))["error"]["code"] == "time_limit"
    assert succeeds_once(processes, client, client.submit(quick_fit())) == 1
    assert client.job(job_id)["status"] == "cancelled"
    assert '"level": "error"' not in processes.log.read_text()
