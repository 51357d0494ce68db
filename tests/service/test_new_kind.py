"""The recipe for a new kind of work: the folder `tests/doubling`, and one line in the table."""

import json
import subprocess
import sys

import pytest

from tests.cases import ROOT
from tests.processes import Processes, fracepi_command, problem

ONE_LINE = f"""
import sys; sys.path.insert(0, {str(ROOT)!r})
from fracepi.work.kinds import KINDS, Kind
KINDS["doubling"] = Kind("doubling", "double", "DoublingRequest", "Doubling", package="tests")
"""
CSV = ["doublings,count", "0,5", "1,10", "2,20", "3,40"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("doubling")) as processes:
        _, url = processes.valkey()
        processes.worker(url, patch=ONE_LINE)
        yield processes.api(url, patch=ONE_LINE)[1]


def test_it_has_a_route_a_job_a_csv_and_a_report(service):
    job_id = service.submit({"start": 5}, "doublings")
    assert service.result(job_id) == {"counts": [5, 10, 20, 40], "warnings": []}
    assert service.get(f"/v1/jobs/{job_id}/result", headers={"Accept": "text/csv"}).text.split() == CSV
    report = service.get(f"/v1/jobs/{job_id}/report").text
    assert all(words in report for words in ("Doubling report", "It ends at 40.", "The counts as they double"))
    assert job_id in [job["id"] for job in service.get("/v1/jobs?kind=doubling").json()["items"]]
    assert service.metric("fracepi_jobs_ended_total", kind="doubling", status="succeeded") >= 1


def test_its_request_is_checked_and_in_the_spec(service):
    assert "/start" in problem(service.post("/v1/doublings", json={"start": -1}), 422, "invalid_request")["detail"]
    problem(service.post("/v1/doublings", json={"start": 1, "times": 10**6}), 422, "too_large")
    spec = service.get("/openapi.json").json()
    assert spec["paths"]["/v1/doublings"]["post"]["operationId"] == "double"
    assert "schemas/Doubling" in json.dumps(spec["paths"]["/v1/jobs/{id}/result"])


def test_it_can_be_scheduled(service):
    assert service.put("/v1/schedules/twice", json={"cron": "0 0 1 1 *", "doubling": {"start": 1}}).status_code == 201
    assert service.result(service.post("/v1/schedules/twice/run").json()["id"])["counts"] == [1, 2, 4, 8]
    assert [run["outcome"] for run in service.get("/v1/schedules/twice/runs").json()["items"]] == ["succeeded"]


@pytest.mark.parametrize("on_the_service", [False, True])
def test_it_has_a_command(service, tmp_path, on_the_service):
    (tmp_path / "request.json").write_text('{"start": 5}')
    flags = ["-o", "counts.csv", "-o", "report.html", *["--url", str(service.base_url)] * on_the_service]
    command = [*fracepi_command(ONE_LINE), "double", "request.json", *flags]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "It ends at 40.\n"
    assert (tmp_path / "counts.csv").read_text().split() == CSV
    assert "The counts as they double" in (tmp_path / "report.html").read_text()


def test_it_is_in_the_library():
    script = f"{ONE_LINE}\nimport fracepi; print(fracepi.double(fracepi.DoublingRequest(start=1)).to_frame().shape)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "(4, 2)\n"


def test_answered_at_once_it_can_use_a_dataset(processes):
    patch = ONE_LINE.replace("package=", "at_once=True, package=")
    _, service = processes.api(processes.valkey()[1], patch=patch, fresh=True)
    service.put("/v1/datasets/region", content=b"date,cases\n2024-01-01,4\n2024-01-02,5\n").raise_for_status()
    answer = service.post("/v1/doublings", json={"data": {"dataset": "region"}}, headers={"Accept": "text/csv"})
    assert answer.text.split() == CSV
