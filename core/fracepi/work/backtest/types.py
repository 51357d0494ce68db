"""The request and the result of a backtest."""

import datetime as dt
from typing import Annotated

from pydantic import Field

from fracepi.data.inputs import DataSource
from fracepi.presentation.tabular import Rows
from fracepi.schema.base import Date, Result, ResultWarning
from fracepi.work.forecast.types import ForecastMethod, ForecastSettings, Settings, Week
from fracepi.work.result import Highlights, WorkResult


class Origins(Settings):
    """What a backtest takes and a forecast does not."""

    first_origin: Date | None = None
    """Defaults to eight weeks into the data."""
    last_origin: Date | None = None
    """Defaults to a week before their end. The origins count back from it, unless only `first_origin` is given."""
    every_days: Annotated[int, Field(strict=True, ge=1, le=3650)] = 7


class BacktestRequest(Origins, ForecastSettings):
    """Asks for the same forecast from many past dates, each with the data as they stood then, and their scores."""


class Score(Result):
    """Means over the forecasts whose outcome is known."""

    horizon: int | None
    """Null for all horizons together."""
    forecasts: int
    wis: float
    """The weighted interval score. Lower is better."""
    baseline_wis: float
    relative_wis: float | None
    """Below 1 beats the forecast hubs' baseline. Null if that was exact."""
    absolute_error: float
    """Of the median."""
    coverage_50: float
    coverage_95: float


class Origin(Result):
    date: dt.date
    weeks: list[Week]
    observed: list[float | None]
    """For each week, as reported today."""
    last_count: float | None = None
    """Of the week to `date`, as the forecast saw it."""
    version: int | None = None
    """Of the dataset, which the forecast saw up to `date`."""
    as_published: bool = False
    """That version ends within a week of `date`, so it holds no later revisions."""


class Backtest(WorkResult):
    overall: Score
    horizons: list[Score]
    levels: list[float]
    origins: list[Origin]
    method: ForecastMethod
    data: DataSource | None
    warnings: list[ResultWarning]

    def tabulate(self) -> Rows:
        return (list(Score.model_fields), ([value for _, value in score] for score in (*self.horizons, self.overall)))

    def highlights(self) -> Highlights:
        return Highlights(data=self.data)
