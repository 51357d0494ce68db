"""The request and the result of a comparison."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, StringConstraints, model_validator

from fracepi import limits
from fracepi.data.inputs import CountsRequest, DatasetData, FitData
from fracepi.presentation.tabular import Rows
from fracepi.schema.base import FieldError, Result, ResultWarning
from fracepi.work.calibration.types import Calibration, CalibrationRequest
from fracepi.work.result import Highlights, WorkResult

_Name = Annotated[str, StringConstraints(min_length=1, max_length=100)]


class ComparisonRequest(CountsRequest):
    """Asks which of several models the counts favour."""

    calibrations: Annotated[
        dict[_Name, CalibrationRequest], Field(min_length=2), limits.on_length("max_compared", "fits")
    ]
    """By a name of your choice. All score the same counts, by `poisson` or `negative_binomial`."""

    if not TYPE_CHECKING:

        @property
        def data(self) -> FitData:
            return next(iter(self.calibrations.values())).data

    @property
    def column_names(self) -> list[str]:
        return [name for request in self.calibrations.values() for name in request.column_names]

    @classmethod
    def holders_of_data(cls, fields: dict[str, Any]) -> list[dict[str, Any]]:
        given = fields.get("calibrations")
        return [each for each in given.values() if isinstance(each, dict)] if isinstance(given, dict) else []

    @model_validator(mode="after")
    def _check_they_compare(self) -> Self:
        first_name, first = next(iter(self.calibrations.items()))
        for name, request in self.calibrations.items():
            path = ["calibrations", name]
            if request.loss not in ("poisson", "negative_binomial"):
                message = f"{request.loss} is no likelihood, so it has no AIC. Use negative_binomial or poisson."
                raise FieldError([*path, "loss"], message)
            if isinstance(first.data, DatasetData) or isinstance(request.data, DatasetData):
                if request.data != first.data:
                    raise FieldError(
                        [*path, "data"], f"AIC compares fits of the same counts. Give the data of {first_name}."
                    )
            elif _scored(request) != _scored(first):
                raise FieldError(
                    [*path, "data"],
                    f"AIC compares fits of the same counts, and this scores others than {first_name} does. Give both "
                    "the same data, columns and kinds, and a start before the first count's period.",
                )
        return self


def _scored(request: CalibrationRequest) -> list[tuple[list[float], list[str]]]:
    return sorted((counts.values.tolist(), counts.labels) for counts in request.problem().scored)


class Ranked(Result):
    name: str
    aic: float
    weight: float
    """The Akaike weight: its share of the support, among these models alone."""
    free_values: int
    possible: bool
    """False for a fit with the warning `impossible_fit`. It comes after the others, with no weight."""


class ModelComparison(WorkResult):
    ranking: list[Ranked]
    """Best first."""
    fits: dict[str, Calibration]
    warnings: list[ResultWarning]

    def tabulate(self) -> Rows:
        return list(Ranked.model_fields), (list(dict(each).values()) for each in self.ranking)

    def highlights(self) -> Highlights:
        return self.fits[self.ranking[0].name].highlights()
