"""Fractional-order (Caputo) epidemic models: one function for each kind of work, with its request and its result."""

from typing import TYPE_CHECKING, Any

from fracepi.errors import FracepiError as FracepiError
from fracepi.work.kinds import KINDS as _KINDS

if TYPE_CHECKING:
    # A type checker cannot read the table of kinds.
    from fracepi.schema.scenario import Scenario as Scenario
    from fracepi.work.analysis.run import analyse as analyse
    from fracepi.work.analysis.types import Analysis as Analysis, AnalysisRequest as AnalysisRequest
    from fracepi.work.backtest.run import backtest as backtest
    from fracepi.work.backtest.types import Backtest as Backtest, BacktestRequest as BacktestRequest
    from fracepi.work.calibration.run import calibrate as calibrate
    from fracepi.work.calibration.types import Calibration as Calibration, CalibrationRequest as CalibrationRequest
    from fracepi.work.comparison.run import compare as compare
    from fracepi.work.comparison.types import ComparisonRequest as ComparisonRequest, ModelComparison as ModelComparison
    from fracepi.work.control.run import control as control
    from fracepi.work.control.types import Control as Control, ControlRequest as ControlRequest
    from fracepi.work.forecast.run import forecast as forecast
    from fracepi.work.forecast.types import Forecast as Forecast, ForecastRequest as ForecastRequest
    from fracepi.work.regional_backtest.run import backtest_regions as backtest_regions
    from fracepi.work.regional_backtest.types import (
        RegionalBacktest as RegionalBacktest,
        RegionalBacktestRequest as RegionalBacktestRequest,
    )
    from fracepi.work.regional_forecast.run import forecast_regions as forecast_regions
    from fracepi.work.regional_forecast.types import (
        RegionalForecast as RegionalForecast,
        RegionalForecastRequest as RegionalForecastRequest,
    )
    from fracepi.work.sensitivity.run import sensitivity as sensitivity
    from fracepi.work.sensitivity.types import Sensitivity as Sensitivity, SensitivityRequest as SensitivityRequest
    from fracepi.work.simulation.run import simulate as simulate
    from fracepi.work.simulation.types import Simulation as Simulation
    from fracepi.work.sweep.run import sweep as sweep
    from fracepi.work.sweep.types import Sweep as Sweep, SweepRequest as SweepRequest
    from fracepi.work.validation.run import validate as validate
    from fracepi.work.validation.types import Validation as Validation, ValidationRequest as ValidationRequest
else:
    __all__ = sorted(["FracepiError", *(name for kind in _KINDS.values() for name in kind.exports)])

    def __getattr__(name: str) -> Any:
        for kind in _KINDS.values():
            if name in kind.exports:
                return globals().setdefault(name, getattr(kind, kind.exports[name]))
        raise AttributeError(f"module 'fracepi' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list({*globals(), *__all__})
