"""The commands that do one piece of work."""

import json

import pytest
from click.testing import CliRunner

from fracepi_service.cli import main
from tests.cases import ROOT, outbreak, quick_fit, validation
from tests.files import zipped

COUNTS = str(ROOT / "examples" / "synthetic-counts.csv")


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
        (["forecast", "--data", COUNTS], None, 2, "--population"),
        (["forecast", "--data", COUNTS, "--population", "1e7"], None, 2, "--target: synthetic_cases"),
        (["forecast", "--data", COUNTS, "--where", "x:y"], None, 1, "unreadable_file"),
    ],
)
def test_failures_exit_non_zero_and_name_the_cure(run, arguments, request_file, code, words):
    done = run(*arguments, request=request_file)
    assert (done.exit_code, words in done.output) == (code, True), done.output
