"""The kinds of job. A new kind is one function in the core and one line in this table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from fracepi import Calibration, CalibrationRequest, Validation, ValidationRequest, validation
from fracepi.fitting import calibration


@dataclass(frozen=True)
class Kind:
    request: type[BaseModel]
    result: type[BaseModel]
    check: Callable[[Any], None]
    """Refuses, at once, a request that could not be run."""
    run: Callable[..., BaseModel]
    """Takes the request and `progress`."""


KINDS = {
    "calibration": Kind(CalibrationRequest, Calibration, calibration.check, calibration.calibrate),
    "validation": Kind(ValidationRequest, Validation, validation.check, validation.validate),
}
