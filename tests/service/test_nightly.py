"""Schedules, refreshes and webhooks, against a site that the tests start on loopback."""

import base64
import csv
import gzip
import io
import re
import subprocess
import time

import openpyxl
import pytest
import redis
from standardwebhooks import Webhook

from tests.cases import ROOT, forecast_request, quick_fit, sir
from tests.processes import Processes, problem, wait_for
from tests.web import Site

SECRET = "whsec_" + base64.b64encode(b"a secret for the tests alone....").decode()
COUNTS = (ROOT / "examples" / "synthetic-counts.csv").read_bytes()


@pytest.fixture(scope="module")
def site():
    with Site() as started:
        yield started


@pytest.fixture(scope="module")
def nightly(tmp_path_factory, site):
    with Processes(tmp_path_factory.mktemp("nightly"), forks=True) as processes:
        _, url = processes.valkey()
        client = processes.serve(redis_url=url, outbound_hosts=site.host, webhook_secret=SECRET)[1]
        client.store = redis.Redis.from_url(url)
        yield client


def runs(client, name):
    return client.get(f"/v1/schedules/{name}/runs").json()["items"]


def run(client, name, **params):
    job = client.post(f"/v1/schedules/{name}/run", params=params, headers={"Prefer": "wait=60"}).json()
    assert runs(client, name)[0]["job_id"] == job["id"]
    return runs(client, name)[0]


