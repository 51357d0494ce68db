"""Many places, earlier versions of the counts, and the hubs' CSV. All counts are synthetic."""

import csv
import datetime as dt
import io

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pydantic import ValidationError

from fracepi import BacktestRequest, FracepiError, backtest, backtest_regions, forecast, forecast_regions, limits
from fracepi.data.dataset import Table
from fracepi.data.versions import shortened_versions, whole_versions
from fracepi.presentation.tabular import as_csv
from fracepi.schema.base import to_json
from fracepi.work.forecast.types import LEVELS
from fracepi.work.regional_forecast.report import findings
from tests.cases import (
    REGIONS,
    as_first_published,
    codes,
    date,
    forecast_request,
    message,
    regional_request,
    synthetic_regions,
    synthetic_waves,
)

MEDIAN = LEVELS.index(0.5)
FINAL = synthetic_regions()


def quantiles(place):
    return np.array([week.quantiles for week in place.weeks])


def north(data, **changes):
    request = {"data": data, "population": REGIONS["North"], "target": {"column": "North", "kind": "new"}}
    return request | {"delay_days": 5} | changes


def rows(result):
    return list(csv.DictReader(io.StringIO(as_csv(result))))


def test_one_place_alone_is_the_single_forecast():
    alone = forecast_regions(regional_request(populations={"North": REGIONS["North"]}))
    assert (quantiles(alone.places["North"]) == quantiles(forecast(north(FINAL)))).all()


def test_small_places_gain_from_each_other():
    small = {f"place {number}": 100_000 for number in range(8)}
    data = synthetic_regions(populations=small)
    origins = {"first_origin": data["dates"][92], "every_days": 21}
    together = backtest_regions(regional_request(data, populations=small, **origins))
    alone = [backtest(north(data, target={"column": name, "kind": "new"}, **origins)) for name in small]
    assert together.overall.wis < np.mean([each.overall.wis for each in alone])
    assert together.overall.baseline_wis == pytest.approx(np.mean([each.overall.baseline_wis for each in alone]))
    assert together.overall.wis == pytest.approx(np.mean([place.overall.wis for place in together.places.values()]))


def test_a_place_with_too_few_counts_says_why_and_harms_no_other():
    data = FINAL | {"columns": FINAL["columns"] | {"New": [None] * 108 + [4, 6], "Empty": [None] * 110}}
    request = regional_request(data, populations={"New": 1e5} | REGIONS | {"Empty": 1e5})
    result, without = forecast_regions(request), forecast_regions(regional_request())
    assert list(result.places) == list(request["populations"])
    assert (result.places["New"].weeks, result.places["Empty"].weeks) == (None, None)
    assert "New has 2" in message(result.places["New"], "too_little_data")
    assert "2 places: New, Empty" in message(result, "too_little_data")
    assert all(to_json(result.places[name]) == to_json(without.places[name]) for name in REGIONS)
    assert {row["location"] for row in rows(result)} == set(REGIONS)
    tested = backtest_regions(request | {"first_origin": data["dates"][-2]})
    assert (tested.places["Empty"].overall, "Empty (0)" in message(tested, "places_skipped")) == (None, True)


def test_a_place_that_misses_its_last_week_follows_the_others():
    data = as_first_published(FINAL, 101, [1])
    whole = forecast_regions(regional_request(data))
    data["columns"]["North"][-1] = None
    blind = forecast_regions(regional_request(data))
    assert "stale_counts" in codes(blind.places["North"])
    for name in REGIONS:
        assert quantiles(blind.places[name])[0, MEDIAN] == pytest.approx(
            quantiles(whole.places[name])[0, MEDIAN], rel=0.2
        )
    assert np.ptp(quantiles(blind.places["North"])[0]) > np.ptp(quantiles(whole.places["North"])[0])


def test_the_headline_does_not_add_a_total_to_its_parts():
    data = FINAL | {"columns": FINAL["columns"] | {"All": np.sum(list(FINAL["columns"].values()), axis=0).tolist()}}
    result = forecast_regions(regional_request(data, populations=REGIONS | {"All": sum(REGIONS.values())}))
    total = sum(quantiles(result.places[name])[0, MEDIAN] for name in REGIONS)
    assert f"the medians of 4 places add up to {total:,.0f} in" in next(findings(result))


