"""The kinds of job. A new kind is one function in the core and one line in this table."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from fracepi import (
    BacktestRequest,
    CalibrationRequest,
    ForecastRequest,
    Scenario,
    Simulation,
    ValidationRequest,
    limits,
    simulation,
    validation,
)
from fracepi.fitting import calibration
from fracepi.forecasting import backtest, forecast
from fracepi.progress import Progress


@dataclass(frozen=True)
class Kind:
    request: type[BaseModel]
    check: Callable[[Any], None]
    """Refuses, at once, a request that could not be run."""
    run: Callable[..., BaseModel]
    """Takes the request and `progress`."""


def _as_job() -> AbstractContextManager[None]:
    return limits.changed(max_steps=limits.current().max_job_steps)


def _check_simulation(scenario: Scenario) -> None:
    with _as_job():
        simulation.check_size(scenario, " For a job, max_job_steps sets this limit.")


def _simulate(scenario: Scenario, progress: Progress) -> Simulation:
    with _as_job():
        return simulation.simulate(scenario)


KINDS = {
    "simulation": Kind(Scenario, _check_simulation, _simulate),
    "calibration": Kind(CalibrationRequest, calibration.check, calibration.calibrate),
    "validation": Kind(ValidationRequest, validation.check, validation.validate),
    "forecast": Kind(ForecastRequest, forecast.check, forecast.forecast),
    "backtest": Kind(BacktestRequest, backtest.check, backtest.backtest),
}
