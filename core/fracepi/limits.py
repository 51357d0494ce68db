"""How much one request may ask for. The service reads each limit from `FRACEPI_` and its name in capitals."""

import contextlib
from collections.abc import Iterator, Sized
from contextvars import ContextVar
from typing import Any

from pydantic import BaseModel, BeforeValidator, PositiveInt

from fracepi.errors import TooLargeError


class Limits(BaseModel):
    max_days: PositiveInt = 100_000
    max_steps: PositiveInt = 10_000_000
    """In one run."""
    max_job_steps: PositiveInt = 500_000_000
    """In one run of a simulation that is a job."""
    max_sweep_steps: PositiveInt = 200_000_000
    """Combinations times the steps in a run, in a sweep that is not a job."""
    max_combinations: PositiveInt = 10_000
    max_rows: PositiveInt = 200_000
    max_pieces: PositiveInt = 500
    """Of one parameter."""
    max_compartments: PositiveInt = 50
    max_flows: PositiveInt = 150
    max_states: PositiveInt = 300
    """Of equations: their number times the groups."""
    max_branch_states: PositiveInt = 40
    """In a bifurcation diagram that is not a job."""
    max_definitions: PositiveInt = 200
    max_parameters: PositiveInt = 300
    max_expression_length: PositiveInt = 5000
    max_model_length: PositiveInt = 50_000
    """The characters of all expressions together."""
    max_operations: PositiveInt = 100_000
    """In the expressions, once they are written out for every group."""
    max_dates: PositiveInt = 100_000
    max_cells: PositiveInt = 10_000_000
    """Dates times columns, in a dataset."""
    max_unpacked_bytes: PositiveInt = 2**30
    max_observed: PositiveInt = 20
    max_free: PositiveInt = 100
    max_samples: PositiveInt = 1_000_000
    """The runs of one sensitivity analysis."""
    max_control_values: PositiveInt = 400
    """Controls times pieces."""
    max_starts: PositiveInt = 256
    max_iterations: PositiveInt = 200_000
    max_orders: PositiveInt = 20
    """Of one validation."""
    max_compared: PositiveInt = 20
    """The fits in one comparison."""
    max_origins: PositiveInt = 2000
    """Of one backtest."""
    max_places: PositiveInt = 4000
    max_forecasts: PositiveInt = 50_000
    """Origins times places, in one backtest."""
    max_versions: PositiveInt = 1000
    """The earlier versions of the counts that one request uses."""
    max_validation_steps: PositiveInt = 1_000_000
    max_work: PositiveInt = 50_000_000_000
    """The steps of all the runs in one job, as estimated from the request."""

    def check(self, name: str, amount: float, what: str, cure: str) -> None:
        if amount > (limit := getattr(self, name)):
            shown = f"{amount:,.0f}" if amount < 1e15 else "far more"
            raise TooLargeError(f"The limit {name} allows {limit:,} {what}, and this request has {shown}. {cure}", name)


_everywhere = Limits()
_here: ContextVar[Limits | None] = ContextVar("limits", default=None)


def current() -> Limits:
    return _here.get() or _everywhere


def configure(limits: Limits) -> None:
    """For the whole process."""
    global _everywhere
    _everywhere = limits


@contextlib.contextmanager
def changed(**changes: int) -> Iterator[None]:
    """For this thread or task alone."""
    token = _here.set(current().model_copy(update=changes))
    try:
        yield
    finally:
        _here.reset(token)


@contextlib.contextmanager
def of_a_job(replaced: tuple[str, str] | None) -> Iterator[None]:
    """Work that can also be answered at once is allowed more in a job, where the second limit replaces the first."""
    usual, raised = replaced or ("", "")
    try:
        with changed(**{usual: getattr(current(), raised)} if replaced else {}):
            yield
    except TooLargeError as error:
        raise error.advising(usual, f"For a job, {raised} sets this limit.") from None


def lifted() -> contextlib.AbstractContextManager[None]:
    """For reading what was accepted before, whatever the limits are now."""
    return changed(**dict.fromkeys(Limits.model_fields, 2**63))


def on_length(name: str, what: str) -> BeforeValidator:
    """For a list in a request. It runs before the items are read, so a refusal is quick."""

    def check(value: Any) -> Any:
        if isinstance(value, Sized) and not isinstance(value, str):
            current().check(name, len(value), what, "Give fewer.")
        return value

    return BeforeValidator(check)
