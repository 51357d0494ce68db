"""Forecasting tasks on public counts, for `benchmarks.hubs` to score and `benchmarks.tuning` to fit the constants to.

The folder is laid out as ../shared/data is: `hubs/` with the CDC hubs' vintages and scores, `series/` with daily totals
by country, and `published/` with the files of Chile, Germany, Italy and JHU CSSE.
"""

import datetime as dt
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fracepi.work.backtest.scoring import baseline, weighted_interval_score

_SECOND_COVID_SEASON = "2025-10-15"
NATIONS = ["Italy's cases", "Italy's intensive care", "Italy's deaths", "Chile's cases", "Chile's deaths"]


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


def weekly(totals):
    """The new counts of the weeks to Saturday, from daily totals."""
    return totals[pd.to_datetime(totals.index).day_of_week == 5].diff()[1:]


def countries(folder, column, delay_days):
    populations = json.loads((folder / "series" / "populations.json").read_text())
    totals = pd.DataFrame(
        {name: pd.read_csv(folder / "series" / f"{name}.csv", index_col="date")[column] for name in populations}
    )
    return list(rolling(weekly(totals), populations, delay_days, "2020-07-04", "2021-12-18", 2))


def german_states(folder):
    """The populations matter little at these counts, so each state is given the mean."""
    rows = pd.read_csv(folder / "published" / "germany_weekly.csv")
    rows["date"] = [str(dt.date.fromisoformat(f"{week}-7")) for week in rows.Datum]
    table = rows.pivot(index="date", columns="Region_Name", values="Todesfaelle")
    return list(rolling(table, dict.fromkeys(table.columns, 5.2e6), 20, "2022-01-01", "2025-06-30", 3))


def nation(totals, population, delay_days, last):
    table = weekly(totals.to_frame("counts")).dropna()
    return list(rolling(table, {"counts": population}, delay_days, "2022-04-30", last, 1))


def nations(folder):
    italy = pd.read_csv(folder / "published" / "italy.csv", index_col="data").rename(index=lambda stamp: stamp[:10])
    chile = pd.read_csv(folder / "published" / "chile.csv", index_col=0).T
    tasks = [
        nation(italy.totale_casi, 59e6, 0, "2024-11-30"),
        nation(italy.ingressi_terapia_intensiva.cumsum(), 59e6, 10, "2024-11-30"),
        nation(italy.deceduti, 59e6, 20, "2024-11-30"),
        nation(chile["Casos totales"], 19.6e6, 0, "2023-07-29"),
        nation(chile["Fallecidos confirmados totales"], 19.6e6, 20, "2023-07-29"),
    ]
    return dict(zip(NATIONS, tasks, strict=True))


def held_out(folder):
    """These played no part in choosing the method or its constants. Keep it so."""
    germany = pd.read_csv(folder / "published" / "germany_daily.csv", index_col="Berichtsdatum")
    deaths = pd.read_csv(folder / "published" / "jhu_deaths.csv", index_col="Province/State").iloc[:, 3:].T
    provinces = deaths[["Alberta", "British Columbia", "Manitoba", "Ontario", "Quebec", "Saskatchewan"]]
    provinces = weekly(provinces.set_axis(pd.to_datetime(deaths.index, format="%m/%d/%y").strftime("%Y-%m-%d")))
    canada = rolling(provinces, dict.fromkeys(provinces.columns, 6e6), 20, "2020-07-04", "2022-12-31", 2)
    return {
        "Germany's cases 2022-25": nation(germany.Faelle_gesamt, 84e6, 0, "2025-12-27"),
        "Canadian deaths 2020-22": list(canada),
    }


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
    } | nations(folder)
