"""What the results of all kinds of work have in common."""

from functools import partial
from importlib import import_module
from typing import Self

from pydantic import Field, ValidationError

from fracepi import limits
from fracepi.data.inputs import DataSource
from fracepi.errors import UnreadableRecordError
from fracepi.presentation.shown import Described, ShownResult
from fracepi.schema.base import Result, ResultWarning


class Highlights(Result):
    """The few figures that a command prints, and that a schedule stores beyond the life of its job."""

    data: DataSource | None = None
    parameters: dict[str, float] | None = None
    reproduction_number: float | None = None
    warnings: list[str] = Field(default_factory=list)
    """Their codes."""


class WorkResult(ShownResult):
    @classmethod
    def from_stored(cls, text: bytes) -> Self:
        try:
            with limits.lifted():
                return cls.model_validate_json(text)
        except ValidationError:
            raise UnreadableRecordError("The job's result is damaged in the store. Submit the job again.") from None

    def highlights(self) -> Highlights:
        """But for the warnings."""
        return Highlights()

    def is_failure(self) -> bool:
        """The work was done and its verdict is bad, so its command exits with 1."""
        return False

    def also_warning(self, earlier: list[ResultWarning]) -> Self:
        return self.model_copy(update={"warnings": [*earlier, *self.warnings]})

    def _described(self) -> Described:
        """By `report` in the folder of its kind."""
        folder, highlights = type(self).__module__.rpartition(".")[0], self.highlights()
        report, data = import_module(f"{folder}.report"), highlights.data
        source = f"version {data.version} of the dataset “{data.dataset}”" if data else None
        findings, parts = list(report.findings(self)), partial(report.parts, self)
        return Described(folder.rpartition(".")[2], source, findings, highlights.parameters or {}, parts)
