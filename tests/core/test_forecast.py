"""Forecasts and backtests for one place, on synthetic counts."""

import copy
import datetime as dt

import numpy as np
import pytest

from fracepi import ForecastRequest, FracepiError, backtest, forecast
from fracepi.errors import TooLittleDataError
from fracepi.schema.base import AS_ASKED, to_json
from fracepi.work.backtest.scoring import baseline, weighted_interval_score
from fracepi.work.forecast.types import LEVELS
from fracepi.work.kinds import KINDS
from tests.cases import codes, date, forecast_request, message, synthetic_waves

MEDIAN = LEVELS.index(0.5)
NEW = {"column": "x", "kind": "new"}


def quantiles(result):
    found = np.array([week.quantiles for week in result.weeks])
    assert (found >= 0).all()
    assert (np.diff(found) >= 0).all()
    return found


def of_new_counts(counts, **changes):
    data = {"dates": [date(day) for day in range(len(counts))], "columns": {"x": list(counts)}}
    return forecast({"data": data, "population": 1e9, "target": NEW} | changes)


def weekly_request(counts, **changes):
    data = {"dates": [date(7 * week) for week in range(len(counts))], "columns": {"x": list(counts)}}
    return {"data": data, "population": 1e7, "target": NEW, "delay_days": 0} | changes


def headline(result, kind="forecast"):
    return " ".join(KINDS[kind].module(".report").findings(result))


@pytest.mark.parametrize("growth", [-0.02, 0.0, 0.02])
def test_steady_growth_gives_the_r_of_the_euler_lotka_equation(growth):
    result = of_new_counts((2000 * np.exp(growth * np.arange(91))).tolist(), delay_days=0)
    r = result.reproduction_number
    assert r.lower < (1 + 3 * growth) * (1 + 4 * growth) < r.upper
    assert r.upper - r.lower < 0.4
    assert result.history[-1].reproduction_number == r
    # The forecast is damped on purpose, so undamped growth lies off its median but well inside its range.
    assert quantiles(result)[0, 3] < 2000 * np.exp(growth * np.arange(91, 98)).sum() < quantiles(result)[0, -4]
    assert quantiles(result)[0, -4] < 1.6 * quantiles(result)[0, 3]
    assert [str(week.end_date) for week in result.weeks] == [date(90 + 7 * week) for week in (1, 2, 3, 4)]


def test_the_track_record_beats_the_baseline_and_cases_improve_it():
    alone, led = (backtest(forecast_request(every_days=14, **change)) for change in ({"leading": None}, {}))
    assert led.overall.relative_wis < alone.overall.relative_wis < 0.8
    assert min(alone.overall.coverage_95, led.overall.coverage_95) > 0.9
    assert [score.horizon for score in led.horizons] == [1, 2, 3, 4]
    errors = [abs(origin.weeks[0].quantiles[MEDIAN] - origin.observed[0]) for origin in led.origins]
    assert led.horizons[0].absolute_error == pytest.approx(np.mean(errors))
    assert len(led.method.mixed_in) == len(alone.method.mixed_in) + 1


def test_later_data_change_nothing():
    data, origins = synthetic_waves(), {"first_origin": date(100), "last_origin": date(150), "every_days": 25}
    spoiled = copy.deepcopy(data) | {"spread": [{"date": date(160)}]}
    for values in spoiled["columns"].values():
        values[151:] = [3 * value for value in values[151:]]
    first, second = (backtest(forecast_request(each, **origins)) for each in (data, spoiled))
    assert [to_json(w) for o in first.origins for w in o.weeks] == [to_json(w) for o in second.origins for w in o.weeks]
    assert first.overall.wis < second.overall.wis
    assert (
        quantiles(first.origins[-1]) == quantiles(forecast(forecast_request(synthetic_waves() | {"to": date(150)})))
    ).all()


def test_the_score_equals_its_definition_by_intervals():
    forecast_quantiles, truth = np.sort(np.random.default_rng(0).gamma(5, 20, 23)), 160.0
    by_intervals = abs(truth - forecast_quantiles[MEDIAN]) / 2
    for low, high, level in zip(forecast_quantiles, forecast_quantiles[::-1], LEVELS[:MEDIAN], strict=False):
        by_intervals += level * (high - low) + max(low - truth, 0) + max(truth - high, 0)
    assert weighted_interval_score(forecast_quantiles[None], np.array([truth]))[0] == pytest.approx(by_intervals / 11.5)


