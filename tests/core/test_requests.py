"""A malformed request is refused with a pointer to the fault and a word on the cure."""

import math

import pytest

from fracepi import CalibrationRequest, Scenario
from tests.cases import date, only_mistake, outbreak, pieces, sir, with_parameters


@pytest.mark.parametrize(
    ("scenario", "pointer", "words"),
    [
        (outbreak(order=0), "/order", "above 0"),
        (outbreak(order=1.2), "/order", "at most 1"),
        (outbreak(order=math.nan), "/order", "finite"),
        (outbreak(order=True), "/order", "number"),
        (outbreak(order="0.9"), "/order", "without quotes"),
        (outbreak(order={"S": 1}), "/order", "one order"),
        (sir(order=2), "/order", "below 2"),
        (sir(order={"S": 1, "I": 1}), "/order", "R too"),
        (sir(order={"S": 1, "I": 1, "r": 1}), "/order/r", "Did you mean 'R'"),
        (sir(solver={"method": "series", "step": 1}), "/solver/step", "no step"),
        (outbreak(solver={"method": "series"}, memory="continuous"), "/solver/method", "cannot carry memory"),
        (outbreak(days="200"), "/days", "without quotes"),
        (outbreak(ordre=1), "/ordre", "no such field"),
        (outbreak(population=-1), "/population", "greater than"),
        (outbreak(days=0), "/days", "after day 0"),
        (outbreak(days="2023-12-31"), "/days", "day -1"),
        (outbreak(days="31/12/2024"), "/days", "year-month-day"),
        (outbreak(start_date="2024-02-30"), "/start_date", "not a day"),
        (outbreak(start_date=20240101), "/start_date", "year-month-day"),
        (outbreak(start_date="9999-12-01"), "/days", "9999"),
        (outbreak(initial={"I": 2e6}), "/initial", "more than the population"),
        (outbreak(initial={"a/b": 1}), "/initial/a~1b", "no compartment"),
        (outbreak(initial={"S": 5, "I": 1}), "/initial/S", "999,999"),
        (outbreak(parameters={"beta": 1, "gamma": 1}), "/parameters", "incubation_days or epsilon"),
        (with_parameters(outbreak(), gamma=1), "/parameters/gamma", "not both"),
        (with_parameters(outbreak(), alfa=1), "/parameters/alfa", "Did you mean 'alpha'"),
        (with_parameters(outbreak(), incubation_days=0), "/parameters/incubation_days", "at least"),
        (with_parameters(outbreak(), beta=[]), "/parameters/beta", "at least 1"),
        (with_parameters(outbreak(), beta=pieces((0, -1))), "/parameters/beta/0/value", "greater than or equal to 0"),
        (with_parameters(outbreak(), beta=pieces((3, 1))), "/parameters/beta/0/from", "day 0"),
        (with_parameters(outbreak(), beta=pieces((0, 1), (0, 1))), "/parameters/beta/1/from", "in order"),
        (with_parameters(sir(), beta=pieces((0, 1), (date(3), 1))), "/parameters/beta/1/from", "start_date"),
    ],
)
def test_bad_scenarios(scenario, pointer, words):
    mistake = only_mistake(Scenario, scenario)
    assert mistake.pointer == pointer
    assert words in mistake.detail


def data(days=(1, 2, 3), values=(1, 2, 3), **more):
    return {"data": {"dates": [date(day) for day in days], "columns": {"deaths": list(values)}} | more}


def observe(**changes):
    return {"observe": [{"series": "D", "column": "deaths", "kind": "cumulative"} | changes]}


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"scenario": outbreak(start_date=None)}, "/scenario/start_date", "Set start_date"),
        ({"scenario": outbreak(order=3)}, "/scenario/order", "at most 1"),
        ({"scenario": outbreak(days=2)}, "/scenario/days", "day 3"),
        (data(values=[1, 2]), "/data/columns/deaths", "3 dates but 2"),
        (data(days=[1, 2, 2]), "/data/dates", "2024-01-03 appears 2"),
        (data(days=[-1, 2, 3]), "/data/dates", '"from": "2024-01-01"'),
        (data(days=[0], values=[1]), "/data/dates", "nothing to fit"),
        (data(to="2020-01-01"), "/data/to", "No row"),
        (data(values=[None] * 3), "/observe/0/column", "no count"),
        (observe(column="death"), "/observe/0/column", "Did you mean 'deaths'"),
        (observe(series="deaths"), "/observe/0/series", "integrated_deaths"),
        (observe(series="deaths_per_day", kind="new"), "/observe/0/kind", "no running total"),
        (observe(period_days=7), "/observe/0/period_days", "Leave it out"),
        (observe(kind="new") | data(days=[1, 2, 5]), "/observe/0/period_days", "not evenly spaced"),
        (observe(kind="new") | data(range(1, 7), [None, 4] * 3), "/observe/0/period_days", "at least 2"),
        ({"free": {}}, "/free", "at least 1"),
        ({"free": {"gamma": [0, 1]}}, "/free/gamma", "Free infectious_days"),
        ({"free": {"beta.2": [0, 1]}}, "/free/beta.2", "beta.1.from"),
        ({"free": {"initial.S": [0, 1]}}, "/free/initial.S", "what remains"),
        ({"free": {"order": [0.5, 1.5]}}, "/free/order/1", "between 0 and 1"),
        ({"free": {"beta": [-1, 1]}}, "/free/beta/0", "at or above 0"),
        ({"free": {"beta": [1, 1]}}, "/free/beta", "leave it out of free"),
        ({"free": {"beta": [1]}}, "/free/beta", "at least 2"),
        ({"free": {"beta": [0, date(3)]}}, "/free/beta/1", "Give a number"),
        ({"free": {"order": [1, None]}}, "/free/order", "no room"),
        ({"free": {"beta.1.from": [250, 300]}}, "/free/beta.1.from", "3, where the data end"),
        ({"free": {"initial.R": [999_999, None]}}, "/free", "exceed the population"),
        ({"free": {"dispersion": [1, 2]}}, "/free/dispersion", "no free parameter"),
        ({"free": {"reporting_fraction": [0, 2]}}, "/free/reporting_fraction/1", "between 0 and 1"),
        (observe(dispersion=3), "/observe/0/dispersion", "negative_binomial"),
        ({"loss": "max_percent"} | data(values=[0, 0, 0]), "/observe/0/column", "can be scored"),
        ({"loss": "max_percent", "method": "trust_region"}, "/method", "Leave method out"),
        (
            {
                "scenario": with_parameters(outbreak(), beta=pieces((0, 1), (1, 1), (2, 1))),
                "free": {"beta.1.from": [2, 3]},
            },
            "/free",
            "piece 2 of beta",
        ),
        ({"starts": 0}, "/starts", "greater than or equal to 1"),
    ],
)
def test_bad_calibrations(change, pointer, words):
    request = {"scenario": outbreak(), "free": {"beta": [0, 1]}} | data() | observe()
    mistake = only_mistake(CalibrationRequest, request | change)
    assert mistake.pointer == pointer
    assert words in mistake.detail
