"""The dataset routes, and CSV out."""

import csv
import io
import uuid
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

from tests.cases import date, outbreak, quick_fit
from tests.processes import problem

CSV = {"Accept": "text/csv"}
FIRST = "date,deaths\n2020-03-01,1\n2020-03-02,2\n"


@pytest.fixture
def path():
    return f"/v1/datasets/{uuid.uuid4().hex}"


def rows(response):
    assert response.headers["content-type"].startswith("text/csv")
    return list(csv.reader(io.StringIO(response.text)))


def test_versions_never_change(service, path):
    assert service.put(path, content=FIRST).status_code == 201
    patched = service.patch(path, content="Date;DEATHS;cases\n2020-03-01;;7\n2020-03-02;3;\n2020-03-03;4;9\n").json()
    assert (patched["version"], patched["columns"]) == (2, {"deaths": [1, 3, 4], "cases": [7, None, 9]})
    assert {"counts_revised", "column_added"} <= {warning["code"] for warning in patched["warnings"]}
    assert service.get(path).json() == patched
    replaced = service.put(path, json={"dates": ["2020-04-02", "2020-04-01"], "columns": {"x": [2, None]}})
    assert (replaced.status_code, replaced.json()["columns"]) == (200, {"x": [None, 2]})
    assert service.get(path, params={"version": 1}).json()["columns"] == {"deaths": [1, 2]}

    assert service.delete(path).status_code == 204
    problem(service.get(path, params={"version": 1}), 404, "not_found")
    assert service.patch(path, content=FIRST).json()["version"] == 4


def test_a_dry_run_or_a_refusal_stores_nothing(service, path):
    assert service.put(path, content=FIRST, params={"dry_run": True}).json()["reading"]["rows"] == 2
    problem(service.put(path, content="date,x\n03/04/2020,1\n"), 422, "ambiguous_file")
    problem(service.put(path, content=FIRST, params={"colum": "x"}), 422, "invalid_request")
    assert problem(service.put(path, json={"dates": ["2020-03-01"], "columns": {"x": []}}), 422, "invalid_request")[
        "errors"
    ]
    problem(service.put("/v1/datasets/a:b", content=FIRST), 422, "invalid_request")
    problem(service.get(path), 404, "not_found")


def test_concurrent_patches_through_two_apis_lose_nothing(processes):
    _, url = processes.valkey()
    clients = [processes.api(url)[1] for _ in range(2)]

    def patch(day):
        return clients[day % 2].patch("/v1/datasets/d", content=f"date,x\n{date(day)},{day}\n").json()["version"]

    with ThreadPoolExecutor(10) as pool:
        assert sorted(pool.map(patch, range(40))) == list(range(1, 41))
    assert clients[0].get("/v1/datasets/d").json()["columns"]["x"] == list(range(40))
    clients[0].put("/v1/datasets/a", content=FIRST)
    first = clients[0].get("/v1/datasets?limit=1").json()
    second = clients[0].get(first["next"]).json()
    assert [(page["items"][0]["name"], page["items"][0]["version"]) for page in (first, second)] == [
        ("a", 1),
        ("d", 40),
    ]
    assert second["next"] is None


def test_a_job_pins_its_version(service, path):
    request, name, key = quick_fit(), path.rpartition("/")[2], {"Idempotency-Key": path}
    service.put(path, json=request["data"])
    by_name = request | {"data": {"dataset": name}}
    job_id = service.submit(by_name, headers=key)
    service.put(path, content=FIRST)
    assert "deaths" in problem(service.post("/v1/calibrations", json=by_name), 422, "invalid_request")["detail"]
    earlier = service.submit(request | {"data": {"dataset": name, "version": 1}})
    service.delete(path)
    assert service.submit(by_name, headers=key) == job_id
    problem(service.post("/v1/calibrations", json=by_name), 422, "unknown_dataset")

    result = service.result(job_id)
    assert result == service.result(earlier)
    assert result == service.result(service.submit(request)) | {"data": {"dataset": name, "version": 1}}
    table = rows(service.get(f"/v1/jobs/{job_id}/result", headers=CSV))
    assert table[0] == ["date", "series", "observed", "model"]
    assert [float(row[3]) for row in table[1:]] == result["fit"][0]["model"]


def test_a_large_file_does_not_block_other_requests(service, path):
    body = "date,place,x\n" + "".join(f"{date(day)},p{place},{day}\n" for day in range(1000) for place in range(300))
    assert service.answers_meanwhile(lambda: service.put(f"{path}?combine=sum", content=body), more_than=50)
    assert service.get(path).json()["columns"]["x"][-1] == 999 * 300


def test_a_workbook_with_a_far_off_cell_is_refused(service, path):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = "date", 1
    book.save(file)
    assert "stray cells" in problem(service.put(path, content=file.getvalue()), 422, "unreadable_file")["detail"]
    assert service.put(path, content=FIRST).status_code == 201


def test_csv_out(service, path):
    names = ["=1+1", " @x", "-2", "a;=b"]
    service.put(
        path, json={"dates": ["2020-03-01"], "columns": dict(zip(names, [[-1], [None], [0.5], [2]], strict=True))}
    )
    answer = service.get(path, headers=CSV)
    assert rows(answer) == [["date", "'=1+1", "' @x", "'-2", "a;=b"], ["2020-03-01", "-1", "", "0.5", "2"]]
    assert '"a;=b"' in answer.text

    answer = service.post("/v1/simulations", json=outbreak(days=10), headers=CSV)
    assert (rows(answer)[0][:4], len(rows(answer))) == (["t", "date", "S", "E"], 12)
    assert answer.headers["fracepi-warnings"] == "peak_not_reached"
    assert service.get(path, headers={"Accept": "text/csv;q=0.5, application/json"}).json()["version"] == 1
