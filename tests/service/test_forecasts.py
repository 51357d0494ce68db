"""Forecasts on a dataset with versions, through the service and the commands."""

import csv
import io
import json
import uuid

from click.testing import CliRunner

import fracepi
from fracepi.schema.base import to_json
from fracepi_client import Client
from fracepi_service.cli import main
from tests.cases import REGIONS, ROOT, as_first_published, regional_request, synthetic_regions

FINAL = synthetic_regions(60)
VERSIONS = [as_first_published(FINAL, weeks) for weeks in range(50, 58)]


def published(service):
    name = uuid.uuid4().hex
    for version in VERSIONS:
        assert service.put(f"/v1/datasets/{name}", json=version).is_success
    return name


def test_a_forecast_learns_from_earlier_versions_and_never_from_later_ones(service):
    with Client(str(service.base_url)) as client:
        request = regional_request({"dataset": published(service), "version": 5})
        result, without = (client.forecast_regions(request | more) for more in ({}, {"earlier_versions": []}))
    here = fracepi.forecast_regions(regional_request(VERSIONS[4], earlier_versions=VERSIONS[:4]))
    assert [to_json(place) for place in result.places.values()] == [to_json(place) for place in here.places.values()]
    assert result.places["North"].history[-1].revised > 1.1 * result.places["North"].history[-1].observed
    assert without.places["North"].history[-1].revised is None


def test_a_backtest_uses_the_datasets_versions(service):
    request = {"population": 6e6, "target": {"column": "north", "kind": "new"}, "first_origin": FINAL["dates"][49]}
    there = service.result(service.submit(request | {"data": {"dataset": published(service)}}, "backtests"))
    here = fracepi.backtest(request | {"data": VERSIONS[-1], "earlier_versions": VERSIONS[:-1]})
    assert [(each["version"], each["as_published"]) for each in there["origins"]] == [(n, True) for n in range(1, 8)]
    assert there["overall"] == json.loads(to_json(here.overall))
    assert [warning["code"] for warning in there["warnings"]] == ["delay_assumed"]


def test_a_schedule_writes_a_hubs_csv_and_skips_counts_that_were_only_sent_again(service):
    name = published(service)
    definition = {"cron": "0 0 29 2 *", "regional_forecast": regional_request({"dataset": name}, hub="flusight")}
    assert service.put(f"/v1/schedules/{name}", json=definition).status_code == 201
    job = service.post(f"/v1/schedules/{name}/run", headers={"Prefer": "wait=60"}).json()
    table = service.get(f"/v1/jobs/{job['id']}/result", headers={"Accept": "text/csv"}).text
    assert {(row["location"], row["horizon"]) for row in csv.DictReader(io.StringIO(table))} == {
        (place, horizon) for place in REGIONS for horizon in "0123"
    }
    service.put(f"/v1/datasets/{name}", json=VERSIONS[-1])
    again = service.post(f"/v1/schedules/{name}/run", headers={"Prefer": "wait=60"}).json()
    assert again["error"]["code"] == "data_unchanged"


def test_the_command_takes_long_files_and_their_earlier_versions(tmp_path):
    paths = [tmp_path / f"{number}.csv" for number in range(3)]
    for path, table in zip(paths, VERSIONS, strict=False):
        rows = (
            f"{day},{name},{xs[i]}" for i, day in enumerate(table["dates"]) for name, xs in table["columns"].items()
        )
        path.write_text("\n".join(["date,region,admissions", *rows]))
    arguments = ["forecast-regions", "--data", paths[2], "--earlier", paths[1], "--earlier", paths[0], "--by", "region"]
    arguments += ["--populations", ROOT / "examples" / "synthetic-populations.csv", "--delay-days", 5]
    done = CliRunner().invoke(main, list(map(str, [*arguments, "-o", tmp_path / "out.json"])), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    expected = fracepi.forecast_regions(regional_request(VERSIONS[2], earlier_versions=VERSIONS[:2]))
    assert json.loads((tmp_path / "out.json").read_text())["places"] == json.loads(to_json(expected))["places"]
