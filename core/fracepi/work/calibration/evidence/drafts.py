"""A classical model in the making: its scenario as plain fields, with its free values."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from fracepi.models.expressions import BUILT_IN_NAMES
from fracepi.models.flow_equations import Writer
from fracepi.models.flows import FlowModel
from fracepi.schema.scenario import OpenScenario
from fracepi.work.calibration.problem import FitProblem

Bounds = list[float | None]
Values = dict[str, float]


@dataclass
class Draft:
    fields: dict[str, Any]
    free: dict[str, Bounds]
    """By the name of each single value."""
    seeds: list[Values]
    """Where to start from."""
    renamed: dict[str, str] = field(default_factory=dict)
    """The parameters of flows that equations must call otherwise."""

    @classmethod
    def of(cls, problem: FitProblem, seeds: list[Values]) -> Self:
        fields = problem.scenario.model_dump() | {"order": 1.0, "operator": "caputo", "memory": "continuous"}
        # The rivals stand for their exact solutions, whatever step the fit was given.
        fields["solver"] = {"tolerance": max(problem.scenario.solver.tolerance, 1e-6)}
        free: dict[str, Bounds] = {v.name: [v.low, None if v.open_ended else v.high] for v in problem.variables}
        return cls(fields, free, seeds)

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def problem(self, like: FitProblem) -> FitProblem:
        return replace(like, scenario=OpenScenario.model_validate(self.fields), free=self.free)

    def unused(self, name: str) -> str:
        model = self.fields["model"] if isinstance(self.fields["model"], dict) else {}
        taken = {*BUILT_IN_NAMES, *self.fields["parameters"], "start_date"}
        taken |= {each for part in ("equations", "definitions", "matrices") for each in model.get(part, ())}
        name = name[:36]
        while name in taken:
            name += "_"
        return name

    def add(self, name: str, guess: float, bounds: Bounds) -> str:
        """A new free parameter. Returns the name that it got."""
        name = self.unused(name)
        self.fields["parameters"][name], self.free[name] = guess, bounds
        return name

    def rename(self, old: str, new: str) -> None:
        """A free value, with its pieces and groups."""

        def moved(by_name: Mapping[str, Any]) -> dict[str, Any]:
            return {new + n[len(old) :] if f"{n}.".startswith(f"{old}.") else n: x for n, x in by_name.items()}

        self.free, self.seeds = moved(self.free), list(map(moved, self.seeds))
        self.fields["parameters"] = moved(self.fields["parameters"])

    def scale(self, parameter: str, factor: str) -> None:
        """In equations: multiplies a parameter by an expression, wherever it is used."""
        self.rename(parameter, first := self.unused(f"{parameter}_0"))
        self.fields["model"]["definitions"][parameter] = f"{first}*{factor}"

    def as_equations(self, problem: FitProblem, stages: Mapping[str, int] | None = None) -> Self:
        draft, scenario, model = self.copy(), problem.scenario, problem.scenario.definition
        if not isinstance(model, FlowModel):
            return draft
        draft.fields["model"] = {"equations": dict.fromkeys(model.series, "")}
        rates = {}
        for rate in model.rates:
            given = rate.period if rate.period in scenario.parameters else rate.name
            is_free = any(name.partition(".")[0] == given for name in draft.free)
            value = draft.fields["parameters"].pop(given)
            if value == 0 and not is_free:
                continue
            name = draft.renamed[given] = draft.unused(given)
            draft.rename(given, name)
            draft.fields["parameters"][name] = value
            rates[rate.name] = (
                f"/{name}" + f"*{model.unit_days!r}" * (model.unit_days != 1) if given == rate.period else f"*{name}"
            )
        population = draft.renamed["population"] = draft.unused("population")
        draft.fields["parameters"][population] = scenario.population
        writer = Writer(model, rates, population, draft.unused("N"), stages or {})
        equations, definitions = writer.written([counts.series for counts in problem.observed])

        firsts = {}
        for name, value in scenario.initial_values.items():
            if value or f"initial.{name}" in draft.free:
                firsts[name] = draft.renamed[f"initial.{name}"] = draft.unused(f"{name}_0")
                draft.fields["parameters"][firsts[name]] = value
                draft.rename(f"initial.{name}", firsts[name])
        initial = {writer.stages_of(name)[0]: firsts[name] for name in model.compartments if name in firsts}
        initial |= {
            c.name: firsts[c.starts_at] for c in model.counters if c.name in equations and c.starts_at in firsts
        }
        initial[writer.stages_of(model.compartments[0])[0]] = " - ".join(
            [population, *(firsts[name] for name in model.members if name in firsts)]
        )
        infected = [stage for name in model.infected for stage in writer.stages_of(name)]
        draft.fields["model"] = {"equations": equations, "definitions": definitions, "infected": infected}
        draft.fields |= {"initial": initial, "population": None}
        return draft
