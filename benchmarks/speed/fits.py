"""Fits to the counts of the two papers, which lie beside the checkout."""

import csv
import datetime as dt
import json
from functools import partial

from benchmarks.speed import peers
from benchmarks.timing import interleaved, shown
from tests.cases import SHARED, example, pieces, with_parameters

_SERIES = SHARED / "data" / "series"


def _counts(name, first, last, columns):
    with (_SERIES / f"{name}.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if first <= row["date"] <= last]
    return {
        "dates": [row["date"] for row in rows],
        "columns": {each: [int(row[each]) for row in rows] for each in columns},
    }


def _buenos_aires():
    """The first guess and the bounds are those of Santos et al., Table 1."""
    scenario = example("santos-case-1", days=198, order=0.9, initial={"E": 500, "I": 100})
    rates = {"beta": pieces((0, 0.5), (31, 0.2), (50, 0.3)), "alpha": 6e-3, "incubation_days": 5, "infectious_days": 4}
    bounds = {"beta": [0.1, 0.9], "alpha": [1e-5, 0.1], "incubation_days": [3, 9], "infectious_days": [3, 9]}
    return {
        "scenario": with_parameters(scenario, **rates),
        "data": _counts("buenos_aires", "2020-03-09", "2020-09-22", ["deaths"]),
        "observe": [{"series": "D", "column": "deaths", "kind": "cumulative"}],
        "free": bounds | {"order": [0.8, 1], "initial.E": [100, 10_000]},
        "starts": 16,
    }


def fit_as_a_job(bench):
    if not _SERIES.exists():
        return
    service, body, results = bench.service, json.dumps(_buenos_aires()).encode(), []

    def fit():
        job = json.loads(service.send("/v1/calibrations", body))
        results.append(json.loads(service.send(f"/v1/jobs/{job['id']}/result", Prefer="wait=120")))

    ours, theirs = interleaved(fit, partial(peers.by_numpy, 20_000))
    figure = f"{ours / theirs:.1f} NumPy solves (at most 2): {shown(ours)} against {shown(theirs)}"
    yield "The 16-start Buenos Aires fit", f"{figure}, RMSE {results[-1]['fit'][0]['rmse']:.1f}", ours <= 2 * theirs


def _country(name):
    """As Quintero et al. fitted it."""
    scenario = example(f"quintero-{name}")
    last = dt.date.fromisoformat(scenario["start_date"]) + dt.timedelta(scenario["days"])
    columns = {
        "S": {"population": 1, "confirmed": -1},
        "I": {"confirmed": 1, "recovered": -1, "deaths": -1},
        "R": {"recovered": 1, "deaths": 1},
    }
    return {
        "scenario": scenario,
        "data": _counts(name, scenario["start_date"], str(last), columns["I"]),
        "observe": [{"series": series, "column": column, "kind": "level"} for series, column in columns.items()],
        "free": {"beta": [0, None], "gamma": [1 / 36, 1]} | {f"order.{series}": [0, 2] for series in columns},
        "loss": "max_percent",
        "method": "mcmc",
    }


def four_countries(bench):
    if not _SERIES.exists():
        return
    names = "chile", "brazil", "colombia", "argentina"
    seconds = [bench.in_turns("calibrate", _country(name), rounds=1) for name in names]
    theirs, ours = sum(seconds)
    each = ", ".join(f"{name.title()} {now / then:.2f}" for name, (then, now) in zip(names, seconds, strict=True))
    figure = f"{ours / theirs:.2f} of the release's time (at most 0.5): {shown(ours)} against {shown(theirs)}; {each}"
    yield "The four countries' MCMC fits", figure, ours <= theirs / 2