def test_the_page_from_a_csv_to_a_nightly_forecast(nightly, site, tmp_path):
    """Runs the page's commands as they stand, with only the two addresses changed."""
    site.pages["/counts.csv"] = (200, COUNTS, {})
    page = (ROOT / "docs/tasks/nightly.md").read_text().partition("## 2.")[2].partition("## Reference")[0]
    script = "\n".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    script = script.replace("localhost:8000", f"127.0.0.1:{nightly.base_url.port}")
    script = script.replace("https://reports.example.org", site.url("")).replace("curl -s", "curl -sf --noproxy '*'")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    subprocess.run(["sh", "-e", "-c", script], cwd=tmp_path, check=True)

    rows = list(csv.DictReader(io.StringIO((tmp_path / "forecast.csv").read_text())))
    assert (
        ",".join(rows[0]) == "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    )
    assert (len(rows), rows[0]["location"], rows[0]["output_type_id"]) == (92, "region", "0.01")
    ((headers, body),) = wait_for(lambda: site.requests_to("/hook"))
    event = Webhook(SECRET).verify(body, headers)
    assert (event["type"], event["data"]["schedule"]) == ("job.succeeded", "nightly")

    # The night comes, and there is one more day of counts.
    last = COUNTS.split()[-1].split(b",")
    site.pages["/counts.csv"] = (200, COUNTS + b"2024-07-30,%d,%d\n" % (int(last[1]) + 5000, int(last[2]) + 90), {})
    nightly.store.zadd("fracepi:due", {":nightly": time.time() - 1})
    wait_for(lambda: len(site.requests_to("/hook")) == 2)
    second, first = runs(nightly, "nightly")
    assert (second["outcome"], first["data"]["version"], second["data"]["version"]) == ("succeeded", 1, 2)
    assert second["slot"]
    assert second["reproduction_number"] != first["reproduction_number"]


def test_a_failed_refresh_or_unchanged_data_is_no_fresh_fit(nightly, site):
    request = forecast_request({"dataset": "fetched"})
    definition = {"cron": "0 0 1 1 *", "forecast": request, "refresh": {"url": site.url("/fetched?token=hush")}}
    assert nightly.put("/v1/schedules/fetched", json=definition).status_code == 201
    site.pages["/fetched?token=hush"] = [
        (200, COUNTS, {}),
        (503, b"", {}),
        (200, b"<html>", {}),
        *[(200, COUNTS, {})] * 2,
    ]
    history = [run(nightly, "fetched") for _ in range(4)] + [run(nightly, "fetched", force=True)]
    assert [each["outcome"] for each in history] == ["succeeded", "failed", "failed", "unchanged", "succeeded"]
    assert [each["error"]["code"] for each in history[1:4]] == ["refresh_failed", "refresh_failed", "data_unchanged"]
    assert [each["reproduction_number"] for each in history[1:4]] == [None] * 3
    problem(nightly.get(f"/v1/jobs/{history[3]['job_id']}/result"), 409, "job_cancelled")
    assert nightly.get("/v1/datasets/fetched").json()["version"] == 1
    assert not any(secret in nightly.processes.log.read_text() for secret in ("hush", SECRET[6:]))

    nightly.delete(f"/v1/jobs/{history[0]['job_id']}")
    assert runs(nightly, "fetched")[-1] == history[0]


def test_a_refresh_counts_a_line_list_and_keeps_none_of_its_cells(nightly, site):
    rows = (f"Zebedee {case},Quince,2024,{1 + case % 20},2024-12-31\n" for case in range(900))
    people = "name,ward,yr,wk,updated\n" + "".join(rows)
    site.pages["/people"] = [(200, gzip.compress(each.encode()), {}) for each in (people, people.replace("2024", "x"))]
    refresh = {"url": site.url("/people"), "combine": "count", "date": ["yr", "wk"], "calendar": "mmwr"}
    request = {"data": {"dataset": "people"}, "population": 1e6, "target": {"column": "cases", "kind": "new"}}
    nightly.put("/v1/schedules/people", json={"cron": "0 0 1 1 *", "forecast": request, "refresh": refresh})
    history = [run(nightly, "people") for _ in range(2)]
    assert [each["outcome"] for each in history] == ["succeeded", "failed"]
    dataset = nightly.get("/v1/datasets/people")
    assert (dataset.json()["dates"][0], dataset.json()["columns"]) == ("2024-01-06", {"cases": [45] * 20})
    assert not re.search("Zebedee|Quince", dataset.text + str(history) + nightly.processes.log.read_text())


def test_a_damaged_file_leaves_the_dataset_alone_or_is_reported(nightly, site):
    definition = {
        "cron": "0 0 1 1 *",
        "forecast": forecast_request({"dataset": "kept"}),
        "refresh": {"url": site.url("/kept")},
    }
    nightly.put("/v1/schedules/kept", json=definition)
    files = [
        COUNTS + b"2024-07-30*,1,1\n",
        COUNTS.replace(b"synthetic_deaths", b"deaths"),
        b"\n".join(COUNTS.split()[:60]),
    ]
    site.pages["/kept"] = [(200, file, {}) for file in files]
    odd, renamed, cut_short = (run(nightly, "kept") for _ in files)
    assert "rows_skipped" in odd["warning_codes"]
    assert "no column synthetic_deaths" in renamed["error"]["detail"]
    assert "the file ends on" in cut_short["error"]["detail"]
    assert nightly.get("/v1/datasets/kept").json()["version"] == 1


def test_a_refresh_reads_a_workbook_within_the_uploads_cap(nightly, site):
    def workbook(**more):
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in csv.reader(COUNTS.decode().splitlines()):
            book.active.append(row)
        for cell, value in more.items():
            book.active[cell] = value
        book.save(file)
        return 200, file.getvalue(), {}

    site.pages["/book"] = [workbook(XFD1000000=1), workbook()]
    definition = {"forecast": forecast_request({"dataset": "book"}), "refresh": {"url": site.url("/book")}}
    nightly.put("/v1/schedules/book", json=definition | {"cron": "0 0 1 1 *"})
    assert "stray cells" in run(nightly, "book")["error"]["detail"]
    assert run(nightly, "book")["outcome"] == "succeeded"


def test_a_calibration_starts_from_the_last_fit(nightly):
    request = quick_fit() | {"starts": 1}
    request["scenario"]["parameters"]["alpha"] = 1e-7
    nightly.put("/v1/datasets/deaths", json=request["data"])
    nightly.put(
        "/v1/schedules/fit", json={"cron": "0 0 1 1 *", "calibration": request | {"data": {"dataset": "deaths"}}}
    )
    first, second = run(nightly, "fit"), run(nightly, "fit", force=True)
    assert ["guess_outside_bounds" in each["warning_codes"] for each in (first, second)] == [True, False]
    assert second["parameters"]["alpha"] == pytest.approx(0.002, rel=1e-3)


def test_pause_resume_list_and_delete(nightly):
    path, definition = "/v1/schedules/a", {"cron": "0 0 1 1 *", "simulation": sir()}
    due = nightly.put(path, json=definition).json()["next_run"]
    assert nightly.post(f"{path}/pause").json()["next_run"] is None
    assert nightly.put(path, json=definition | {"time_zone": "Asia/Tokyo"}).json()["paused"]
    nightly.put(path, json=definition)
    assert nightly.post(f"{path}/resume").json()["next_run"] == due
    assert nightly.get("/v1/schedules").json()["items"][0] == nightly.get(path).json()
    assert nightly.delete(path).status_code == 204
    for method, tail in (("GET", ""), ("GET", "/runs"), ("POST", "/run"), ("POST", "/resume"), ("DELETE", "")):
        problem(nightly.request(method, path + tail), 404, "not_found")


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"cron": "61 * * * *"}, "invalid_request"),
        ({"cron": "* * * * * *"}, "invalid_request"),
        ({"time_zone": "Mars/Olympus"}, "invalid_request"),
        ({"simulation": None}, "invalid_request"),
        ({"simulation": None, "forecast": forecast_request()}, "invalid_request"),
        ({"simulation": None, "forecast": forecast_request({"dataset": "none"})}, "unknown_dataset"),
    ],
)
def test_a_bad_schedule_is_refused_at_once(nightly, change, code):
    problem(nightly.put("/v1/schedules/bad", json={"cron": "0 0 * * *", "simulation": sir()} | change), 422, code)


def test_a_webhook_is_retried_and_its_outcome_shown(nightly, site):
    site.pages |= {"/flaky": [(500, b"", {}), (204, b"", {})], "/gone": (410, b"", {})}
    flaky, gone = (nightly.submit(quick_fit(), params={"webhook": site.url(path)}) for path in ("/flaky", "/gone"))
    for job_id, status, attempts in ((flaky, "delivered", 2), (gone, "failed", 1)):
        wait_for(lambda job_id=job_id: nightly.job(job_id)["webhook"]["status"] != "pending")
        assert (nightly.job(job_id)["webhook"]["status"], nightly.job(job_id)["webhook"]["attempts"]) == (
            status,
            attempts,
        )
    assert [Webhook(SECRET).verify(body, headers)["data"]["id"] for headers, body in site.requests_to("/flaky")] == [
        flaky
    ] * 2


def test_by_default_no_host_is_allowed(service, site):
    problem(
        service.post("/v1/calibrations", json=quick_fit(), params={"webhook": site.url("/never")}),
        422,
        "host_not_allowed",
    )
    assert site.requests_to("/never") == []
