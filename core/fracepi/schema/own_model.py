"""A model that a user sends as compartments and flows. It becomes a table of numbers, and is never evaluated."""

import functools
from collections import Counter as Tally
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fracepi import limits
from fracepi.models.definition import Rate
from fracepi.models.flows import Counter, Flow, FlowModel
from fracepi.schema.base import Amount, FieldError, Request, unknown

RESERVED = ("order", "initial", "reporting_fraction", "dispersion")
"""They mean something else in a fit's `free`."""


def _check_name(name: str) -> str:
    if not (name.isidentifier() and len(name) <= 40):
        raise ValueError("A name has up to 40 letters, digits and underscores, and starts with no digit. Rename it.")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class OwnFlow(Request):
    """Moves rate * `from` a day, times (the weighted sum of `contact_with`) / N if that is given."""

    name: Name
    source: Name | None = Field(alias="from")
    """Null for an inflow of `rate` people a day."""
    target: Name | None = Field(alias="to")
    """Null to leave the population."""
    rate: Name
    """The name of a parameter."""
    contact_with: dict[str, Amount] = Field(default_factory=dict)
    per_capita: Annotated[bool, Field(strict=True)] = False
    """Makes an inflow `rate` times the living population, as births are."""


class OwnModel(Request):
    compartments: Annotated[list[Name], Field(min_length=1), limits.on_length("max_compartments", "compartments")]
    """The first holds what remains of the population."""
    flows: Annotated[list[OwnFlow], Field(min_length=1), limits.on_length("max_flows", "flows")]
    denominator: Literal["living", "fixed"] = "living"
    """N is the sum of the compartments, or `population`."""
    rates: Literal["raised", "as_given"] = "raised"
    """Whether every rate is raised to the order, which all compartments must then share."""

    @property
    def definition(self) -> FlowModel:
        return _definition(self.model_dump_json())

    @model_validator(mode="after")
    def _check(self) -> Self:
        name, times = Tally(self.compartments).most_common(1)[0]
        if times > 1:
            raise FieldError(["compartments"], f"{name} is listed {times} times. List it once.")
        series = {"t", "date", *self.compartments}
        for index, flow in enumerate(self.flows):
            if fault := self._fault(flow):
                raise FieldError(["flows", index, *fault[0]], f"In the flow {flow.name!r}: {fault[1]}")
            added = {f"{flow.name}_per_day", f"integrated_{flow.name}", f"cumulative_{flow.name}"}
            if taken := sorted(added & series):
                raise FieldError(
                    ["flows", index, "name"], f"The flow {flow.name!r} would add a second {taken[0]}. Rename it."
                )
            series |= added
        if {"t", "date"} & set(self.compartments):
            raise FieldError(["compartments"], "t and date are the names of the time columns. Rename the compartment.")
        return self

    def _fault(self, flow: OwnFlow) -> tuple[list[str], str] | None:
        named = [(["from"], flow.source), (["to"], flow.target), *((["contact_with", n], n) for n in flow.contact_with)]
        for path, name in named:
            if name is not None and name not in self.compartments:
                return path, unknown("compartment", name, self.compartments)
        if flow.source == flow.target:
            return ["to"], "from and to are the same, so nothing would move. Change one."
        if flow.rate in RESERVED:
            return ["rate"], f"{flow.rate} is a reserved name. Call the rate something else."
        if flow.source is None and flow.contact_with:
            return ["contact_with"], "An inflow has no contacts. To scale it by the population, set per_capita."
        if flow.source is not None and flow.per_capita:
            return ["per_capita"], "This is for an inflow, whose from is null. Leave it out."
        return None


@functools.lru_cache(maxsize=64)
def _definition(text: str) -> FlowModel:
    with limits.lifted():
        own = OwnModel.model_validate_json(text)
    flows = tuple(Flow(f.name, f.source, f.target, f.rate, f.contact_with, f.per_capita) for f in own.flows)
    infectious = list(dict.fromkeys(name for flow in flows for name, weight in flow.contact_with.items() if weight))
    counters = []
    for flow in flows:
        ordinary, fractional = f"integrated_{flow.name}", f"cumulative_{flow.name}"
        counters.append(Counter(ordinary, flow.name, None, starts_at=ordinary, per_day=f"{flow.name}_per_day"))
        counters.append(Counter(fractional, flow.name, flow.target or flow.source, starts_at=fractional))
    return FlowModel(
        name="this model",
        compartments=tuple(own.compartments),
        rates=tuple(map(Rate, dict.fromkeys(flow.rate for flow in flows))),
        flows=flows,
        counters=tuple(counters),
        raised_rates=own.rates == "raised",
        fixed_denominator=own.denominator == "fixed",
        orders_above_one=True,
        infectious=next(iter(infectious), None),
        more_peaks=tuple(own.compartments[1:]),
        crossings={f"cumulative_{f.name}": 1 if f.source else -1 for f in flows if not (f.source and f.target)},
    )
