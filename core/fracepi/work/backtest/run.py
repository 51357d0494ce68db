"""From a backtest's request to the forecast's track record."""

from collections.abc import Mapping
from typing import Any

from fracepi.data.inputs import inline
from fracepi.data.local import with_local_data
from fracepi.progress import Progress, unreported
from fracepi.work.backtest import rolling, scoring
from fracepi.work.backtest.types import Backtest, BacktestRequest
from fracepi.work.forecast.types import LEVELS


def check(request: BacktestRequest) -> None:
    rolling.origin_dates(request)


@with_local_data(BacktestRequest)
def backtest(request: BacktestRequest | Mapping[str, Any], *, progress: Progress = unreported) -> Backtest:
    """Scores forecasts from past dates. `progress` is called with the share done, and may raise to stop the work.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one that cannot be answered.
    """
    request = BacktestRequest.model_validate(request)
    (track,), method, warnings = rolling.tracks_of(request, progress)
    progress(1)
    return Backtest(
        overall=scoring.score(track.outcomes, None),
        horizons=scoring.by_horizon(track.outcomes),
        levels=LEVELS,
        origins=track.origins,
        method=method,
        data=inline(request.data).source,
        warnings=warnings,
    )
