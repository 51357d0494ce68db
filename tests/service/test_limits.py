"""Each limit can be set, and a refusal names it."""

import json
import socket

import pytest

from tests.cases import fit_request, outbreak, pieces, quick_fit, with_parameters
from tests.processes import Processes, problem

LIMITS = {
    "body_bytes": 50_000,
    "nesting": 6,
    "steps": 5000,
    "rows": 300,
    "pieces": 3,
    "free": 2,
    "work": 10**7,
    "queued": 2,
}


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    """An API with no worker, so that jobs stay queued."""
    with Processes(tmp_path_factory.mktemp("limited"), forks=True) as processes:
        settings = {f"max_{name}": value for name, value in LIMITS.items()}
        yield processes.api(processes.valkey()[1], allowed_hosts="fits.example", **settings)[1]


@pytest.mark.parametrize(
    ("name", "route", "make"),
    [
        ("nesting", "simulations", lambda: outbreak(order=[[[[[[1]]]]]])),
        ("steps", "simulations", lambda: outbreak(solver={"step": 0.01})),
        ("rows", "simulations", lambda: outbreak(output_step=0.1)),
        ("pieces", "simulations", lambda: with_parameters(outbreak(), beta=pieces(*((day, 1) for day in range(4))))),
        ("free", "calibrations", lambda: fit_request({"beta": [0, 1], "alpha": [0, 1]})),
        ("work", "calibrations", lambda: quick_fit() | {"starts": 200}),
    ],
)
def test_a_refusal_names_its_limit(limited, name, route, make):
    detail = problem(limited.post(f"/v1/{route}", json=make()), 422, "too_large")["detail"]
    assert f"max_{name} allows {LIMITS[name]:,}" in detail


@pytest.mark.parametrize(
    "framing",
    ["Content-Length: 1000000000\r\n\r\n", f"Transfer-Encoding: chunked\r\n\r\nffff\r\n{' ' * 0xFFFF}\r\n"],
    ids=["declared", "streamed"],
)
def test_a_long_body_is_refused_before_it_ends(limited, framing):
    with socket.create_connection(("127.0.0.1", limited.base_url.port), timeout=30) as connection:
        head = "POST /v1/simulations HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        connection.sendall((head + framing).encode())
        answer = b""
        while not answer.endswith(b"}"):
            answer += connection.recv(4096)
    body = json.loads(answer.partition(b"\r\n\r\n")[2])
    assert (body["status"], body["code"]) == (413, "too_large")
    assert "max_body_bytes" in body["detail"]


def test_a_full_queue_asks_for_patience(limited):
    first = limited.submit(quick_fit(), headers={"Idempotency-Key": "first"})
    limited.submit(quick_fit())
    refusal = limited.post("/v1/calibrations", json=quick_fit())
    assert "max_queued" in problem(refusal, 429, "queue_full")["detail"]
    assert refusal.headers["retry-after"]
    assert limited.submit(quick_fit(), headers={"Idempotency-Key": "first"}) == first
    limited.post(f"/v1/jobs/{first}/cancel")
    assert limited.submit(quick_fit()) != first


def test_another_host_name_can_be_allowed(limited):
    assert limited.get("/healthz", headers={"Host": "fits.example:443"}).status_code == 200
