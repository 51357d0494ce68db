"""From a forecast request to its quantiles."""

from collections.abc import Mapping
from typing import Any

from fracepi.data.inputs import inline
from fracepi.data.local import with_local_data
from fracepi.progress import Progress, unreported
from fracepi.work.forecast.places import Task, forecast_places, task_of
from fracepi.work.forecast.types import LEVELS, Forecast, ForecastRequest


def check(request: ForecastRequest) -> Task:
    return task_of(request)


@with_local_data(ForecastRequest)
def forecast(request: ForecastRequest | Mapping[str, Any], *, progress: Progress = unreported) -> Forecast:
    """Forecasts the new counts of the coming weeks.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one that cannot be answered.
    """
    request = ForecastRequest.model_validate(request)
    task, source = check(request), inline(request.data).source
    (place,), method = forecast_places(task, progress)
    progress(1)
    return Forecast(
        **dict(place) | {"warnings": [*place.warnings, *task.warnings]},
        reference_date=task.last,
        location=request.location or (source.dataset if source else "all"),
        target_name=request.target_label or f"wk inc {' and '.join(request.target.weights)}",
        levels=LEVELS,
        method=method,
        hub=request.hub,
        data=source,
    )