def test_the_baseline_is_a_symmetric_walk_from_the_last_week():
    plain = baseline(np.array([0, 0, *[1000, 1010] * 50]), 2, np.random.default_rng(0))
    assert plain[:, MEDIAN] == pytest.approx(1010)
    assert plain[:, [0, -1]] == pytest.approx(np.array([[1000, 1020], [990, 1030]]))


def edited(edit):
    data = synthetic_waves(200)
    new = np.diff(data["columns"]["synthetic_deaths"], prepend=0).astype(float)
    edit(new)
    data["columns"]["synthetic_deaths"] = new.cumsum().tolist()
    return forecast(forecast_request(data, leading=None))


@pytest.mark.parametrize(("days", "count"), [(slice(196, 197), 5000), (slice(196, 197), -900), (slice(198, 200), 0)])
def test_a_backlog_a_correction_or_late_reports_are_mended(days, count):
    result = edited(lambda new: new.__setitem__(days, count))
    assert date(days.start) in message(result, "counts_mended")
    assert quantiles(result)[:, MEDIAN] == pytest.approx(quantiles(edited(len))[:, MEDIAN], rel=0.15)


def test_weekly_rows_and_gaps_give_much_the_same():
    data = synthetic_waves(211)
    daily = quantiles(forecast(forecast_request(data)))
    weekly = {"dates": data["dates"][::7], "columns": {name: values[::7] for name, values in data["columns"].items()}}
    assert quantiles(forecast(forecast_request(weekly))) == pytest.approx(daily)
    data["columns"]["synthetic_deaths"][170:190] = [None] * 20
    result = forecast(forecast_request(data))
    assert quantiles(result)[:, MEDIAN] == pytest.approx(daily[:, MEDIAN], rel=0.1)
    assert "gaps" in codes(result)


@pytest.mark.parametrize("rate", [0, 0.15])
def test_counts_near_zero(rate):
    result = of_new_counts(np.random.default_rng(0).poisson(rate, 120).tolist())
    assert "few_counts" in codes(result)
    assert quantiles(result)[0, 1] < 0.5 < 1 < quantiles(result)[0, -1] < 25


def test_a_new_outbreak_is_not_taken_for_noise():
    result = of_new_counts([0] * 63 + np.round(1.28 ** np.arange(21)).tolist(), delay_days=0)
    assert "sharp_change" in codes(result)
    assert result.reproduction_number.lower > 1
    assert quantiles(result)[0, MEDIAN] > result.history[-1].observed


def test_counts_that_stop_are_questioned():
    assert "stale_counts" in codes(of_new_counts([100] * 70 + [0] * 14))


def test_the_history_shows_the_model_and_not_the_noise():
    history = of_new_counts(np.repeat([100, 120] * 6, 7).tolist()).history
    assert np.ptp([week.model for week in history]) < 0.5 * np.ptp([week.observed for week in history])


def test_too_little_data_says_so():
    with pytest.raises(TooLittleDataError, match="needs 3 weeks"):
        of_new_counts([5] * 12)
    assert "little_data" in codes(of_new_counts([50] * 28))
    with pytest.raises(TooLittleDataError):
        backtest(forecast_request(synthetic_waves(40)))
    with pytest.raises(FracepiError, match="/population"):
        forecast(forecast_request(population=1000))


def test_what_if():
    def ratios(start, scale):
        result = forecast(forecast_request(what_if={"from": start, "transmission_scale": scale}, horizon_weeks=8))
        return quantiles(result.what_if)[:, MEDIAN] / quantiles(result)[:, MEDIAN]

    assert ratios(0, 1) == pytest.approx(1)
    assert ratios(date(314), 0.5)[:2] == pytest.approx(1)
    assert (np.diff(ratios(0, 0.5)) < 0).all()
    assert ratios(0, 0.5)[-1] < ratios(date(314), 0.5)[-1] < 1 < ratios(0, 1.2)[-1]
    with pytest.raises(FracepiError, match="/what_if/from"):
        ratios(date(10), 0.5)


