"""The table of the kinds of work. It drives the library's names, the routes, commands and schedules, and the worker.

A kind's modules are imported on first use, so that `--help` answers at once and a client never loads the solvers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, cast

from fracepi.progress import Progress, unreported

if TYPE_CHECKING:
    from fracepi.schema.base import Request
    from fracepi.work.result import WorkResult


@dataclass(frozen=True)
class Kind:
    """docs/reference/architecture.md says what its folder holds."""

    name: str
    """Of its folder, its jobs, and its field in a schedule."""
    verb: str
    """The name of its function and of its operation in the spec; with dashes, of its command too."""
    request_name: str
    result_name: str
    at_once: bool = False
    """Its route answers at once, unless a job is asked for."""
    job_limit: tuple[str, str] | None = None
    """A limit that holds for such an answer, and the higher one that replaces it in a job."""
    flags: tuple[Literal["counts", "fit", "one_place", "many_places", "outlook", "origins"], ...] = ()
    """The groups of flags that its command takes. `counts` is for a file, `fit` for a fit, the rest for forecasts."""
    reports_progress: bool = True
    has_plot: bool = False
    """Its result can be had as one image."""
    plural: str | None = None
    """For its route, where adding an s will not do."""
    package: str = "fracepi.work"

    def module(self, name: Literal["", ".types", ".run", ".report"] = "") -> Any:
        return import_module(f"{self.package}.{self.name}{name}")

    @property
    def route(self) -> str:
        return f"/v1/{self.plural or f'{self.name}s'}".replace("_", "-")

    @property
    def exports(self) -> dict[str, str]:
        """Its names in `fracepi`, each with the property that gives it."""
        return {self.verb: "function", self.request_name: "request", self.result_name: "result"}

    @property
    def request(self) -> type["Request"]:
        return cast(type["Request"], getattr(self.module(".types"), self.request_name))

    @property
    def result(self) -> type["WorkResult"]:
        return cast(type["WorkResult"], getattr(self.module(".types"), self.result_name))

    @property
    def function(self) -> Callable[..., "WorkResult"]:
        return cast(Callable[..., "WorkResult"], getattr(self.module(".run"), self.verb))

    def run(self, request: object, progress: Progress = unreported) -> "WorkResult":
        return self.function(request, progress=progress) if self.reports_progress else self.function(request)


_STEPS, _SWEEP_STEPS = ("max_steps", "max_job_steps"), ("max_sweep_steps", "max_work")
_TABLE = [
    Kind("simulation", "simulate", "Scenario", "Simulation", True, _STEPS, reports_progress=False, has_plot=True),
    Kind("sweep", "sweep", "SweepRequest", "Sweep", at_once=True, job_limit=_SWEEP_STEPS),
    Kind("calibration", "calibrate", "CalibrationRequest", "Calibration", flags=("fit", "counts")),
    Kind("validation", "validate", "ValidationRequest", "Validation"),
    Kind("forecast", "forecast", "ForecastRequest", "Forecast", flags=("one_place", "outlook", "counts")),
    Kind("backtest", "backtest", "BacktestRequest", "Backtest", flags=("one_place", "origins", "counts")),
    Kind(
        "analysis",
        "analyse",
        "AnalysisRequest",
        "Analysis",
        at_once=True,
        job_limit=("max_branch_states", "max_states"),
        reports_progress=False,
        plural="analyses",
    ),
    Kind(
        "regional_forecast",
        "forecast_regions",
        "RegionalForecastRequest",
        "RegionalForecast",
        flags=("many_places", "outlook", "counts"),
    ),
    Kind(
        "regional_backtest",
        "backtest_regions",
        "RegionalBacktestRequest",
        "RegionalBacktest",
        flags=("many_places", "origins", "counts"),
    ),
    Kind("comparison", "compare", "ComparisonRequest", "ModelComparison", flags=("counts",)),
    Kind("sensitivity", "sensitivity", "SensitivityRequest", "Sensitivity", plural="sensitivities"),
    Kind("control", "control", "ControlRequest", "Control"),
]
KINDS = {kind.name: kind for kind in _TABLE}
