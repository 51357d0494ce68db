"""The request and the result of an optimal control."""

import datetime as dt
from typing import Annotated, Self

from pydantic import Field, model_validator

from fracepi import limits
from fracepi.models.equations import Equations, in_groups
from fracepi.models.expressions import Expression
from fracepi.presentation.tabular import Rows, over_time
from fracepi.schema.base import Array, FieldError, Number, Request, Result, ResultWarning, Seed, unknown
from fracepi.schema.equation_model import Text
from fracepi.schema.scenario import Scenario
from fracepi.schema.varied import check_range, variables_named
from fracepi.work.control import cost
from fracepi.work.result import WorkResult

_Bounds = Annotated[list[Number], Field(min_length=2, max_length=2)]


class ControlRequest(Request):
    """Asks for the values of some parameters over time that minimise the ordinary integral of a cost."""

    scenario: Scenario
    """It is solved with continuous memory."""
    controls: Annotated[dict[str, _Bounds], Field(min_length=1), limits.on_length("max_free", "controls")]
    """`[lower, upper]` by parameter, such as `u`, or `u.young` for one group's."""
    cost: Text
    """An expression in the series, the parameters and `t`. With groups, a series outside `total(…)` is their sum."""
    pieces: Annotated[int, Field(strict=True, ge=1, le=10**6)] = 20
    """Each control is constant on so many equal stretches."""
    caps: Annotated[dict[str, Number], limits.on_length("max_observed", "caps")] = Field({})
    """By series, the most that it may reach."""
    starts: Annotated[int, Field(strict=True, ge=1, le=10**6)] = 3
    """How many first guesses the search begins from."""
    seed: Seed = 0

    def bounds(self) -> dict[str, list[float]]:
        """A parameter that the scenario gives by group is a control for each group."""
        model, found = self.scenario.definition, dict[str, list[float]]()
        groups = model.groups if isinstance(model, Equations) else ()
        for name, bounds in sorted(self.controls.items(), key=lambda each: "." in each[0]):
            is_split = any(other.startswith(f"{name}.") for other in self.controls)
            by_group = is_split or isinstance(self.scenario.parameters.get(name), dict)
            found |= dict.fromkeys(in_groups(name, groups) if by_group else [name], bounds)
        return found

    def parsed_cost(self) -> Expression:
        return cost.read(self.cost, self.scenario, {name.partition(".")[0] for name in self.bounds() if "." in name})

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        scenario, model = self.scenario, self.scenario.definition
        known = [*scenario.parameters, *(rate.name for rate in model.rates if "." in rate.name)]
        for name in self.controls:
            if name not in known:
                raise FieldError(["controls", name], unknown("parameter", name, known))
        for name, variables in variables_named(scenario, {name: ("controls", name) for name in self.controls}).items():
            check_range(scenario, name, variables, self.controls[name], ("controls", name))
        for name in self.caps:
            if name not in model.series:
                raise FieldError(["caps", name], unknown("series", name, model.series))
        if scenario.solver.method == "series":
            message = "The series cannot carry memory across a change of rates. Use abm or collocation."
            raise FieldError(["scenario", "solver", "method"], message)
        self.parsed_cost()
        return self


class Start(Result):
    """Where the search from one first guess ended."""

    cost: float | None
    """Null if the model could not be solved there."""
    meets_caps: bool
    converged: bool
    agrees: bool
    """Its cost is that of the best, to within a thousandth."""


class Averted(Result):
    """The figure with the scenario's own values, less that with the controls."""

    peak: float
    final: float


class Control(WorkResult):
    scenario: Scenario
    """With the best pieces. It simulates as it is."""
    cost: float
    cost_without: float | None
    """At the scenario's own values. Null if it cannot be solved there."""
    cost_error: float
    """An estimate of the numerical error in `cost`."""
    piece_starts: Array
    controls: dict[str, Array]
    """The value on each piece."""
    caps: dict[str, float]
    meets_caps: bool
    starts: list[Start]
    """The best first. The optimum is local, and their agreement is the evidence that it is the best one."""
    t: Array
    dates: list[dt.date] | None
    series: dict[str, Array]
    series_without: dict[str, Array]
    peaks: dict[str, float]
    """By series, its maximum with the controls."""
    averted: dict[str, Averted]
    """By series."""
    warnings: list[ResultWarning]

    def tabulate(self) -> Rows:
        piece = self.piece_starts.searchsorted(self.t * (1 + 1e-12), "right") - 1
        columns = {f"controls.{name}": values[piece] for name, values in self.controls.items()} | self.series
        return over_time(self.t, self.dates, columns | {f"without.{n}": x for n, x in self.series_without.items()})

    def is_failure(self) -> bool:
        return not self.meets_caps