def test_a_fractional_order_is_used_and_named():
    classical, fractional = (forecast(forecast_request(order=order)) for order in (1, 0.9))
    assert fractional.method.order == 0.9
    assert 0 < np.abs(quantiles(fractional)[0] / quantiles(classical)[0] - 1).max() < 0.3


@pytest.mark.parametrize("delay", [0, 5, 20])
@pytest.mark.parametrize("last_weeks", [[30, 74, 26, 206], [20, 400, 30, 900], [5, 0, 3, 300], [25, 90, 420, 1900]])
def test_no_jump_makes_the_tail_explode(last_weeks, delay):
    result = forecast(weekly_request([8, 5, 9, 12, 7, 10, 14, 11, *last_weeks], delay_days=delay, horizon_weeks=12))
    assert last_weeks[-1] < quantiles(result)[3, -2] < 100 * last_weeks[-1]
    assert quantiles(result).max() < 1000 * last_weeks[-1]


def test_r_is_followed_through_a_change():
    growth = np.repeat([0.04, -0.04], 49)
    history = of_new_counts((3000 * np.exp(growth.cumsum())).round().tolist(), delay_days=0).history
    for week, rate in ((history[2], 0.04), (history[9], -0.04)):
        r = week.reproduction_number
        assert r.lower < (1 + 3 * rate) * (1 + 4 * rate) < r.upper
        assert (r.lower > 1) if rate > 0 else (r.upper < 1)
    assert not any(week.r_is_extrapolated for week in history)


def test_the_headline_gives_the_last_r_that_deaths_can_show():
    result = forecast(weekly_request([0] * 8 + [30, 400, 1700, 3900], delay_days=20))
    assert [week.r_is_extrapolated for week in result.history] == [False] * 9 + [True] * 3
    assert f"in the week to {date(56)}, so the epidemic was growing" in headline(result)


def test_a_flat_series_stays_flat_and_the_weights_are_given():
    result = forecast(weekly_request(np.random.default_rng(0).poisson(5000, 150).tolist()))
    assert quantiles(result)[:, MEDIAN] == pytest.approx(5000, rel=0.1)
    assert set(result.method.weights) == {"epidemic_model", "autoregression"}
    assert sum(result.method.weights.values()) == pytest.approx(1)


def test_earlier_years_teach_a_regular_season():
    week = np.arange(260)
    counts = np.random.default_rng(0).poisson(20 + 800 * np.exp(-((((week % 52.18) - 26) / 5) ** 2) / 2)).tolist()

    def error(origin, weeks_known):
        request = weekly_request(counts[: origin + 1])
        request["data"]["from"] = date(7 * (origin + 1 - weeks_known))
        return weighted_interval_score(quantiles(forecast(request)), np.array(counts[origin + 1 : origin + 5])).sum()

    long, short = (sum(error(origin, weeks) for origin in range(222, 246, 3)) for weeks in (220, 12))
    assert long < 0.8 * short


def test_older_counts_at_another_spacing_are_left_alone():
    recent = weekly_request([700] * 20)
    longer = copy.deepcopy(recent)
    longer["data"]["dates"][:0] = [date(day) for day in range(-200, -6)]
    longer["data"]["columns"]["x"][:0] = [100] * 194
    assert quantiles(forecast(longer)) == pytest.approx(quantiles(forecast(recent)), rel=0.02)


@pytest.mark.parametrize("shares", [[0.9, 0.75, 0.5, 0.3, 0.1], [0.6, 0.2], [0.3]])
def test_under_reported_last_days_are_set_aside(shares):
    counts = np.random.default_rng(0).poisson(1000 * np.tile([1.2, 1.2, 1.1, 1.1, 1.0, 0.8, 0.6], 12))
    counts[-len(shares) :] = counts[-len(shares) :] * shares
    result = of_new_counts(counts.tolist(), delay_days=0)
    assert "recent_counts_low" in codes(result)
    assert quantiles(result)[0, MEDIAN] == pytest.approx(7000, rel=0.08)


