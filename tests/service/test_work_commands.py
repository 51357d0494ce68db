"""The commands that do one piece of work."""

import json
import os
import subprocess

import pytest
from click.testing import CliRunner

from fracepi_service.cli import main
from tests.cases import ROOT, outbreak, quick_fit, validation
from tests.files import zipped
from tests.processes import FRACEPI

COUNTS, SCHOOL = (str(ROOT / "examples" / name) for name in ("synthetic-counts.csv", "boarding-school.csv"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, request=None):
        if request:
            (tmp_path / "request.json").write_text(json.dumps(request))
        return CliRunner().invoke(main, [*arguments, *["request.json"] * bool(request)], catch_exceptions=False)

    return invoke


def test_here_and_on_a_service_give_the_same(run, service, tmp_path):
    request = quick_fit()
    data = request.pop("data")
    rows = (f"{date};{count}" for date, count in zip(data["dates"], data["columns"]["D"], strict=True))
    (tmp_path / "counts.csv").write_text("\n".join(["Fecha;Muertes", *rows]))
    common = ["calibrate", "--data", "counts.csv", "--column", "D:muertes"]
    here = run(*common, "-o", "here.json", "-o", "here.csv", request=request)
    there = run(*common, "--url", str(service.base_url), "-o", "there.json", request=request)
    assert (here.exit_code, there.exit_code, here.output) == (0, 0, there.output)
    assert "alpha = 0.002" in here.output
    assert (tmp_path / "here.json").read_text() == (tmp_path / "there.json").read_text()
    assert (tmp_path / "here.csv").read_text().startswith("date,series,observed,model")


def test_the_advice_about_a_file_is_in_flags_that_work(run, tmp_path):
    rows = "".join(f"2023,{week},{place},{100 + week + ord(place)}\n" for week in range(1, 21) for place in "AB")
    (tmp_path / "weeks.zip").write_bytes(zipped({"weeks.csv": "yr,wk,place,cases\n" + rows}))
    (tmp_path / "request.json").write_text('{"population": 1e6, "delay_days": 0}', encoding="utf-16")
    command = ["forecast", "request.json", "--data", "weeks.zip", "--kind", "new", "--date", "yr", "--date", "wk"]
    assert "or --calendar=mmwr" in run(*command).output
    assert "Add --where=place:A to" in run(*command, "--calendar=mmwr").output
    assert run(*command, "--calendar=mmwr", "--where=place:A", "-o", "out.csv").exit_code == 0
    assert "2023-05-27" in (tmp_path / "out.csv").read_text()


def test_a_backtest_needs_no_request_file(run):
    done = run("backtest", "--data", COUNTS, "--population", "2e7", "--column", "deaths:synthetic_deaths")
    assert (done.exit_code, "Forecasts were made" in done.output, "taken for cumulative" in done.output) == (
        0,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("arguments", "request_file", "code", "words"),
    [
        (["simulate"], outbreak(order=3), 1, "/order: "),
        (["simulate"], outbreak(solver={"step": 50}), 1, "unstable_step"),
        (["simulate", "-o", "out.pdf"], outbreak(), 2, ".svg"),
        (["simulate", COUNTS], None, 1, "not JSON"),
        (["validate"], {"scenario": validation(), "tolerance": 1e-6}, 1, "FAILED"),
        (["calibrate", "--data", SCHOOL], None, 2, "--population"),
        (["calibrate", "--population", "9"], quick_fit(), 2, "settles --population"),
        (["calibrate", "--data", SCHOOL, "--population", "763", "--fix", "betta=1"], None, 2, "Did you mean 'beta'"),
        (["calibrate", "--data", SCHOOL, "--population", "763", "--free", "beta=1"], None, 2, "NAME=LOW:HIGH"),
        (["calibrate", "--data", SCHOOL, "--population", "763", "--from", "1999-01-01"], None, 2, "--from"),
        (["forecast", "--data", COUNTS], None, 2, "--population"),
        (["forecast", "--data", COUNTS, "--population", "1e7"], None, 2, "--target: synthetic_cases"),
        (["forecast", "--data", COUNTS, "--where", "x:y"], None, 1, "unreadable_file"),
    ],
)
def test_failures_exit_non_zero_and_name_the_cure(run, arguments, request_file, code, words):
    done = run(*arguments, request=request_file)
    assert (done.exit_code, words in done.output) == (code, True), done.output


def test_a_fit_needs_no_request_file(run, tmp_path):
    flags = ["--population", "763", "--kind", "level", "--from", "1978-01-23", "--to", "1978-02-02", "--fix", "order=1"]
    done = run("calibrate", "--data", SCHOOL, *flags, "--free", "beta=1:3", "-o", "fit.json")
    result = json.loads((tmp_path / "fit.json").read_text())
    assert (done.exit_code, list(result["parameters"])) == (0, ["beta", "infectious_days", "initial.I", "dispersion"])
    assert result["fit"][0]["dates"][::10] == ["1978-01-23", "1978-02-02"]
    assert (result["scenario"]["start_date"], result["fit"][0]["rmse"] < 30) == ("1978-01-22", True)


def test_a_closed_pipe_loses_no_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*FRACEPI, "simulate", ROOT / "examples" / "simulations" / "own-seirs.json", "-o", "out.csv"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert ((tmp_path / "out.csv").read_text().startswith("t,S,"), done.stderr) == (True, b"")


def test_a_first_run_says_that_it_is_compiling(tmp_path):
    command = [*FRACEPI, "analyse", ROOT / "examples" / "analyses" / "host-vector.json"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as process:
        said = process.stderr.readline()
        process.kill()
    assert said.startswith("Compiling the solver")
