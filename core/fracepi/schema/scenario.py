"""A scenario: everything that one simulation needs."""

import dataclasses
import datetime as dt
import functools
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, model_validator

from fracepi import limits
from fracepi.models import MODELS
from fracepi.models.definition import Model
from fracepi.models.equations import Equations
from fracepi.models.flows import FlowModel
from fracepi.schema import equation_reading
from fracepi.schema.base import OTHER, THIRD, USUAL, Date, Day, FieldError, Positive, Request, unknown
from fracepi.schema.equation_model import EquationModel, Path
from fracepi.schema.flow_values import fill_parameters, filled_initial
from fracepi.schema.own_model import OwnModel
from fracepi.schema.parameters import Initial, Order, Parameter, Piece, check_groups
from fracepi.schema.solver import TIGHTEST_FIXED_STEP, Solver, SolverMethod
from fracepi.schema.times import SHORTEST_TIME, Clock, TimeUnit

Operator = Literal["caputo", "atangana_baleanu", "caputo_fabrizio"]


def _model_tag(value: object) -> str:
    if isinstance(value, dict):
        return (THIRD if {"equations", "definitions"} & value.keys() else OTHER).tag
    return (THIRD if isinstance(value, EquationModel) else OTHER if isinstance(value, OwnModel) else USUAL).tag


def _unless_set(default: Any) -> Any:
    """A field that the first release lacked. Its client refuses a scenario that has one, so a default is not echoed."""
    return Field(default, exclude_if=lambda value: value == default)


def _by_group(values: dict[str, Any]) -> dict[str, Any]:
    """With `beta.young` and so on in place of a value that is given by group."""
    flat = {}
    for name, value in values.items():
        if isinstance(value, dict):
            flat.update({f"{name}.{group}": each for group, each in value.items()})
        else:
            flat[name] = value
    return flat


@functools.lru_cache(maxsize=64)
def _in_unit(model: FlowModel, unit_days: float) -> FlowModel:
    return dataclasses.replace(model, unit_days=unit_days)


