"""From a regional backtest's request to the track record of each place, and of all."""

from collections.abc import Mapping
from typing import Any

from fracepi.data.inputs import inline
from fracepi.data.local import with_local_data
from fracepi.data.text import listed
from fracepi.progress import Progress, unreported
from fracepi.schema.base import ResultWarning
from fracepi.work.backtest import rolling, scoring
from fracepi.work.forecast.types import LEVELS
from fracepi.work.regional_backtest.types import PlaceBacktest, RegionalBacktest, RegionalBacktestRequest


def check(request: RegionalBacktestRequest) -> None:
    rolling.origin_dates(request)


@with_local_data(RegionalBacktestRequest)
def backtest_regions(
    request: RegionalBacktestRequest | Mapping[str, Any], *, progress: Progress = unreported
) -> RegionalBacktest:
    """Scores regional forecasts from past dates.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one that cannot be answered.
    """
    request = RegionalBacktestRequest.model_validate(request)
    tracks, method, warnings = rolling.tracks_of(request, progress)
    places = {
        name: PlaceBacktest(
            overall=scoring.score(track.outcomes, None) if track.outcomes else None,
            horizons=scoring.by_horizon(track.outcomes),
            origins=track.origins,
        )
        for name, track in zip(request.populations, tracks, strict=True)
    }
    made = len({origin.date for track in tracks for origin in track.origins})
    if fewer := [f"{name} ({len(each.origins)})" for name, each in places.items() if len(each.origins) < made]:
        message = f"Some places could be forecast from fewer than the {made} origins: {listed(fewer)}."
        warnings.append(ResultWarning(code="places_skipped", message=message))
    outcomes = [outcome for track in tracks for outcome in track.outcomes]
    progress(1)
    return RegionalBacktest(
        overall=scoring.score(outcomes, None),
        horizons=scoring.by_horizon(outcomes),
        levels=LEVELS,
        places=places,
        method=method,
        data=inline(request.data).source,
        warnings=warnings,
    )
