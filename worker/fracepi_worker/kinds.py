"""The kinds of job. A new kind is one module in the core and one line in this table."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module

from pydantic import BaseModel

from fracepi import (
    BacktestRequest,
    CalibrationRequest,
    ForecastRequest,
    Scenario,
    SweepRequest,
    ValidationRequest,
    limits,
)
from fracepi.errors import TooLargeError
from fracepi.progress import Progress


@dataclass(frozen=True)
class Kind:
    """The module has `check` and the function. It is imported when first needed, which in a scheduler is never."""

    request: type[BaseModel]
    module: str
    function: str
    raised_limit: tuple[str, str] | None = None
    """For work that can also be answered at once: the limit that holds then, and the one that replaces it in a job."""
    reports_progress: bool = True

    def check(self, request: BaseModel) -> None:
        """Refuses, at once, a request that could not be run."""
        with self._as_a_job():
            import_module(self.module).check(request)

    def run(self, request: BaseModel, *, progress: Progress) -> BaseModel:
        options = {"progress": progress} if self.reports_progress else {}
        with self._as_a_job():
            result: BaseModel = getattr(import_module(self.module), self.function)(request, **options)
        return result

    @contextlib.contextmanager
    def _as_a_job(self) -> Iterator[None]:
        if self.raised_limit is None:
            yield
            return
        usual, raised = self.raised_limit
        try:
            with limits.changed(**{usual: getattr(limits.current(), raised)}):
                yield
        except TooLargeError as error:
            raise error.advising(usual, f"For a job, {raised} sets this limit.") from None


KINDS = {
    "simulation": Kind(
        Scenario, "fracepi.simulation", "simulate", ("max_steps", "max_job_steps"), reports_progress=False
    ),
    "sweep": Kind(SweepRequest, "fracepi.sweeping", "sweep", ("max_sweep_steps", "max_work")),
    "calibration": Kind(CalibrationRequest, "fracepi.fitting.calibration", "calibrate"),
    "validation": Kind(ValidationRequest, "fracepi.validation", "validate"),
    "forecast": Kind(ForecastRequest, "fracepi.forecasting.forecast", "forecast"),
    "backtest": Kind(BacktestRequest, "fracepi.forecasting.backtest", "backtest"),
}
