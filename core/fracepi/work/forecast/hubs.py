"""Forecasts as a table in the hubverse model-output layout, and what the CDC's hubs ask of it."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from fracepi.presentation.tabular import Rows

Hub = Literal["flusight", "covid"]
HUB_TARGETS = {"flusight": "wk inc flu hosp", "covid": "wk inc covid hosp"}
_HUB_WEEKS = 4
_HEADER = "reference_date target horizon location target_end_date output_type output_type_id value"


def model_output(result: Any, places: Mapping[str, Any]) -> Rows:
    """`result` is a forecast or a regional one, and each of the places has `weeks` and `what_if`."""
    # A hub counts from the Saturday after the deadline, which ends the first week without data.
    shift = 1 if result.hub else 0
    reference_date = result.reference_date + dt.timedelta(weeks=shift)

    def rows() -> Iterator[Sequence[object]]:
        for location, place in places.items():
            targets = {result.target_name: (place.weeks or [])[: _HUB_WEEKS if result.hub else None]}
            if place.what_if and not result.hub:
                targets[f"{result.target_name} what-if"] = place.what_if.weeks
            for target, weeks in targets.items():
                for week in weeks:
                    task = (reference_date, target, week.horizon - shift, location, week.end_date)
                    for level, value in zip(result.levels, week.quantiles.tolist(), strict=True):
                        yield (*task, "quantile", level, round(value) if result.hub else value)

    return (_HEADER.split(), rows())