def test_what_if_scales_every_place():
    result = forecast_regions(regional_request(what_if={"from": 0, "transmission_scale": 0.5}))
    assert all((quantiles(x.what_if)[3, MEDIAN] < 0.5 * quantiles(x)[3, MEDIAN]) for x in result.places.values())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"populations": {"Nort": 1e6}}, "Near names: 'North'"),
        ({"populations": {"North": 1e6, "West": 100}}, "/populations/West: The recent counts add up"),
        ({"data": as_first_published(FINAL, 2)}, "No place has enough counts"),
        ({"kind": "cumulative", "period_days": 7}, "/period_days: "),
    ],
)
def test_mistakes_name_their_place(changes, words):
    with pytest.raises((ValidationError, FracepiError), match=words):
        forecast_regions(regional_request() | changes)


def test_the_limits():
    with limits.changed(max_places=3), pytest.raises(FracepiError, match="max_places"):
        forecast_regions(regional_request())
    with limits.changed(max_forecasts=100), pytest.raises(FracepiError, match="max_forecasts"):
        backtest_regions(regional_request())


def test_earlier_versions_teach_each_place_its_own_revisions():
    def published(weeks):
        data = as_first_published(FINAL, weeks)
        data["columns"]["East"] = FINAL["columns"]["East"][:weeks]
        return data

    request = regional_request(published(104))
    naive = forecast_regions(request)
    result = forecast_regions(request | {"earlier_versions": [published(weeks) for weeks in range(88, 104)]})
    for name in ("North", "East"):
        last = result.places[name].history[-1]
        assert last.revised == pytest.approx(FINAL["columns"][name][103], rel=0.06)
    assert quantiles(result.places["North"])[0, MEDIAN] > 1.15 * quantiles(naive.places["North"])[0, MEDIAN]
    assert "12 earlier versions" in result.method.mixed_in[-1]


def test_daily_versions_of_a_running_total_teach_revisions():
    final = synthetic_waves(220)
    new = np.diff(final["columns"]["synthetic_cases"], prepend=0)

    def published(days):
        totals = (new[:days] * np.r_[np.ones(days - 7), np.full(7, 0.8)]).round().cumsum()
        return {"dates": final["dates"][:days], "columns": {"synthetic_cases": totals.tolist()}}

    target, earlier = {"column": "synthetic_cases", "kind": "cumulative"}, list(map(published, range(120, 220)))
    result = forecast(forecast_request(published(220), target=target, leading=None, earlier_versions=earlier))
    assert result.history[-1].revised == pytest.approx(new[-7:].sum(), rel=0.03)


def test_versions_that_say_nothing_of_the_last_weeks_change_nothing():
    earlier = [as_first_published(FINAL, weeks) for weeks in range(98, 110)]
    settled = FINAL | {"to": FINAL["dates"][100]}
    assert to_json(forecast(north(settled, earlier_versions=earlier))) == to_json(forecast(north(settled)))
    replaced = [as_first_published(FINAL, weeks, [0.3] * 20) for weeks in (108, 109)]
    assert (quantiles(forecast(north(FINAL, earlier_versions=replaced))) == quantiles(forecast(north(FINAL)))).all()


def test_a_backtest_sees_each_version_as_it_stood_and_no_later_one():
    versions = [as_first_published(FINAL, weeks) | {"version": weeks} for weeks in (100, 101, 102, 104)]
    request = regional_request(
        earlier_versions=versions, first_origin=FINAL["dates"][99], last_origin=FINAL["dates"][103]
    )
    result = backtest_regions(request)
    origins = result.places["North"].origins
    assert [(x.version, x.as_published) for x in origins] == [
        (100, True),
        (101, True),
        (102, True),
        (104, False),
        (104, True),
    ]
    assert FINAL["dates"][102] in message(result, "revised_counts")
    then = forecast_regions(regional_request(as_first_published(FINAL, 102), earlier_versions=versions[:2]))
    assert (quantiles(origins[2]) == quantiles(then.places["North"])).all()
    assert origins[2].observed == FINAL["columns"]["North"][102:106]
    assert origins[2].last_count == round(0.8 * FINAL["columns"]["North"][101])
    revised = backtest_regions(request | {"earlier_versions": []})
    assert revised.overall.baseline_wis < result.overall.baseline_wis
    assert "no earlier versions" in message(revised, "revised_counts")


