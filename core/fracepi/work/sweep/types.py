"""The request and the result of a sweep."""

import datetime as dt
import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from fracepi import limits
from fracepi.presentation.tabular import Rows, over_time
from fracepi.schema.base import Array, Day, Failure, FieldError, Request, Result, ResultWarning, unknown
from fracepi.schema.scenario import Scenario
from fracepi.schema.summary import SolverReport, Summary
from fracepi.schema.variables import Variable
from fracepi.schema.varied import check_values, variables_named
from fracepi.work.result import WorkResult

_Values = Annotated[
    list[Day], Field(min_length=1, fail_fast=True), limits.on_length("max_combinations", "values in a list")
]


class SweepRequest(Request):
    """Asks for a scenario's summary at every combination of some values."""

    scenario: Scenario
    values: Annotated[dict[str, _Values], Field(min_length=1), limits.on_length("max_free", "names to vary")]
    """Lists by name, with the names of a calibration's `free`: `order`, `order.S`, `beta.1`, `beta.1.from`,
    `initial.E`. `beta` gives every piece the value."""
    series: list[str] = Field(default_factory=list)
    """The series to return in full for each combination, such as `I`. By default none."""

    @property
    def count(self) -> int:
        return math.prod(map(len, self.values.values()))

    def variables(self) -> dict[str, list[Variable]]:
        """What each name in `values` stands for."""
        return variables_named(self.scenario, {name: ("values", name) for name in self.values})

    def numbers(self, name: str) -> list[float]:
        """A name's values, with dates as days."""
        return [self.scenario.day(value, ["values", name, index]) for index, value in enumerate(self.values[name])]

    @field_validator("values", mode="before")
    @classmethod
    def _refuse_text(cls, values: object) -> object:
        """Before any of it is taken for a date."""
        for name, given in values.items() if isinstance(values, dict) else ():
            for index, value in enumerate(given if isinstance(given, list) and not str(name).endswith(".from") else ()):
                if isinstance(value, str | dt.date):
                    message = "Give a number, without quotes. Only a change day can be a date, and no setting is swept."
                    raise FieldError([name, index], message)
        return values

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        for name, variables in self.variables().items():
            check_values(self.scenario, name, variables, self.numbers(name), ("values", name))
        for index, name in enumerate(self.series):
            if name not in self.scenario.definition.series:
                raise FieldError(["series", index], unknown("series", name, self.scenario.definition.series))
        return self


class Combination(Result):
    """What a simulation with these values gives. If it fails, `error` says why and the rest is empty."""

    parameters: dict[str, float]
    """The varied values, by name. A change day is in days since `start_date`."""
    summary: Summary | None = None
    series: dict[str, Array] = Field(default_factory=dict)
    """Those asked for, at the sweep's `t`."""
    solver: SolverReport | None = None
    warnings: list[ResultWarning] = Field(default_factory=list)
    error: Failure | None = None


class Sweep(WorkResult):
    scenario: Scenario
    t: Array | None
    """Null if no series were asked for."""
    dates: list[dt.date] | None
    combinations: list[Combination]
    """In the order of nested loops over `values`, so the last name changes fastest."""
    warnings: list[ResultWarning]
    """One for each code that occurs among the combinations, with how many have it."""

    def tabulate(self) -> Rows:
        """A row for each combination with its summary, or for each of its times if series were asked for.

        The other columns are named by their paths in the result, whose dots keep them apart from a model's own series.
        """
        records: list[dict[str, object]] = []
        for each in self.combinations:
            values = {f"parameters.{name}": value for name, value in each.parameters.items()}
            notes = {
                "solver.error_estimate": each.solver and each.solver.error_estimate,
                "warnings.code": " ".join(warning.code for warning in each.warnings),
                "error.code": each.error and each.error.code,
            }
            if each.series and self.t is not None:
                header, rows = over_time(self.t, self.dates, each.series)
                records += (values | dict(zip(header, row, strict=True)) | notes for row in rows)
            else:
                records.append(values | (_figures(each.summary) if each.summary else {}) | notes)
        header = list(dict.fromkeys(name for record in (max(records, key=len), *records) for name in record))
        return (header, ([record.get(name) for name in header] for record in records))


def _figures(summary: Summary) -> dict[str, object]:
    figures: dict[str, object] = {f"pieces.{index}.r0": piece.r0 for index, piece in enumerate(summary.pieces)}
    figures |= {f"peaks.{name}.{field}": value for name, peak in summary.peaks.items() for field, value in peak}
    figures["end.t"] = summary.end and summary.end.t
    return figures | {f"toll.{name}": value for name, value in summary.toll.items()}
