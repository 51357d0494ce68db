"""Cancelling, deleting, listing and waiting, and what the log and the metrics say."""

import json
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import fracepi
from fracepi.schema.base import to_json
from tests.cases import long_simulation, outbreak, quick_fit, slow_fit
from tests.processes import problem, wait_for

ASYNC = {"Prefer": "respond-async"}


@pytest.fixture
def running(service):
    job_id = service.submit(slow_fit() | {"method": "mcmc", "starts": 4, "max_iterations": 5000})
    service.wait(job_id, until=["running"])
    yield job_id
    service.delete(f"/v1/jobs/{job_id}")


def test_cancel(service, running):
    for _ in range(2):
        assert service.post(f"/v1/jobs/{running}/cancel").json()["status"] == "cancelled"
    problem(service.get(f"/v1/jobs/{running}/result"), 409, "job_cancelled")
    problem(service.post("/v1/jobs/none/cancel"), 404, "not_found")


def test_delete(service, running):
    assert service.delete(f"/v1/jobs/{running}").status_code == 204
    problem(service.get(f"/v1/jobs/{running}"), 404, "not_found")
    problem(service.delete(f"/v1/jobs/{running}"), 404, "not_found")


def test_short_jobs_do_not_wait_behind_a_long_one(service, running):
    for job_id in [service.submit(quick_fit()) for _ in range(4)]:
        assert service.wait(job_id)["status"] == "succeeded"
    assert service.job(running)["status"] == "running"


def test_waiting(service, running):
    done = service.post("/v1/calibrations", json=quick_fit(), headers={"Prefer": "wait=60"})
    assert (done.status_code, done.json()["status"]) == (202, "succeeded")
    assert (
        service.get(f"/v1/jobs/{running}", headers={"Prefer": "handling=strict, wait=1"}).json()["status"] == "running"
    )
    assert service.get(f"/v1/jobs/{running}", headers={"Prefer": "wait=soon"}).status_code == 200
    result = service.get(f"/v1/jobs/{service.submit(quick_fit())}/result", headers={"Prefer": "wait=60"})
    assert "alpha" in result.json()["parameters"]


def test_waiting_holds_no_thread(service, running):
    """Far more clients wait than there are threads, and the cancel that they wait for still gets through."""
    request = f"GET /v1/jobs/{running} HTTP/1.1\r\nHost: localhost\r\nPrefer: wait=300\r\n\r\n".encode()
    waiting = [socket.create_connection(("127.0.0.1", service.base_url.port), timeout=60) for _ in range(120)]
    for connection in waiting:
        connection.sendall(request)
    assert service.job(running)["status"] == "running"
    service.post(f"/v1/jobs/{running}/cancel")
    for connection in waiting:
        with connection:
            answer = b""
            while not answer.endswith(b"}"):
                answer += connection.recv(4096)
        assert b'"cancelled"' in answer


def test_a_long_simulation_becomes_a_job(service):
    too_long = long_simulation(1.1e7)
    assert "respond-async" in problem(service.post("/v1/simulations", json=too_long), 422, "too_large")["detail"]
    assert service.result(service.submit(too_long, "simulations", headers=ASYNC))["solver"]["error_estimate"] < 1e-7
    result = service.result(service.submit(outbreak(), "simulations", headers=ASYNC))
    assert result == json.loads(to_json(fracepi.simulate(outbreak())))
    problem(service.post("/v1/simulations", json=long_simulation(1e10), headers=ASYNC), 422, "too_large")


def test_an_idempotency_key_gives_one_job_even_in_a_race(service):
    request, key = quick_fit(), {"Idempotency-Key": uuid.uuid4().hex}
    with ThreadPoolExecutor(8) as pool:
        (job_id,) = set(pool.map(lambda _: service.submit(request, headers=key), range(8)))
    assert service.submit(dict(reversed(request.items())), headers=key) == job_id
    problem(service.post("/v1/calibrations", json=request | {"seed": 1}, headers=key), 422, "idempotency_key_reused")


def test_the_list_is_paged_and_filtered(service):
    made = [service.submit(outbreak(), "simulations", headers=ASYNC) for _ in range(5)]
    for job_id in made:
        service.wait(job_id)
    service.wait(service.submit(quick_fit()))
    path, listed = "/v1/jobs?limit=2&kind=simulation&status=succeeded", []
    while path:
        page = service.get(path).json()
        listed, path = listed + page["items"], page["next"]
    assert [job["id"] for job in listed[:5]] == made[::-1]
    assert {(job["kind"], job["status"]) for job in listed} == {("simulation", "succeeded")}
    for query in ("status=done", "limit=0", "kind=x", "cursor=x", "state=queued"):
        problem(service.get(f"/v1/jobs?{query}"), 422, "invalid_request")


def test_a_request_id_follows_its_job_through_the_log(service):
    response = service.post("/v1/calibrations", json=quick_fit(), headers={"X-Request-ID": "night-1"})
    assert response.headers["x-request-id"] == "night-1"
    ids = {"request_id": "night-1", "job_id": response.json()["id"]}
    assert wait_for(lambda: service.processes.logged("Job succeeded", **ids))
    assert service.processes.logged("Request", request_id="night-1", route="/v1/calibrations", status=202)
    assert all(json.loads(line)["time"] for line in service.processes.log.read_text().splitlines()[:-1])
    assert service.get("/healthz", headers={"X-Request-ID": "a b"}).headers["x-request-id"] != "a b"


def test_metrics(service, running):
    names = ("fracepi_job_seconds_count", "fracepi_jobs_ended_total")
    before = [service.metric(name, kind="simulation") for name in names]
    service.wait(service.submit(outbreak(), "simulations", headers=ASYNC))
    assert [service.metric(name, kind="simulation") - 1 for name in names] == before
    assert service.metric("fracepi_http_requests_total", route="/v1/jobs/{id}", status="200") >= 2
    gauges = [service.metric(f"fracepi_{name}") for name in ("workers", "jobs_running", "queue_depth", "store_up")]
    assert gauges == [1, 1, 0, 1]
