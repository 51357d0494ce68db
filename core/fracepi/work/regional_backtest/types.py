"""The request and the result of a regional backtest."""

from fracepi.data.inputs import DataSource
from fracepi.presentation.tabular import Rows
from fracepi.schema.base import Result, ResultWarning
from fracepi.work.backtest.types import Origin, Origins, Score
from fracepi.work.forecast.types import ForecastMethod
from fracepi.work.regional_forecast.types import RegionalSettings
from fracepi.work.result import Highlights, WorkResult


class RegionalBacktestRequest(Origins, RegionalSettings):
    """Asks for the same regional forecast from many past dates, each with the data as they stood, and their scores."""


class PlaceBacktest(Result):
    overall: Score | None
    """Null if no forecast for this place could be both made and scored."""
    horizons: list[Score]
    origins: list[Origin]


class RegionalBacktest(WorkResult):
    overall: Score
    """Over all places, so the larger ones weigh more, as in the hubs' own scores."""
    horizons: list[Score]
    levels: list[float]
    places: dict[str, PlaceBacktest]
    method: ForecastMethod
    data: DataSource | None
    warnings: list[ResultWarning]

    def tabulate(self) -> Rows:
        """The last rows, with no location, are for all places together."""
        scored: list[tuple[str | None, PlaceBacktest | RegionalBacktest]] = [*self.places.items(), (None, self)]
        rows = (
            [name, *(value for _, value in score)]
            for name, each in scored
            for score in (*each.horizons, each.overall)
            if score
        )
        return (["location", *Score.model_fields], rows)

    def highlights(self) -> Highlights:
        return Highlights(data=self.data)
