"""The request and the result of a global sensitivity analysis."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fracepi import limits
from fracepi.presentation.tabular import Rows
from fracepi.schema.base import Array, Day, Failure, FieldError, Request, Result, ResultWarning, Seed, unknown
from fracepi.schema.scenario import Scenario
from fracepi.schema.variables import Variable
from fracepi.schema.varied import check_range, variables_named
from fracepi.work.result import WorkResult

Method = Literal["prcc", "sobol"]
FIGURES = ("peak", "peak_time", "final")
_Range = Annotated[list[Day], Field(min_length=2, max_length=2)]


class SensitivityRequest(Request):
    """Asks how much each of some values moves some outcomes, while all of them vary at once."""

    scenario: Scenario
    ranges: Annotated[dict[str, _Range], Field(min_length=1), limits.on_length("max_free", "names to vary")]
    """`[lower, upper]` by name, with the names of a sweep. Each is sampled evenly, and apart from the others."""
    log_scale: list[str] = Field(default_factory=list)
    """Those of the ranges to sample evenly in the logarithm."""
    outputs: Annotated[list[str], Field(min_length=1), limits.on_length("max_observed", "outputs")]
    """`r0`, or for any series X `peak.X`, `peak_time.X` or `final.X`."""
    method: Method = "prcc"
    """Partial rank correlations on a Latin hypercube, or Sobol's shares of the variance."""
    samples: Annotated[int, Field(strict=True, ge=16, le=2**40)] = 1024
    """For `sobol` a power of 2, and each takes two runs more than there are ranges."""
    seed: Seed = 0

    @property
    def runs(self) -> int:
        return self.samples * (len(self.ranges) + 2 if self.method == "sobol" else 1)

    @property
    def series(self) -> list[str]:
        """Those that the outputs name, or else the one that describes the epidemic."""
        model, named = self.scenario.definition, [output.partition(".")[2] for output in self.outputs]
        return list(dict.fromkeys(filter(None, named))) or [model.infectious or model.series[0]]

    def variables(self) -> dict[str, list[Variable]]:
        return variables_named(self.scenario, {name: ("ranges", name) for name in self.ranges})

    def ends(self, name: str) -> list[float]:
        """With dates as days."""
        return [self.scenario.day(end, ["ranges", name, index]) for index, end in enumerate(self.ranges[name])]

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        for name, variables in self.variables().items():
            if variables[0].kind != "day" and any(isinstance(end, dt.date) for end in self.ranges[name]):
                raise FieldError(["ranges", name], "Give two numbers. Only a change day can be a date.")
            check_range(self.scenario, name, variables, self.ends(name), ("ranges", name))
        for index, name in enumerate(self.log_scale):
            if name not in self.ranges:
                raise FieldError(["log_scale", index], unknown("range", name, self.ranges))
            if self.ends(name)[0] <= 0:
                raise FieldError(["ranges", name, 0], "On a logarithmic scale, the lower end must be above 0.")
        for index, output in enumerate(self.outputs):
            figure, _, series = output.partition(".")
            if output == "r0" and not self.scenario.definition.new_infections:
                raise FieldError(["outputs", index], "R₀ needs infected states. For equations, list them in infected.")
            if output != "r0" and (figure not in FIGURES or not series):
                raise FieldError(["outputs", index], "Give r0, or for a series X peak.X, peak_time.X or final.X.")
            if output != "r0" and series not in self.scenario.definition.series:
                raise FieldError(["outputs", index], unknown("series", series, self.scenario.definition.series))
        if self.method == "sobol" and self.samples.bit_count() > 1:
            power = 2 ** self.samples.bit_length()
            raise FieldError(["samples"], f"Sobol indices need a power of 2. Give {power // 2} or {power}.")
        if self.samples < (least := len(self.ranges) + 8):
            raise FieldError(["samples"], f"So many ranges need at least {least} samples, and hundreds to be of use.")
        return self


class Span(Result):
    """A 95% interval, for the error of sampling."""

    lower: float
    upper: float


def _of_one_method() -> Any:
    return Field(None, exclude_if=lambda value: value is None)


class Effect(Result):
    """Of one value on one outcome. It has the figures of the method that was asked for."""

    model_config = Result.model_config | {"json_schema_serialization_defaults_required": False}

    prcc: float | None = _of_one_method()
    """From -1 to 1: the correlation of their ranks, with the other values' ranks regressed out."""
    prcc_interval: Span | None = _of_one_method()
    monotone: bool | None = _of_one_method()
    """False where the outcome both rises and falls with the value, so that `prcc` understates its effect."""
    first: float | None = _of_one_method()
    """The share of the outcome's variance that the value explains alone."""
    first_interval: Span | None = _of_one_method()
    total: float | None = _of_one_method()
    """The same, with all its interactions."""
    total_interval: Span | None = _of_one_method()


class FailedRun(Result):
    parameters: dict[str, float]
    error: Failure


class Sensitivity(WorkResult):
    scenario: Scenario
    method: Method
    runs: int
    outputs: dict[str, dict[str, Effect]]
    """By output and by varied value. An output is empty where a warning says that it has no indices."""
    levels: list[float]
    quantiles: dict[str, Array]
    """Of each output over the samples, at the `levels`."""
    t: Array
    dates: list[dt.date] | None
    bands: dict[str, list[Array]]
    """By series, a curve for each of the `levels`."""
    failed: int
    """How many runs could not be solved."""
    failures: list[FailedRun]
    """The first thousand of those."""
    warnings: list[ResultWarning]

    def tabulate(self) -> Rows:
        indices = ("prcc",) if self.method == "prcc" else ("first", "total")
        rows = (
            (output, name, index, getattr(effect, index), *dict(getattr(effect, f"{index}_interval")).values())
            for output, effects in self.outputs.items()
            for name, effect in effects.items()
            for index in indices
        )
        return (["output", "parameter", "index", "value", "lower", "upper"], rows)
