"""The request and the result of an analysis."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fracepi.presentation.tabular import Rows
from fracepi.schema.base import Array, Day, FieldError, Number, Request, Result, ResultWarning
from fracepi.schema.scenario import OpenScenario
from fracepi.schema.variables import Variable
from fracepi.schema.varied import check_range, variables_named
from fracepi.work.result import Highlights, WorkResult

EquilibriumKind = Literal["disease_free", "endemic"]
PointType = Literal["fold", "transcritical", "hopf"]


class Along(Request):
    """Asks for the equilibria along one parameter."""

    parameter: str
    """As a sweep names it, such as `beta`, `beta.young` or `order`."""
    range: Annotated[list[Number], Field(min_length=2, max_length=2)]
    """Its lowest and highest value."""


class AnalysisRequest(Request):
    """Asks what follows from a model's equations, without solving them."""

    scenario: OpenScenario
    """It needs no end."""
    at: Day | None = None
    """The time or date whose rates hold, by default time 0. If it is given, any `t` in the equations is fixed at it."""
    bifurcation: Along | None = None

    @property
    def time(self) -> float:
        return 0.0 if self.at is None else self.scenario.day(self.at, ["at"])

    def varied(self) -> dict[str, list[Variable]]:
        paths = {self.bifurcation.parameter: ("bifurcation", "parameter")} if self.bifurcation else {}
        return variables_named(self.scenario, paths) if paths else {}

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        if self.time < 0:
            raise FieldError(["at"], f"The rates begin at time 0, and this is {self.time:g}. Give a later time.")
        for name, variables in self.varied().items():
            assert self.bifurcation
            if variables[0].kind == "day":
                raise FieldError(["bifurcation", "parameter"], "A change day moves no equilibrium. Give a parameter.")
            check_range(self.scenario, name, variables, self.bifurcation.range, ("bifurcation", "range"))
        return self


class Eigenvalue(Result):
    real: float
    imag: float


class Equilibrium(Result):
    state: dict[str, float]
    kind: EquilibriumKind | None
    """Null if the model names no infected states."""
    eigenvalues: list[Eigenvalue]
    """Of the Jacobian, the least stable first. The zero that each conserved total adds is left out."""
    stable: bool | None
    """Locally and asymptotically, at the scenario's orders. Null where the linearisation cannot decide."""
    critical_order: float | None
    """It is stable below this order, from 0 to 2. Null for unequal orders, and for operators other than Caputo's."""
    found_from: int
    """How many starts of the search ended here."""


class Branch(Result):
    """Equilibria that follow on from each other. Each list has an entry for each point of it."""

    kind: EquilibriumKind | None
    values: Array
    """Of the parameter. They turn back at a fold."""
    r0: list[float | None]
    states: dict[str, Array]
    stable: list[bool | None]


class BifurcationPoint(Result):
    type: PointType
    """At a `fold` a branch turns back, at a `transcritical` point two branches meet, and at a `hopf` point stability
    gives way to oscillation."""
    value: float
    r0: float | None
    state: dict[str, float]


class Bifurcation(Result):
    parameter: str
    branches: list[Branch]
    points: list[BifurcationPoint]


class Analysis(WorkResult):
    scenario: OpenScenario
    at: float
    """The time whose rates were used."""
    r0: float | None
    """The spectral radius of the next-generation matrix at the disease-free equilibrium. Where there are many such, it
    is the one that the initial state settles into once the infected are set to 0. If null, a warning says why."""
    disease_free_state: dict[str, float]
    """At that equilibrium, the uninfected states on which R₀ can depend."""
    new_infections: dict[str, str]
    """By infected compartment, the terms or the flows that were taken as new infection."""
    sensitivity_indices: dict[str, float | None]
    """By parameter p, (∂R₀/∂p) · p / R₀. Null where R₀ has no such derivative."""
    equilibria: list[Equilibrium]
    """The isolated ones with no negative state, as a numerical search found them."""
    starts: int
    """How many points that search started from."""
    bifurcation: Bifurcation | None
    warnings: list[ResultWarning]

    def tabulate(self) -> Rows:
        """Each figure under its path in the result; with a bifurcation diagram, a row for each point of that."""
        if not self.bifurcation:
            return (["name", "value"], self._figures())
        branches = self.bifurcation.branches
        names = [f"states.{name}" for branch in branches[:1] for name in branch.states]
        rows = (
            (index, each.kind, *row)
            for index, each in enumerate(branches)
            for row in zip(
                each.values.tolist(), each.r0, each.stable, *(x.tolist() for x in each.states.values()), strict=True
            )
        )
        return (["branch", "kind", f"parameters.{self.bifurcation.parameter}", "r0", "stable", *names], rows)

    def _figures(self) -> Iterator[tuple[str, object]]:
        yield "r0", self.r0
        for field in ("new_infections", "sensitivity_indices", "disease_free_state"):
            yield from ((f"{field}.{name}", value) for name, value in getattr(self, field).items())
        for index, each in enumerate(self.equilibria):
            figures: dict[str, object] = each.model_dump(include={"kind", "stable", "critical_order"})
            figures |= {f"state.{name}": value for name, value in each.state.items()}
            figures |= {f"eigenvalues.{i}.{part}": x for i, value in enumerate(each.eigenvalues) for part, x in value}
            yield from ((f"equilibria.{index}.{name}", value) for name, value in figures.items())

    def highlights(self) -> Highlights:
        return Highlights(reproduction_number=self.r0)
