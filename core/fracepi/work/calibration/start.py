"""A fitted start. Its value is the time from the request's `start_date`, and every change day keeps its date."""

import datetime as dt
import math
from collections.abc import Collection, Mapping
from typing import Any

from fracepi.schema.scenario import OpenScenario, Scenario
from fracepi.schema.times import SHORTEST_TIME
from fracepi.schema.variables import with_values

START = "start_date"


def frees_the_start(scenario: OpenScenario, names: Collection[str]) -> bool:
    """Equations may have a parameter of that name."""
    return START in names and START not in scenario.parameters


def whole_days(scenario: OpenScenario, values: Mapping[str, float]) -> int:
    """By how many the fitted scenario's start lies after the request's. A scenario starts on a whole day."""
    return math.floor(values[START] * scenario.clock.unit_days + 0.5) if frees_the_start(scenario, values) else 0


def scenario_at(scenario: OpenScenario, values: Mapping[str, float], last_day: float) -> Scenario:
    """With these free values, and long enough for the data."""
    if not frees_the_start(scenario, values):
        return with_values(scenario, values, last_day)
    others = {name: value for name, value in values.items() if name != START}
    return started_later(with_values(scenario, others, last_day), whole_days(scenario, values))


def started_later(scenario: Scenario, days: int) -> Scenario:
    """With the same dates for its changes and its end."""
    if not days or scenario.start_date is None:
        return scenario
    fields, shift = scenario.model_dump(), days / scenario.clock.unit_days

    def move(parameter: Any) -> None:
        for each in parameter.values() if isinstance(parameter, dict) else ():
            move(each)
        for index, piece in enumerate(parameter if isinstance(parameter, list) else ()):
            # Rounding the start may take it past a change just after it.
            piece["from"] = max(scenario.day(piece["from"]) - shift, index * SHORTEST_TIME) if index else 0.0

    move(fields["parameters"])
    fields |= {"start_date": scenario.start_date + dt.timedelta(days)}
    return Scenario.model_validate(fields | scenario.ending_at(max(scenario.end - shift, SHORTEST_TIME)))
