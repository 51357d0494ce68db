"""A comparison on a dataset, through the client, a schedule and the command."""

import json

from click.testing import CliRunner

from fracepi_client import Client
from fracepi_service.cli import main
from tests.cases import date, example


def test_each_fit_of_a_comparison_gets_the_counts(service, tmp_path, monkeypatch):
    request = example("synthetic-stages")
    counts = request["calibrations"]["one stage"]["data"]["columns"]["synthetic_ill"]
    file = "date,synthetic_ill\n" + "".join(f"{date(day)},{count}\n" for day, count in enumerate(counts, 1))
    for fit in request["calibrations"].values():
        fit["data"], fit["scenario"]["start_date"], fit["starts"] = {"dataset": "compared"}, date(0), 1
    with Client(str(service.base_url)) as client:
        client.upload("compared", file.encode())
        result = client.compare(request)
    assert (result.ranking[0].name, {fit.data.version for fit in result.fits.values()}) == ("three stages", {1})

    service.put("/v1/schedules/compared", json={"cron": "0 0 1 1 *", "comparison": request})
    service.post("/v1/schedules/compared/run", headers={"Prefer": "wait=60"})
    (run,) = service.get("/v1/schedules/compared/runs").json()["items"]
    assert run["parameters"] == result.fits["three stages"].parameters
    service.delete("/v1/schedules/compared")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "request.json").write_text(json.dumps(request))
    (tmp_path / "counts.csv").write_text(file)
    done = CliRunner().invoke(main, ["compare", "request.json", "--data", "counts.csv", "-o", "ranking.csv"])
    assert "favour “three stages”" in done.output
    assert (tmp_path / "ranking.csv").read_text().startswith("name,aic,weight,free_values,possible\nthree stages,")
