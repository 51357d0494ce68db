"""Forecasting tasks on public counts, for `benchmarks.hubs` to score and `benchmarks.tuning` to fit the constants to.

The folder is laid out as ../shared/data is: `hubs/` with the CDC hubs' vintages and scores, `series/` with daily totals
by country, and `published/germany_weekly.csv`.
"""

import datetime as dt
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fracepi.work.backtest.scoring import baseline, weighted_interval_score

_SECOND_COVID_SEASON = "2025-10-15"


@dataclass
class Deadline:
    """`outcomes` and the scores are [place, horizon], with NaN where there was no task."""

    table: pd.DataFrame
    earlier: list[pd.DataFrame]
    populations: dict[str, float]
    delay_days: float
    outcomes: np.ndarray
    baseline: np.ndarray
    ensemble: np.ndarray

    def regional_request(self):
        earlier = [as_json(table.tail(15)) for table in self.earlier[-12:]]
        request = {"data": as_json(self.table), "earlier_versions": earlier, "populations": self.populations}
        return request | {"kind": "new", "delay_days": self.delay_days}

    def single_requests(self):
        for place, population in self.populations.items():
            request = {"data": as_json(self.table[[place]]), "population": population, "delay_days": self.delay_days}
            yield request | {"target": {"column": place, "kind": "new"}}


def as_json(table):
    columns = {
        name: [None if np.isnan(x) else x for x in values.astype(float).tolist()] for name, values in table.items()
    }
    return {"dates": list(table.index), "columns": columns}


def hub(folder, season):
    """By deadline, with the data as they stood then."""
    places = pd.read_csv(folder / "hubs" / "locations.csv", dtype={"location": str}, index_col="location")
    populations, deadlines, earlier = places.population.astype(float).to_dict(), {}, []
    vintages, scores = (
        pd.read_csv(folder / "hubs" / season / f"{name}.csv.gz", dtype={"location": str}).groupby("as_of")
        for name in ("vintages", "scores")
    )
    for as_of, tasks in scores:
        table = vintages.get_group(as_of).pivot(index="date", columns="location", values="value")
        table, last = table.reindex(columns=places.index), dt.date.fromisoformat(table.index[-1])
        weeks = [str(last + dt.timedelta(weeks=horizon)) for horizon in range(1, 5)]
        scored = (
            tasks.pivot(index="location", columns="target_end_date", values=name).reindex(places.index, columns=weeks)
            for name in ("outcome", "wis_baseline", "wis_ensemble")
        )
        deadlines[as_of] = Deadline(table, earlier, populations, 5, *(each.to_numpy(float) for each in scored))
        earlier = [*earlier, table]
    return deadlines


def rolling(table, populations, delay_days, first, last, every_weeks):
    """From revised weekly counts, against our own copy of the hubs' baseline."""
    counts, rng = table.to_numpy(float).T, np.random.default_rng(0)
    for week in np.flatnonzero((table.index >= first) & (table.index <= last))[::every_weeks]:
        outcomes = np.maximum(counts[:, week + 1 : week + 5], 0)
        plain = [
            weighted_interval_score(baseline(past[: week + 1], 4, rng), each)
            for past, each in zip(counts, outcomes, strict=True)
        ]
        yield Deadline(table[: week + 1], [], populations, delay_days, outcomes, np.array(plain), outcomes * np.nan)


def countries(folder, column, delay_days):
    populations = json.loads((folder / "series" / "populations.json").read_text())
    totals = pd.DataFrame(
        {name: pd.read_csv(folder / "series" / f"{name}.csv", index_col="date")[column] for name in populations}
    )
    weekly = totals[pd.to_datetime(totals.index).day_of_week == 5].diff()[1:]
    return list(rolling(weekly, populations, delay_days, "2020-07-04", "2021-12-18", 2))


def german_states(folder):
    """The populations matter little at these counts, so each state is given the mean."""
    rows = pd.read_csv(folder / "published" / "germany_weekly.csv")
    rows["date"] = [str(dt.date.fromisoformat(f"{week}-7")) for week in rows.Datum]
    table = rows.pivot(index="date", columns="Region_Name", values="Todesfaelle")
    return list(rolling(table, dict.fromkeys(table.columns, 5.2e6), 20, "2022-01-01", "2025-06-30", 3))


def seasons(folder):
    covid, flu = hub(folder, "covid-2024-26"), list(hub(folder, "flu-2023-24").values())
    return {
        "flu 2022-23": list(rolling(flu[0].table, flu[0].populations, 5, "2022-10-08", "2023-04-29", 1)),
        "flu 2023-24": flu,
        "flu 2024-25": list(hub(folder, "flu-2024-25").values()),
        "COVID 2024-25": [each for as_of, each in covid.items() if as_of < _SECOND_COVID_SEASON],
        "COVID 2025-26": [each for as_of, each in covid.items() if as_of >= _SECOND_COVID_SEASON],
        "deaths 2020-21": countries(folder, "deaths", 20),
        "cases 2020-21": countries(folder, "confirmed", 0),
        "German deaths 2022-25": german_states(folder),
    }
