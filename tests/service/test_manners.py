"""Repeats, misspelt queries, HEAD and Allow, and clients that go away or send too much."""

import itertools
import json
import socket
import subprocess
import sys
import uuid

import pytest

from tests.cases import date, outbreak
from tests.processes import environment, problem, wait_for

NEVER = "0 0 29 2 *"


@pytest.fixture
def name():
    return uuid.uuid4().hex


def sent(service, line, body, length=None):
    """An open connection that has sent a request, and the request's id."""
    request_id, connection = uuid.uuid4().hex, socket.create_connection(("127.0.0.1", service.base_url.port))
    headers = f"Host: 127.0.0.1\r\nX-Request-ID: {request_id}\r\nContent-Type: application/json"
    connection.sendall(f"{line} HTTP/1.1\r\n{headers}\r\nContent-Length: {length or len(body)}\r\n\r\n{body}".encode())
    return connection, request_id


def status_logged(service, request_id):
    return wait_for(lambda: service.processes.logged("Request", request_id=request_id))[0]["status"]


def test_one_version_is_deleted_alone(service, name):
    path = f"/v1/datasets/{name}"
    for count in (1, 2, 3):
        service.put(path, content=f"date,x\n2020-03-0{count},{count}\n")
    assert "Did you mean 'version'" in problem(service.delete(f"{path}?versoin=2"), 422, "invalid_request")["detail"]
    assert [service.delete(f"{path}?version={number}").status_code for number in (2, 2, 3)] == [204, 404, 204]
    latest = service.get(path).json()
    assert (latest["version"], latest["columns"]) == (1, {"x": [1]})
    assert service.patch(path, content="date,x\n2020-03-09,9\n").json()["version"] == 4


@pytest.mark.parametrize(
    "line",
    [
        "DELETE /v1/jobs/x?all=1",
        "POST /v1/jobs/x/cancel?a",
        "POST /v1/schedules/x/run?forse=true",
        "DELETE /v1/schedules/x?run=1",
    ],
)
def test_a_route_that_changes_things_refuses_a_strange_query(service, line):
    assert "no such query" in problem(service.request(*line.split()), 422, "invalid_request")["detail"]


def test_a_strange_query_stops_a_job_but_not_an_answer_at_once(service):
    assert service.post("/v1/simulations?nocache=1", json=outbreak()).status_code == 200
    assert (
        service.post("/v1/simulations?webhok=x", json=outbreak(), headers={"Prefer": "respond-async"}).status_code
        == 422
    )


def test_a_repeat_cannot_add_a_webhook_in_silence(service, name):
    headers = {"Prefer": "respond-async", "Idempotency-Key": name}
    service.submit(outbreak(), "simulations", headers=headers)
    again = service.post("/v1/simulations?webhook=http://127.0.0.1:9/", json=outbreak(), headers=headers)
    assert "webhook" in problem(again, 422, "idempotency_key_reused")["detail"]


def test_running_a_schedule_is_idempotent(service, name):
    path, key = f"/v1/schedules/{name}", {"Idempotency-Key": name}
    service.put(path, json={"cron": NEVER, "simulation": outbreak()})
    assert len({service.post(f"{path}/run", headers=key).json()["id"] for _ in range(2)}) == 1
    problem(service.post(f"{path}/run?force=true", headers=key), 422, "idempotency_key_reused")
    assert len(service.get(f"{path}/runs").json()["items"]) == 1


def test_head_and_allow(service):
    head = service.head("/healthz")
    assert (head.status_code, head.content, service.get("/healthz").status_code) == (200, b"", 200)
    assert set(service.post("/v1/datasets/x").headers["allow"].split(", ")) == {"GET", "HEAD", "PUT", "PATCH", "DELETE"}
    assert service.get("/v1/sweeps").headers["allow"] == "POST"


@pytest.mark.parametrize("line", ["PUT /v1/datasets/dropped", "POST /v1/simulations"])
def test_a_dropped_body_is_no_fault(service, line):
    connection, request_id = sent(service, line, "date,x\n", length=1000)
    connection.close()
    assert status_logged(service, request_id) == 499


def test_work_stops_when_its_client_has_gone(service, name):
    sweep = {"scenario": outbreak(solver={"step": 0.01}), "values": {"order": [0.7 + n / 1e5 for n in range(9000)]}}
    rows = "".join(f"{date(day)}{',7' * 100}\n" for day in range(20_000))
    requests = [
        sent(service, "POST /v1/sweeps", json.dumps(sweep)),
        sent(service, "POST /v1/sweeps", json.dumps(sweep)),
        sent(service, f"PUT /v1/datasets/{name}", f"date{',x' * 100}\n{rows}"),
    ]
    assert service.post("/v1/simulations", json=outbreak()).status_code == 200
    for connection, _ in requests:
        connection.close()
    assert [status_logged(service, request_id) for _, request_id in requests] == [499] * 3
    assert service.get(f"/v1/datasets/{name}").status_code == 404


def test_a_flood_of_mistakes_is_refused_as_one(service):
    fields = {f"f{number}": 1 for number in range(60_000)}
    assert (
        "max_fields" in problem(service.post("/v1/simulations", json=outbreak() | fields), 422, "too_large")["detail"]
    )
    data = {"dates": [date(0)], "columns": {"x": ["text"] * 100_000}}
    request = {"data": data, "population": 1e6, "target": {"column": "x", "kind": "new"}}
    assert len(problem(service.post("/v1/forecasts", json=request), 422, "invalid_request")["errors"]) == 1


def test_the_limits_count_pieces(service):
    names = [f"C{number}" for number in range(50)]
    flows = [{"name": f"out_of_{a}", "from": a, "to": b, "rate": "k"} for a, b in itertools.pairwise(names)]
    pieces = [{"from": day, "value": 0.1} for day in range(500)]
    scenario = {"model": {"compartments": names, "flows": flows}, "population": 1e6, "order": 0.9, "days": 500}
    request = {"scenario": scenario | {"parameters": {"k": pieces}}, "values": {"order": [0.9] * 100}}
    assert "pieces" in problem(service.post("/v1/sweeps", json=request), 422, "too_large")["detail"]


def test_the_import_needs_no_folder_to_write_to():
    # Even root cannot make this one, and Numba is told to look nowhere else.
    env = {"NUMBA_CACHE_DIR": "/dev/null/cache", "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    script = "import fracepi; fracepi.simulate"
    done = subprocess.run([sys.executable, "-c", script], env=environment() | env, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("NUMBA_CACHE_DIR")) == (0, 1), done.stderr