@given(st.lists(st.dictionaries(st.integers(0, 7), st.sampled_from([1.0, 2.0]), min_size=1), min_size=2, max_size=6))
def test_the_versions_that_a_job_keeps_give_back_the_tables_exactly(versions):
    versions = [{0: 1.0} | dict(sorted(each.items())) for each in versions]
    tables = [{"dates": list(map(date, each)), "columns": {"North": list(each.values())}} for each in versions]
    stored = [(number, Table(**each, warnings=[], reading=None)) for number, each in enumerate(tables[:-1], 1)]
    request = BacktestRequest(**north(tables[-1]))
    request.earlier_versions = shortened_versions(request.data, stored[::-1], None)
    restored, _ = whole_versions(request, request.data)
    standing = {
        max(days): table for days, table in zip(versions, tables, strict=True) if max(days) <= max(versions[-1])
    }
    assert [each.model_dump(mode="json", include={"dates", "columns"}) for each in restored] == [
        standing[end] for end in sorted(standing)
    ]


def test_history_that_was_added_later_stays_out_of_a_backtest():
    then = {"dates": FINAL["dates"][90:100], "columns": {"North": FINAL["columns"]["North"][90:100]}}
    del then["dates"][7], then["columns"]["North"][7]
    day = FINAL["dates"][99]
    (origin,) = backtest(north(FINAL, earlier_versions=[then], first_origin=day, last_origin=day)).origins
    weekly = {"column": "North", "kind": "new", "period_days": 7}
    assert (quantiles(origin) == quantiles(forecast(north(then, target=weekly)))).all()


def test_a_table_that_was_replaced_is_no_version():
    origins = {"first_origin": FINAL["dates"][104]}
    others = [as_first_published(FINAL, 109, [10] * 109), {"dates": FINAL["dates"][:1], "columns": {"x": [1]}}]
    result = backtest(north(FINAL, earlier_versions=others, **origins))
    assert result.overall == backtest(north(FINAL, **origins)).overall
    assert "1, 2" in message(result, "versions_unused")


def test_neither_order_nor_blank_rows_nor_the_unit_hide_the_revisions():
    def revision(versions, unit=1):
        tables = [
            each | {"columns": {"North": [x and x / unit for x in each["columns"]["North"]]}} for each in versions
        ]
        last = forecast(north(tables[-1] | {"to": FINAL["dates"][103]}, earlier_versions=tables[:-1])).history[-1]
        return last.revised / last.observed

    plain = [as_first_published(FINAL, weeks) for weeks in range(97, 105)]
    padded = [
        {"dates": FINAL["dates"], "columns": {"North": (x["columns"]["North"] + [None] * 20)[:110]}} for x in plain
    ]
    assert revision(plain) == revision(padded) == revision([*plain[-2::-1], plain[-1]]) > 1.15
    assert revision(plain, 3e7) == pytest.approx(revision(plain), rel=0.01)


def test_the_csv_for_a_hub():
    what_if = {"from": 0, "transmission_scale": 0.5}
    result = forecast_regions(regional_request(hub="flusight", horizon_weeks=6, what_if=what_if))
    table, saturday = rows(result), result.reference_date + dt.timedelta(7)
    assert len(table) == len(REGIONS) * 4 * 23
    assert {(row["reference_date"], row["target"]) for row in table} == {(str(saturday), "wk inc flu hosp")}
    assert {row["horizon"] for row in table} == set("0123")
    assert all(row["target_end_date"] == str(saturday + dt.timedelta(weeks=int(row["horizon"]))) for row in table)
    assert [int(row["value"]) for row in table[:23]] == result.places["North"].weeks[0].quantiles.round().tolist()


def test_a_hubs_weeks_end_on_saturday():
    daily = forecast_request(synthetic_waves(199), hub="covid", location="06")
    result = forecast(daily)
    assert (result.reference_date.strftime("%A"), rows(result)[0]["location"]) == ("Saturday", "06")
    assert date(194) in message(result, "cut_to_saturday")
    assert quantiles(result) == pytest.approx(
        quantiles(forecast(daily | {"data": synthetic_waves(199) | {"to": date(194)}}))
    )
    with pytest.raises(ValidationError, match="own code"):
        forecast(daily | {"location": None})
    with pytest.raises(FracepiError, match="whole counts"):
        forecast(north(FINAL | {"columns": {"North": [0.8] * 110}}, hub="covid", location="06"))
    sundays = FINAL | {"dates": [date(1, each) for each in FINAL["dates"]]}
    with pytest.raises(FracepiError, match=r"/hub: .* Sunday"):
        forecast_regions(regional_request(sundays, hub="flusight"))