def test_an_under_reported_last_week_is_set_aside():
    result = forecast(weekly_request([510, 490, 530, 480, 500, 520, 470, 505, 495, 60]))
    assert date(57) in message(result, "recent_counts_low")
    assert quantiles(result)[0, MEDIAN] == pytest.approx(500, rel=0.12)


@pytest.mark.parametrize(
    "means",
    [np.tile([900, 900, 900, 900, 900, 200, 30], 12), 1e6 * np.exp(-0.11 * np.arange(84)), [1000] * 68 + [300] * 16],
    ids=["weekends", "a steep decline", "a drop that has lasted"],
)
def test_low_counts_that_are_real_are_kept(means):
    assert "recent_counts_low" not in codes(of_new_counts(np.random.default_rng(0).poisson(means).tolist()))


def test_counts_since_the_last_report_equal_their_running_total():
    data = synthetic_waves(200)
    rows = [row for row, day in enumerate(data["dates"]) if dt.date.fromisoformat(day).weekday() in (0, 1, 4)]
    totals = np.array(data["columns"]["synthetic_deaths"])[rows]
    table = {"dates": [data["dates"][row] for row in rows], "columns": {"x": np.diff(totals, prepend=0).tolist()}}
    request = {"data": table, "population": 2e7, "target": NEW, "delay_days": 20}
    with pytest.raises(FracepiError, match="since_last"):
        forecast(request)
    since_last = forecast(request | {"target": NEW | {"period_days": "since_last"}})
    table["columns"]["x"] = totals.tolist()
    assert quantiles(since_last) == pytest.approx(
        quantiles(forecast(request | {"target": NEW | {"kind": "cumulative"}}))
    )
    assert not codes(since_last)


def test_a_missing_report_is_not_silently_taken_for_a_long_period():
    result = forecast(weekly_request([700] * 12 + [None, 700], target=NEW | {"period_days": "since_last"}))
    assert f"{date(91)} (14 days)" in message(result, "long_period")


def test_rates_are_named_and_forecast_in_their_own_unit():
    rates = np.random.default_rng(0).normal(6, 0.1, 16)
    percent, shares = (forecast(weekly_request((rates / unit).tolist(), population=3e8)) for unit in (1, 1e6))
    assert codes(percent) == codes(shares) == {"not_counts"}
    assert quantiles(percent) == pytest.approx(1e6 * quantiles(shares), rel=1e-3)
    assert 4 < quantiles(percent)[0, 1] < 6 < quantiles(percent)[0, -2] < 8.5
    weighted = forecast(weekly_request([51, 53, 47, 49] * 3, target=NEW | {"column": {"x": 1.3}}))
    assert "not_counts" not in codes(weighted)


def test_a_rising_weekly_epidemic_gets_no_warning():
    assert not codes(forecast(weekly_request([round(40 * 1.4**week) for week in range(12)])))


@pytest.mark.parametrize(
    ("column", "given", "delay", "warnings"),
    [
        ("Confirmed cases", {}, 0, {"delay_assumed"}),
        ("hospital_admissions", {}, 5, {"delay_assumed"}),
        ("confirmed_deaths", {}, 20, set()),
        ("Todesfälle", {}, 20, set()),
        ("x", {}, 20, {"delay_assumed"}),
        ("x", {"target_name": "wk inc flu hosp"}, 5, {"delay_assumed"}),
        ("cases", {"delay_days": 20}, 20, {"delay_doubtful"}),
        ("cases", {"delay_days": 7}, 7, set()),
    ],
)
def test_the_delay_is_never_a_silent_guess(column, given, delay, warnings):
    data = {"dates": [date(7 * week) for week in range(10)], "columns": {column: [100, 110] * 5}}
    request = ForecastRequest(data=data, population=1e6, target={"column": column, "kind": "new"}, **given)
    # As a job stores it.
    result = forecast(ForecastRequest.model_validate_json(to_json(request, AS_ASKED)))
    assert (result.method.delay_days, codes(result)) == (delay, warnings)
    assert request.model_dump()["delay_days"] == delay


def test_a_horizon_that_lost_is_in_the_headline():
    result = backtest(forecast_request(every_days=56))
    assert "better at every horizon" in headline(result, "backtest")
    result.horizons[0].relative_wis = 1.28
    assert "no better in week 1 (1.28 times)" in headline(result, "backtest")
