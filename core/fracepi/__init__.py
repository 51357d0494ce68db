"""Fractional-order (Caputo) epidemic models: one function for each kind of work, with its request and its result."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fracepi.errors import FracepiError
from fracepi.schema.calibration import Calibration, CalibrationRequest
from fracepi.schema.forecast import Backtest, BacktestRequest, Forecast, ForecastRequest
from fracepi.schema.scenario import Scenario
from fracepi.schema.simulation import Simulation
from fracepi.schema.sweep import Sweep, SweepRequest
from fracepi.schema.validation import Validation, ValidationRequest

if TYPE_CHECKING:
    from fracepi.fitting.calibration import calibrate
    from fracepi.forecasting.backtest import backtest
    from fracepi.forecasting.forecast import forecast
    from fracepi.simulation import simulate
    from fracepi.sweeping import sweep
    from fracepi.validation import validate

__all__ = [
    "Backtest",
    "BacktestRequest",
    "Calibration",
    "CalibrationRequest",
    "Forecast",
    "ForecastRequest",
    "FracepiError",
    "Scenario",
    "Simulation",
    "Sweep",
    "SweepRequest",
    "Validation",
    "ValidationRequest",
    "backtest",
    "calibrate",
    "forecast",
    "simulate",
    "sweep",
    "validate",
]

# Numba and SciPy take a second to import, which a program that needs only the types should not pay.
_ON_FIRST_USE = {
    "simulate": "fracepi.simulation",
    "sweep": "fracepi.sweeping",
    "calibrate": "fracepi.fitting.calibration",
    "forecast": "fracepi.forecasting.forecast",
    "backtest": "fracepi.forecasting.backtest",
    "validate": "fracepi.validation",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module 'fracepi' has no attribute {name!r}")
        return getattr(import_module(_ON_FIRST_USE[name]), name)
