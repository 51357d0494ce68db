"""From a regional forecast's request to the quantiles of each place."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from fracepi.data.inputs import inline
from fracepi.data.local import with_local_data
from fracepi.data.text import listed
from fracepi.progress import Progress, unreported
from fracepi.schema.base import ResultWarning
from fracepi.work.forecast.places import Task, forecast_places, task_of
from fracepi.work.forecast.types import LEVELS, PlaceForecast
from fracepi.work.regional_forecast.types import RegionalForecast, RegionalForecastRequest


def check(request: RegionalForecastRequest) -> Task:
    return task_of(request)


@with_local_data(RegionalForecastRequest)
def forecast_regions(
    request: RegionalForecastRequest | Mapping[str, Any], *, progress: Progress = unreported
) -> RegionalForecast:
    """Forecasts the new counts of the coming weeks for many places together.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one that cannot be answered.
    """
    request = RegionalForecastRequest.model_validate(request)
    task, source = check(request), inline(request.data).source
    made, method = forecast_places(task, progress)
    places = dict(zip(request.populations, made, strict=True))
    progress(1)
    return RegionalForecast(
        reference_date=task.last,
        target_name=request.target_label or f"wk inc {source.dataset if source else 'counts'}",
        levels=LEVELS,
        places=places,
        method=method,
        hub=request.hub,
        data=source,
        warnings=[*_summed_up(places), *task.warnings],
    )


def _summed_up(places: Mapping[str, PlaceForecast]) -> Iterator[ResultWarning]:
    """One warning for each code, since a CSV, a schedule's history and a command show only these."""
    messages: dict[str, dict[str, str]] = defaultdict(dict)
    # Places with no forecast come first.
    for name, place in sorted(places.items(), key=lambda each: each[1].weeks is not None):
        for warning in place.warnings:
            messages[warning.code].setdefault(name, warning.message)
    for code, by_place in messages.items():
        first, message = next(iter(by_place.items()))
        others = f"{len(by_place)} places: {listed(by_place, 12)}. In " if len(by_place) > 1 else ""
        yield ResultWarning(code=code, message=f"In {others}{first}: {message}")
