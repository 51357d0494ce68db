"""The API of a running `fracepi serve`."""

import json
import re

import pytest

import fracepi
from fracepi.schema.base import to_json
from fracepi_service.app import describe
from tests.cases import ROOT, example, fit_request, outbreak, validation
from tests.processes import problem

JSON = {"Content-Type": "application/json"}
SPEC = describe()


def test_a_simulation_equals_the_librarys(service):
    scenario = example("santos-case-1")
    assert service.post("/v1/simulations", json=scenario).content == to_json(fracepi.simulate(scenario))


def test_a_sweep_is_answered_at_once_or_as_a_job(service):
    request = example("santos-lockdowns")
    at_once = service.post("/v1/sweeps", json=request)
    assert at_once.content == to_json(fracepi.sweep(request))
    assert service.result(service.submit(request, "sweeps", headers={"Prefer": "respond-async"})) == at_once.json()
    table = service.post("/v1/sweeps", json=request | {"series": []}, headers={"Accept": "text/csv"})
    assert (table.text.startswith("parameters.order,parameters.beta.2,"), len(table.text.splitlines())) == (True, 7)


def test_a_sweep_too_long_to_wait_for_is_taken_as_a_job(service):
    request = {"scenario": outbreak(solver={"step": 1e-3}), "values": {"alpha": [0.001] * 2000}}
    assert "respond-async" in problem(service.post("/v1/sweeps", json=request), 422, "too_large")["detail"]
    job_id = service.submit(request, "sweeps", headers={"Prefer": "respond-async"})
    assert service.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"


def test_bad_fields_are_pointed_at(service):
    body = problem(service.post("/v1/simulations", json=outbreak(ordre=1, population="x")), 422, "invalid_request")
    assert {error["pointer"] for error in body["errors"]} == {"/ordre", "/population"}


def test_an_unstable_step_names_one_that_works(service):
    fast = validation(parameters={"beta": 0.7, "epsilon": 5, "gamma": 5})
    body = problem(service.post("/v1/simulations", json=fast | {"solver": {"step": 1}}), 422, "unstable_step")
    assert service.post("/v1/simulations", json=fast | {"solver": {"step": body["working_step"]}}).status_code == 200


@pytest.mark.parametrize("route", ["simulations", "calibrations"])
@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        (b"", 422, "invalid_request"),
        (b"null", 422, "invalid_request"),
        (b"[]", 422, "invalid_request"),
        (b"{", 400, "malformed_json"),
        (b'{"order": NaN}', 400, "malformed_json"),
        (b'{"\\ud800": 1}', 400, "malformed_json"),
        (b'{"model": "\xff"}', 400, "malformed_json"),
        pytest.param(b"[" * 100_000, 400, "malformed_json", id="deep"),
    ],
)
def test_malformed_bodies(service, route, body, status, code):
    problem(service.post(f"/v1/{route}", content=body, headers=JSON), status, code)


def test_a_forgotten_content_type_is_named(service):
    response = service.post("/v1/simulations", content=json.dumps(outbreak()))
    assert "Content-Type: application/json" in problem(response, 415, "unsupported_media_type")["detail"]


def test_unknown_routes_methods_and_jobs(service):
    problem(service.get("/v2"), 404, "not_found")
    problem(service.get("/v1/simulations"), 405, "method_not_allowed")
    problem(service.get("/v1/jobs/none"), 404, "not_found")
    problem(service.get("/v1/jobs/none/result"), 404, "not_found")


def test_a_long_simulation_does_not_block_other_requests(service):
    long = validation(solver={"step": 2.1e-5})
    # A blocked loop answers the few that arrive before the solver starts, and one after.
    assert service.answers_meanwhile(lambda: service.post("/v1/simulations", json=long), more_than=50)


def test_a_calibration_runs_as_a_job(service):
    request = fit_request({"order": [0.6, 1], "alpha": [1e-5, 0.1]})
    response = service.post("/v1/calibrations", json=request)
    job = response.json()
    assert (response.status_code, response.headers["location"]) == (202, f"/v1/jobs/{job['id']}")
    assert (job["kind"], job["status"], job["progress"], job["error"]) == ("calibration", "queued", 0, None)
    result = service.result(job["id"])
    assert result == json.loads(to_json(fracepi.calibrate(request)))
    assert service.job(job["id"])["progress"] == 1
    assert service.post("/v1/simulations", json=result["scenario"]).json()["summary"] == result["summary"]


def test_a_calibration_is_checked_before_it_is_accepted(service):
    problem(service.post("/v1/calibrations", json=fit_request({"delta": [0, 1]})), 422, "invalid_request")
    too_fine = fit_request({"alpha": [0, 1]}, guess=outbreak(solver={"step": 1e-9}))
    problem(service.post("/v1/calibrations", json=too_fine), 422, "too_large")


def test_a_failed_job_says_why(service):
    job_id = service.submit(fit_request({"incubation_days": [0.001, 0.01]}, guess=outbreak(solver={"step": 1})))
    job = service.wait(job_id)
    assert (job["status"], job["error"]["code"]) == ("failed", "fit_failed")
    assert job["error"]["detail"] in problem(service.get(f"/v1/jobs/{job_id}/result"), 409, "job_failed")["detail"]


def test_the_committed_spec_is_current(service):
    committed = json.loads((ROOT / "openapi" / "openapi.json").read_text())
    assert committed == service.get("/openapi.json").json(), "run `make openapi`"
    references = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(committed)))
    assert references == set(committed["components"]["schemas"])


def spec_examples():
    for path, operations in SPEC["paths"].items():
        content = (operations.get("post") or operations.get("put", {})).get("requestBody", {}).get("content", {})
        for name, each in content.get("application/json", {}).get("examples", {}).items():
            yield pytest.param(path, each["value"], id=name)


def test_every_example_file_is_in_the_spec():
    assert {each.id for each in spec_examples()} == {path.stem for path in (ROOT / "examples").rglob("*.json")}


@pytest.mark.parametrize(("path", "body"), list(spec_examples()))
def test_the_specs_examples_run(service, path, body):
    if "{name}" in path:
        service.put("/v1/datasets/synthetic", json=example("synthetic-forecast")["data"])
        service.put(path := path.format(name="example"), json=body).raise_for_status()
        path, body = f"{path}/run", None
    response = service.post(path, json=body).raise_for_status()
    assert "warnings" in (service.result(response.json()["id"]) if response.status_code == 202 else response.json())


def test_the_docs_page_needs_no_other_host(service):
    page = service.get("/docs").text
    files = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(files) >= 2
    assert all(file.startswith("/") and service.answers(file) for file in files)
    assert "http" not in page


def test_no_two_types_in_the_spec_share_a_name():
    """Both would be renamed after their modules, which would break generated clients."""
    assert [name for name in SPEC["components"]["schemas"] if "__" in name] == []
