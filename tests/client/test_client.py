"""The Python client, and a TypeScript one generated from the spec."""

import json
import re
import shutil
import subprocess
import sys

import httpx
import pandas as pd
import pytest

import fracepi
from fracepi.schema.base import to_json
from fracepi_client import Client, ServiceError
from tests.cases import ROOT, example, fit_request, forecast_request, outbreak, quick_fit, slow_fit
from tests.web import Site


@pytest.fixture
def client(service):
    with Client(str(service.base_url)) as opened:
        yield opened


def test_results_have_the_librarys_types_and_become_frames(client):
    simulation, shares = client.simulate(fracepi.Scenario.model_validate(outbreak())), []
    assert to_json(simulation) == to_json(fracepi.simulate(outbreak()))
    frame = simulation.to_frame()
    assert (frame["I"].tolist(), frame["date"].dt.year[0]) == (simulation.series["I"].tolist(), 2024)
    assert list(client.calibrate(quick_fit(), progress=shares.append).to_frame()) == [
        "date",
        "series",
        "observed",
        "model",
    ]
    assert shares[-1] == 1
    assert len(client.forecast(example("synthetic-forecast")).to_frame()) == 2 * 4 * 23
    assert client.upload("client", b"date;a;b\n2020-03-01;1;2\n", column=["x:b"]).to_frame()["x"].tolist() == [2]


def test_errors_carry_their_code(client):
    failing = fit_request({"incubation_days": [0.001, 0.01]}, guess=outbreak(solver={"step": 1}))
    cancelled = client.cancel(client.submit("calibration", slow_fit()).id)
    for call, code in [
        (lambda: client.simulate(outbreak(order=3)), "invalid_request"),
        (lambda: client.calibrate(failing), "fit_failed"),
        (lambda: client.result(cancelled.id, fracepi.Calibration), "job_cancelled"),
    ]:
        with pytest.raises(ServiceError) as caught:
            call()
        assert caught.value.code == code


def test_a_lost_answer_and_a_busy_service_still_make_one_job(client, monkeypatch):
    real, ids = httpx.HTTPTransport.handle_request, []

    def unreliable(transport, request):
        response = real(transport, request)
        ids.append(json.loads(response.read())["id"])
        if len(ids) == 1:
            raise httpx.ReadError("lost")
        return httpx.Response(503) if len(ids) == 2 else httpx.Response(202, content=response.content)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", unreliable)
    job = client.submit("calibration", quick_fit())
    assert ids == [job.id] * 3


def test_it_gives_up_on_a_service_that_is_gone():
    with Site() as site:
        url = site.url("")
    with pytest.raises(ServiceError, match="unreachable"):
        Client(url, retry_seconds=0).job("x")


def test_importing_it_is_light():
    script = "import sys, fracepi_client; print({'numba', 'celery', 'scipy', 'redis', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.skipif(not shutil.which("npm"), reason="needs npm")
def test_a_generated_typescript_client_compiles_strictly(tmp_path):
    shutil.copytree(ROOT / "tests" / "client" / "typescript", tmp_path, dirs_exist_ok=True)
    for command in (
        ["npm", "install", "--no-audit", "--no-fund", "--no-package-lock"],
        [
            "node_modules/.bin/openapi-typescript",
            ROOT / "openapi" / "openapi.json",
            "-o",
            "api.ts",
            "--default-non-nullable=false",
        ],
        ["node_modules/.bin/tsc"],
    ):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    code = re.sub(r"/\*.*?\*/|headers: \{[^}]*\}", "", (tmp_path / "api.ts").read_text(), flags=re.DOTALL)
    assert re.findall(r".*\b(?:unknown|any)\b.*", code) == []


def test_a_frame_and_a_path_are_read_before_they_are_sent(service):
    path = ROOT / "examples" / "synthetic-counts.csv"
    frame, request = pd.read_csv(path, index_col="date", parse_dates=True), forecast_request(data=path)
    with Client(str(service.base_url)) as client:
        results = [client.forecast(request), client.forecast(request | {"data": frame}), fracepi.forecast(request)]
        assert client.upload("shown", frame).plot("deaths").axes[0].lines[0].get_ydata()[0] == frame.iloc[0, 1]
    assert str(results[0].weeks) == str(results[1].weeks) == str(results[2].weeks)
    assert service.post("/v1/forecasts", json=request | {"data": {"path": str(path)}}).status_code == 422