class OpenScenario(Request):
    """A scenario that may leave its end open, as the first guess of a calibration does."""

    model: Annotated[
        Annotated[Literal["seir", "sir"], USUAL] | Annotated[OwnModel, OTHER] | Annotated[EquationModel, THIRD],
        Discriminator(_model_tag),
    ]
    """A built-in model's name, compartments and flows of your own, or equations."""
    population: Annotated[Positive, Field(ge=1e-6)] | None = None
    """Needed unless the model is given as equations."""
    start_date: Date | None = None
    """The date at time 0."""
    days: Day | None = None
    """The last day, as a number or a date. Give it or `duration`; in a fit, they default to the end of the data."""
    duration: Positive | None = _unless_set(None)
    """The end, in the unit of time."""
    time_unit: TimeUnit = _unless_set("day")
    """Of the rates, `t`, the steps and a piece's `from`. A year has 365.25 days, and a month is a twelfth of it."""
    order: Order = 1.0
    """The order of the derivative. `seir`: in (0, 1]. Other models: in (0, 2), one for all compartments or one each."""
    operator: Operator = _unless_set("caputo")
    """The other two take orders up to 1, and are solved by collocation."""
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    """Each is a number or a list of pieces. `seir` takes `beta`, `incubation_days` (or `epsilon`), `infectious_days`
    (or `gamma`), and optionally `alpha` and `mu`. `sir` takes `beta` and `gamma`. Equations also take negative values
    and, with groups, an object with a value for each."""
    initial: dict[str, Initial] = Field(default_factory=dict)
    """The values at time 0, by compartment. Missing ones are 0. Equations also take expressions in the parameters, and
    objects by group. In other models S is what remains, `D` is the deaths before day 0, and `cumulative_cases` starts
    that count from the cases before day 0."""
    memory: Literal["restart", "continuous"] = "restart"
    """Whether the memory is dropped or kept at the start of each piece. For equations the default is `continuous`."""
    solver: Solver = Field(default_factory=Solver)
    output_step: Positive = 1.0
    """The time between the rows of the answer. The last row is at the end."""

    @property
    def definition(self) -> Model:
        if isinstance(self.model, EquationModel):
            in_pieces = {}
            for name, value in self.parameters.items():
                in_pieces[name] = list in map(type, value.values() if isinstance(value, dict) else [value])
            return equation_reading.definition(self.model, in_pieces, self._initial_expressions())
        model = MODELS[self.model] if isinstance(self.model, str) else self.model.definition
        return model if self.time_unit == "day" else _in_unit(model, self.clock.unit_days)

    @property
    def clock(self) -> Clock:
        return Clock(self.start_date, self.time_unit)

    @property
    def given_end(self) -> float | None:
        if self.days is None:
            return self.duration
        if isinstance(self.days, dt.date):
            return self.day(self.days, ["days"])
        return self.days if self.time_unit == "day" else self.days / self.clock.unit_days

    def solved_by(self, method: SolverMethod) -> Self:
        return self.model_copy(update={"solver": self.solver.by(method)})

    def ending_at(self, end: float) -> dict[str, float | None]:
        """The fields that set the end."""
        in_days = self.time_unit == "day" and self.duration is None
        return {"days": end if in_days else None, "duration": None if in_days else end}

    @property
    def initial_values(self) -> dict[str, float]:
        """Every number that `initial` can set, with 0 for those that it leaves out."""
        model, given = self.definition, _by_group(self.initial)
        if isinstance(model, FlowModel):
            return {name: given.get(name, 0.0) for name in model.initial_names[1:]}
        found = {name: given.get(name, given.get(name.partition(".")[0], 0.0)) for name in model.states}
        return {name: value for name, value in found.items() if not isinstance(value, str)}

    def day(self, day: float | dt.date, path: Iterable[str | int] = ()) -> float:
        """A time or a date, as the time since `start_date`."""
        try:
            return self.clock.t(day) if isinstance(day, dt.date) else day
        except ValueError as error:
            raise FieldError(path, str(error)) from None

    def parameter(self, name: str) -> float | list[Piece]:
        """`beta.young` is that group's, whether it was given for all or for each."""
        head, _, group = name.partition(".")
        value = self.parameters[head]
        return value[group] if isinstance(value, dict) else value

    def parameter_names(self) -> list[str]:
        """As they were given: `beta`, or `beta.young` and so on."""
        return list(_by_group(self.parameters))

    def piece_starts(self) -> set[float]:
        """The times at which a piece of any parameter begins."""
        return {start for name in self.parameter_names() for start, _ in self.pieces(name)}

    def pieces(self, name: str) -> list[tuple[float, float]]:
        """A parameter as (first time, value) pairs."""
        if not isinstance(parameter := self.parameter(name), list):
            return [(0.0, parameter)]
        path = ("parameters", *name.split("."))
        return [(self.day(piece.start, (*path, i, "from")), piece.value) for i, piece in enumerate(parameter)]

    def _initial_expressions(self) -> dict[Path, str]:
        return {("initial", *name.split(".")): x for name, x in _by_group(self.initial).items() if isinstance(x, str)}

    @model_validator(mode="after")
    def _check_against_model(self) -> Self:
        self._check_end()
        if isinstance(self.model, EquationModel):
            self._check_for_equations(self.model)
        self.check_order()
        if isinstance(model := self.definition, FlowModel):
            if self.population is None:
                raise FieldError(["population"], "This is required. Add it.")
            fill_parameters(model, self.parameters)
            self.initial = filled_initial(model, self.initial, self.population)
        for name in self.parameter_names():
            if isinstance(self.parameter(name), list):
                self._check_pieces(name)
        self._check_solver(is_equations=isinstance(model, Equations))
        return self

    def _check_solver(self, *, is_equations: bool) -> None:
        is_caputo = self.operator == "caputo"
        if self.solver.is_open() and (is_equations or not is_caputo or self.solver.tolerance < TIGHTEST_FIXED_STEP):
            self.solver = self.solver.by("collocation")
        if not is_caputo and self.solver.method != "collocation":
            raise FieldError(["solver"], f"Only collocation solves {self.operator}. Leave out the method and the step.")
        self.solver.check()
        if self.solver.method == "series" and self.memory == "continuous":
            is_fractional = set(self.order.values() if isinstance(self.order, dict) else [self.order]) != {1}
            if is_fractional and any(len(self.pieces(name)) > 1 for name in self.parameter_names()):
                message = "The series cannot carry memory across a change of rates. Use abm, or restart."
                raise FieldError(["solver", "method"], message)

    def _check_end(self) -> None:
        if self.days is not None and self.duration is not None:
            raise FieldError(["duration"], "Give days or duration, not both: each sets the end.")
        if (end := self.given_end) is None:
            return
        path, unit = ["duration" if self.days is None else "days"], self.time_unit
        if end < SHORTEST_TIME:
            raise FieldError(path, f"The run must end after {unit} 0, and this is {unit} {end:g}. Give a later one.")
        if self.start_date and end * self.clock.unit_days > (dt.date.max - self.start_date).days:
            raise FieldError(path, f"The run would end after the year 9999. Give fewer {unit}s.")

    def check_order(self) -> None:
        model = self.definition
        if not isinstance(self.order, dict):
            self._check_one_order(model, self.order, ["order"])
            return
        if model.raised_rates and isinstance(self.model, str):
            raise FieldError(["order"], f"{model.name} has one order for all compartments. Give a single number.")
        if model.raised_rates and len(set(self.order.values())) > 1:
            message = 'Rates cannot be raised to unequal orders. Set the model\'s rates to "as_given".'
            raise FieldError(["order"], message)
        for name, order in self.order.items():
            if name not in model.compartments:
                raise FieldError(["order", name], unknown("compartment", name, model.compartments))
            self._check_one_order(model, order, ["order", name])
        if missing := [name for name in model.compartments if name not in self.order]:
            raise FieldError(["order"], f"Give an order for {', '.join(missing)} too, or one number for all.")

    def _check_one_order(self, model: Model, order: float, path: Iterable[str | int]) -> None:
        above_one = model.orders_above_one and self.operator == "caputo"
        if not (0 < order <= 1 or (above_one and 1 < order < 2)):
            of, top = (
                model.name if self.operator == "caputo" else self.operator,
                "below 2" if above_one else "at most 1",
            )
            raise FieldError(path, f"An order of {of} must be above 0 and {top}, and this is {order:g}.")

    def _check_pieces(self, name: str) -> None:
        pieces, unit = self.pieces(name), self.time_unit
        for index, (start, _) in enumerate(pieces):
            path: Path = ("parameters", *name.split("."), index, "from")
            if index == 0 and start != 0:
                raise FieldError(path, f"The first piece must start on {unit} 0, and this is {unit} {start:g}.")
            if index > 0 and start <= pieces[index - 1][0]:
                raise FieldError(path, "Each piece must start later than the one before. Put them in order of time.")

    def _check_for_equations(self, model: EquationModel) -> None:
        allowed, texts = limits.current(), [*dict(model.texts()).values(), *self._initial_expressions().values()]
        allowed.check("max_model_length", sum(map(len, texts)), "characters in all expressions", "Shorten them.")
        allowed.check("max_parameters", len(self.parameters), "parameters", "Give fewer.")
        equation_reading.roles_of_names(model, self.parameters)  # A state's faulty name comes before its uses.
        for name in self.initial:
            if name not in model.equations:
                raise FieldError(["initial", name], unknown("state", name, model.equations))
        for field in ("parameters", "initial"):
            for name, value in getattr(self, field).items():
                if isinstance(value, dict):
                    check_groups(model.groups, (field, name), value, needs_all=field == "parameters")
        if "memory" not in self.model_fields_set:
            self.memory = "continuous"


class Scenario(OpenScenario):
    """Everything that one simulation needs. Time is in days, unless `time_unit` says otherwise."""

    @property
    def end(self) -> float:
        return self.given_end or 0.0

    @model_validator(mode="after")
    def _check_it_ends(self) -> Self:
        if self.given_end is None:
            field = "duration" if isinstance(self.model, EquationModel) else "days"
            raise FieldError([field], "The end of the run is required. Add days or duration.")
        return self
