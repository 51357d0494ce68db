"""API keys, and the guards of a service that has none."""

import pytest

from tests.cases import outbreak, quick_fit
from tests.processes import Processes, free_port, problem

ANN, ANNS_OLD, BOB, PASSWORD = "ann-0123456789abcdef", "old-0123456789abcdef", "bob-0123456789abcdef", "s3cret-word"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("keyed"), forks=True) as processes:
        (processes.folder / "keys").write_text(f"# Ann's\nann:{ANN}\nann: {ANNS_OLD}\n")
        port = free_port()
        processes.valkey(port, password=PASSWORD)
        url = f"redis://:{PASSWORD}@127.0.0.1:{port}/0"
        yield processes.serve(redis_url=url, api_keys=f"bob:{BOB}", api_keys_file=processes.folder / "keys")[1]


@pytest.mark.parametrize("headers", [{}, bearer(""), bearer(ANN[:-1]), {"Authorization": f"Basic {ANN}"}])
def test_no_work_without_a_key(keyed, headers):
    headers = {name: value.strip() for name, value in headers.items()}
    for response in (
        keyed.post("/v1/simulations", json=outbreak(), headers=headers),
        keyed.get("/metrics", headers=headers),
    ):
        problem(response, 401, "unauthorized")
        assert response.headers["www-authenticate"] == "Bearer"


def test_health_and_docs_need_none(keyed):
    assert all(map(keyed.answers, ["/healthz", "/readyz", "/docs", "/openapi.json"]))


def test_each_key_sees_only_what_it_made(keyed):
    job_id = keyed.submit(quick_fit(), headers=bearer(ANN) | {"Host": "fits.example", "Prefer": "wait=60"})
    path = f"/v1/jobs/{job_id}"
    for method, tail in (("GET", ""), ("GET", "/result"), ("POST", "/cancel"), ("DELETE", "")):
        problem(keyed.request(method, path + tail, headers=bearer(BOB)), 404, "not_found")
    assert keyed.get("/v1/jobs", headers=bearer(BOB)).json()["items"] == []
    assert keyed.get(f"{path}/result", headers=bearer(ANNS_OLD)).status_code == 200


def test_no_secret_reaches_the_log_or_an_error(keyed):
    answers = [
        keyed.get(f"/v1/{ANN}?key={BOB}", headers=bearer(ANN) | {"X-Request-ID": BOB}),
        keyed.get("/v1/jobs", headers=bearer(f"{BOB}x")),
        keyed.get("/metrics", headers=bearer(BOB)),
    ]
    text = keyed.processes.log.read_text() + "".join(answer.text for answer in answers)
    assert "key_name" in text
    assert not any(secret in text for secret in (ANN, BOB, PASSWORD))


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "rebound.example:8000"}, "foreign_host"),
        ({"Host": "localhost.example"}, "foreign_host"),
        ({"Host": "[broken"}, "foreign_host"),
        ({"Origin": "https://other.example"}, "foreign_origin"),
        ({"Origin": "null"}, "foreign_origin"),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, "foreign_origin"),
    ],
)
def test_without_keys_foreign_pages_are_refused(service, headers, code):
    problem(service.get("/v1/jobs", headers=headers), 403, code)


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:8000"])
def test_without_keys_its_own_pages_are_served(service, host):
    assert service.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


def test_each_key_sees_only_its_own_datasets(keyed):
    request = quick_fit()
    keyed.put("/v1/datasets/mine", json=request["data"], headers=bearer(ANN))
    for method in ("GET", "DELETE"):
        problem(keyed.request(method, "/v1/datasets/mine", headers=bearer(BOB)), 404, "not_found")
    borrowed = request | {"data": {"dataset": "mine"}}
    problem(keyed.post("/v1/calibrations", json=borrowed, headers=bearer(BOB)), 422, "unknown_dataset")
    assert keyed.get("/v1/datasets", headers=bearer(BOB)).json()["items"] == []
    assert keyed.get("/v1/datasets/mine", headers=bearer(ANN)).status_code == 200
