"""The errors that the library raises. Each has a stable code and a message that names the cure."""

from collections.abc import Iterable
from typing import ClassVar


class FracepiError(Exception):
    """A well-formed request that cannot be answered."""

    code: ClassVar[str]


class TooLargeError(FracepiError):
    """The request is past one of the limits in `fracepi.limits`."""

    code = "too_large"

    def __init__(self, message: str, limit: str | None = None) -> None:
        super().__init__(message)
        self.limit = limit

    def advising(self, limit: str, advice: str) -> "TooLargeError":
        """With the advice added, if it is about that limit."""
        return TooLargeError(f"{self} {advice}", limit) if self.limit == limit else self


class SolverError(FracepiError):
    """The scenario cannot be solved as asked. To a fit, that is a bad point."""


class UnstableStepError(SolverError):
    """The scheme blows up or oscillates. `working_step` is a step at which it does not, if there is one."""

    code = "unstable_step"

    def __init__(self, message: str, working_step: float | None = None) -> None:
        super().__init__(message)
        self.working_step = working_step


class SeriesDivergedError(SolverError):
    """The series cannot be trusted after `last_good_day`."""

    code = "series_diverged"

    def __init__(self, message: str, last_good_day: float) -> None:
        super().__init__(message)
        self.last_good_day = last_good_day


class UnboundedSolutionError(SolverError):
    """The equations themselves run away, so no step helps."""

    code = "unbounded_solution"


class UndefinedExpressionError(SolverError):
    """An expression has no finite value somewhere along the solution."""

    code = "undefined_expression"


class TooManyStepsError(SolverError):
    """Collocation cannot reach the end within the limit on steps."""

    code = "too_many_steps"


class ImpossibleValuesError(FracepiError):
    """One set of varied values is none that a scenario could hold."""

    code = "impossible_values"


class FitFailedError(FracepiError):
    """The model could not be solved at any starting point of a calibration."""

    code = "fit_failed"


class UnreadableFileError(FracepiError):
    """The file, or what the query asks of it, cannot be read. Each of `choices` is a query that its message offers."""

    code = "unreadable_file"

    def __init__(self, message: str, choices: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.choices = list(choices)


class AmbiguousFileError(UnreadableFileError):
    """The file can be read in several ways. The message names the query that settles it."""

    code = "ambiguous_file"


class TooLittleDataError(FracepiError):
    """The counts are too few to forecast from, or to score a forecast on."""

    code = "too_little_data"


class UnreadableRecordError(FracepiError):
    """A stored record is damaged. That must never keep another from being read or run."""

    code = "unreadable_record"
