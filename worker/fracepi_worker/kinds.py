"""The kinds of job. A new kind is one module in the core and one line in this table."""

from dataclasses import dataclass
from importlib import import_module

from pydantic import BaseModel

from fracepi import BacktestRequest, CalibrationRequest, ForecastRequest, Scenario, ValidationRequest
from fracepi.progress import Progress


@dataclass(frozen=True)
class Kind:
    """The module is imported when it is first needed, which in a scheduler is never."""

    request: type[BaseModel]
    module: str
    function: str

    def check(self, request: BaseModel) -> None:
        """Refuses, at once, a request that could not be run."""
        import_module(self.module).check(request)

    def run(self, request: BaseModel, *, progress: Progress) -> BaseModel:
        result: BaseModel = getattr(import_module(self.module), self.function)(request, progress=progress)
        return result


KINDS = {
    "simulation": Kind(Scenario, "fracepi_worker.long_simulation", "simulate"),
    "calibration": Kind(CalibrationRequest, "fracepi.fitting.calibration", "calibrate"),
    "validation": Kind(ValidationRequest, "fracepi.validation", "validate"),
    "forecast": Kind(ForecastRequest, "fracepi.forecasting.forecast", "forecast"),
    "backtest": Kind(BacktestRequest, "fracepi.forecasting.backtest", "backtest"),
}
