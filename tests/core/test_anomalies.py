"""Warnings about counts, and what a fit can do about them."""

import csv
import datetime as dt

import numpy as np
import pytest

from fracepi import calibrate
from fracepi.data.anomalies import about
from fracepi.data.dataset import Table
from fracepi.data.tables import judged
from tests.cases import SHARED, codes, date, fit_request, message, outbreak, synthetic_data

WEEKDAYS = np.tile([0, 0, 300, 110, 100, 120, 90], 6)


def found(values, kind=None, days=None):
    dates = [dt.date(2024, 1, 1) + dt.timedelta(day) for day in days or range(len(values))]
    if kind:
        warnings = about(
            "x", dates, np.array(days or range(len(values)), dtype=float), np.array(values, dtype=float), kind
        )
    else:
        warnings = judged(Table(dates=dates, columns={"x": list(values)}, warnings=[], reading=None)).warnings
    return {each.code: each.message for each in warnings}


def test_a_weekday_pattern_is_no_oddity():
    assert found(WEEKDAYS) == found(WEEKDAYS.cumsum()) == found(WEEKDAYS, "new") == {}
    assert found(np.tile([0, 0, 0, 0, 0, 0, 700], 4)) == {}


def test_each_oddity_has_its_date():
    assert (
        "2024-01-03 to 2024-01-04, 2024-01-07." in found([1, 2, 3, 4, None, 6, 7], days=[0, 1, 4, 5, 6, 7, 8])["gaps"]
    )
    weekly = found([1, 2, 3, 4, 5], days=[0, 7, 14, 21, 35])
    assert ("weekly" in weekly["not_daily"], "2024-01-29" in weekly["gaps"]) == (True, True)
    assert "2024-01-05 (by 1)" in found([1, 2, 3, 5, 4, 6, 8])["cumulative_falls"]
    dumped = WEEKDAYS + 3000 * (np.arange(42) == 17)
    assert all("2024-01-18 (3,110)" in found(counts)["backlog"] for counts in (dumped, dumped.cumsum()))


@pytest.mark.parametrize(
    ("days", "rhythm"),
    [
        (range(0, 70, 7), "weekly"),
        ([30, 59, 90, 120, 151, 181], "monthly"),
        ([0, 2, 5, 9, 10, 14, 19, 21, 27, 30], "irregular"),
        ([day for day in range(60) if day % 7 < 5], "some days"),
        ([day for day in range(12) if day % 7 < 5], "some days"),
        ([day for day in range(60) if day % 7 in (0, 3)], "some days"),
        ([*range(30), *range(36, 120, 7)], None),
    ],
)
def test_a_rhythm_is_no_gap(days, rhythm):
    warnings = found([50] * len(days), days=days)
    assert set(warnings) == ({"not_daily"} if rhythm else set())
    assert (rhythm or "") in warnings.get("not_daily", "")


def test_gaps_are_one_short_sentence():
    working_days = [day for day in range(60) if day % 7 < 5 and day != 14]
    assert found([50] * len(working_days), days=working_days)["gaps"] == "x has no count for 2024-01-15."
    assert found([50] * 5, days=[30, 59, 90, 181, 212])["gaps"] == "x has no count for 2024-04 to 2024-05."
    holed = [day for day in range(1000) if day % 10]
    assert found([50] * 900, days=holed)["gaps"].endswith("2024-01-31 and in 96 more gaps.")
    dates = [dt.date(2024, 1, day) for day in (1, 2, 3, 5)]
    table = judged(Table(dates=dates, columns={name: [5, 3, 5, 3] for name in "abcde"}, warnings=[], reading=None))
    assert [each.message for each in table.warnings] == ["Each of a, b, c and 2 more has no count for 2024-01-04."]


def test_small_counts_with_no_zero_suggest_that_zeros_are_left_out():
    days = [0, 1, 3, 7, 8, 12, 13, 14, 18, 20, 21]
    assert "absent=zero" in found([1, 2, 1, 1, 3, 1, 2, 1, 1, 2, 1], days=days)["zeros_absent"]
    assert "zeros_absent" not in found([1, 2, 0, 1, 3, 1, 2, 1, 1, 2, 1], days=days)


def test_the_wrong_kind_is_noticed():
    assert set(found(WEEKDAYS, "cumulative")) == {"looks_like_new_counts"}
    corrected_often = np.cumsum(np.tile([30, 25, 40, 35, -2], 8))
    assert set(found(corrected_often, "cumulative")) == {"cumulative_falls"}
    assert set(found(WEEKDAYS.cumsum(), "new")) == {"looks_cumulative"}
    assert set(found(5000 + 30 * np.arange(14), "new", days=range(0, 98, 7))) == {"looks_cumulative"}


@pytest.mark.parametrize(("spacing", "growth"), [(7, 1.4), (7, 1.15), (1, 1.05)])
def test_a_rising_epidemic_is_no_running_total(spacing, growth):
    assert found(np.round(100 * growth ** np.arange(20)), "new", days=range(0, 20 * spacing, spacing)) == {}


@pytest.mark.skipif(not SHARED.exists(), reason="the public counts are not part of the project")
def test_the_buenos_aires_backlog():
    with (SHARED / "data" / "series" / "buenos_aires.csv").open() as file:
        rows = list(csv.DictReader(file))
    dates, deaths = (
        [dt.date.fromisoformat(row["date"]) for row in rows],
        [float(row["deaths"] or "nan") for row in rows],
    )
    assert any(
        each.code == "backlog" and "2020-10-01 (3,200)" in each.message
        for each in about("deaths", dates, np.arange(len(dates)), np.array(deaths))
    )


def test_a_fit_can_spread_or_exclude_a_backlog():
    request = fit_request({"alpha": [1e-5, 0.1]}) | {"data": synthetic_data(outbreak(), every=1)}
    true_totals = np.array(request["data"]["columns"]["D"])
    # Half of the deaths of days 41 to 59 are held back until day 60.
    held = np.cumsum(np.diff(true_totals, prepend=0) / 2 * (np.arange(1, 121) > 40)) * (np.arange(1, 121) < 60)
    request["data"]["columns"]["D"] = (true_totals - held).tolist()

    plain = calibrate(request)
    assert date(60) in message(plain, "backlog")
    spread = calibrate(request | {"data": request["data"] | {"spread": [{"date": date(60), "days": 19}]}})
    assert date(60) in message(spread, "backlog_spread")
    assert spread.fit[0].observed[59:] == pytest.approx(true_totals[59:])
    assert spread.loss < plain.loss / 20

    dropped = [date(day) for day in range(41, 61)]
    for loss in ("least_squares", "poisson"):
        excluded = calibrate(request | {"loss": loss, "data": request["data"] | {"exclude": dropped}})
        assert excluded.parameters["alpha"] == pytest.approx(0.002, rel=1e-3)
        assert f"{date(48)} and 12 more" in message(excluded, "counts_left_out")
        assert "backlog_spread" not in codes(excluded)
