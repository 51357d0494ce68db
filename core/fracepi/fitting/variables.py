"""From the names and bounds in `free` to the single numbers that a fit varies."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from fracepi import limits
from fracepi.fitting.counts import Counts, last_day
from fracepi.schema.base import FieldError, unknown
from fracepi.schema.scenario import SHORTEST_TIME, OpenScenario, Scenario

_LOWEST_ORDER = 1e-3
"""How close to an excluded limit an order may come."""
_LARGEST_VALUE = 1e12

Kind = Literal["order", "day", "rate", "period", "people", "fraction", "dispersion"]


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Kind
    slots: tuple[str, ...]
    """Its names in `System.slots`. An order that all compartments share has several."""
    guess: float
    widest: tuple[float, float]
    """How far it can be fitted, which is just inside any limit that is itself excluded."""
    limits: tuple[float, float]
    """What a bound may be."""
    low: float = math.nan
    high: float = math.nan
    open_ended: bool = False
    """No upper bound was given, and the quantity has none of its own."""


def resolve(
    scenario: OpenScenario,
    free: Mapping[str, Sequence[float | dt.date | None]],
    observed: Sequence[Counts],
    loss: str,
) -> list[Variable]:
    """Raises a `FieldError` that points into the calibration request. `beta.1` overrides `beta` for that piece."""
    groups = dict(_groups(scenario, last_day(observed), by_compartment=any(name.startswith("order.") for name in free)))
    groups |= _observation_groups(observed, loss)
    # A dispersion that is not given is fitted without being asked for.
    dispersions = zip(groups.get("dispersion", []), observed, strict=False)
    found = {v.name: _bounded(scenario, v, [None, None], ("free", v.name)) for v, c in dispersions if not c.dispersion}
    for name in sorted(free, key=lambda name: name.count(".")):
        if name not in groups:
            raise FieldError(["free", name], _why_not(scenario, name, list(groups)))
        for variable in groups[name]:
            found[variable.name] = _bounded(scenario, variable, free[name], ("free", name))
    limits.current().check("max_free", len(found), "free values", "Fix some.")
    _check_room(scenario, found)
    # In the scenario's order, so that the order of the keys in the request cannot change the result.
    in_order = dict.fromkeys(variable.name for group in groups.values() for variable in group)
    return [found[name] for name in in_order if name in found]


def _groups(scenario: OpenScenario, last_day: float, *, by_compartment: bool) -> Iterator[tuple[str, list[Variable]]]:
    """Each name that `free` takes, with the variables that it stands for, at their widest bounds."""
    model, order = scenario.definition, scenario.order
    top = 2.0 if model.orders_above_one else 1.0

    def order_of(name: str, compartments: Sequence[str]) -> Variable:
        guess = order[compartments[0]] if isinstance(order, dict) else order
        high = top - _LOWEST_ORDER if model.orders_above_one else top
        return Variable(
            name, "order", tuple(f"order.{c}" for c in compartments), guess, (_LOWEST_ORDER, high), (0, top)
        )

    separate = [] if model.raised_rates else [order_of(f"order.{c}", [c]) for c in model.compartments]
    shared = not separate or not (by_compartment or isinstance(order, dict))
    yield "order", [order_of("order", model.compartments)] if shared else separate
    yield from ((variable.name, [variable]) for variable in separate)

    for name, is_period in ((n, n == r.period) for r in model.rates for n in r.spellings if n in scenario.parameters):
        pieces, in_pieces = scenario.pieces(name), isinstance(scenario.parameters[name], list)
        kind: Kind = "period" if is_period else "rate"
        low = SHORTEST_TIME if is_period else 0.0
        values = [
            Variable(
                f"{name}.{i}" if in_pieces else name,
                kind,
                (f"{name}.{i}",),
                value,
                (low, _LARGEST_VALUE),
                (0, math.inf),
            )
            for i, (_, value) in enumerate(pieces)
        ]
        yield name, values
        yield from ((variable.name, [variable]) for variable in values)
        for i, (start, _) in enumerate(pieces[1:], 1):
            slot = f"{name}.{i}.from"
            yield slot, [Variable(slot, "day", (slot,), start, (SHORTEST_TIME, last_day), (0, math.inf))]

    for name, value in scenario.initial_values.items():
        slot = f"initial.{name}"
        yield slot, [Variable(slot, "people", (slot,), value, (0.0, scenario.population), (0, math.inf))]


def _observation_groups(observed: Sequence[Counts], loss: str) -> Iterator[tuple[str, list[Variable]]]:
    fraction = Variable("reporting_fraction", "fraction", (), 1.0, (1e-6, 1.0), (0, 1))
    dispersion = Variable("dispersion", "dispersion", (), 10.0, (1e-2, 1e6), (0, math.inf))
    for common in (fraction, dispersion) if loss == "negative_binomial" else (fraction,):
        each = [
            replace(
                common,
                name=f"{common.name}.{index}" if len(observed) > 1 else common.name,
                slots=(f"{common.name}.{index}",),
                guess=getattr(counts, common.name) or common.guess,
            )
            for index, counts in enumerate(observed)
        ]
        yield common.name, each
        yield from ((variable.name, [variable]) for variable in each)


def _bounded(
    scenario: OpenScenario, variable: Variable, bounds: Sequence[float | dt.date | None], path: tuple[str, str]
) -> Variable:
    given: list[float | None] = []
    for index, bound in enumerate(bounds):
        if isinstance(bound, dt.date) and variable.kind != "day":
            raise FieldError([*path, index], "Only a change day can have a date as its bound. Give a number.")
        number = None if bound is None else scenario.day(bound, [*path, index])
        if number is not None and not variable.limits[0] <= number <= variable.limits[1]:
            allowed = f"between 0 and {variable.limits[1]:g}" if math.isfinite(variable.limits[1]) else "at or above 0"
            raise FieldError([*path, index], f"A bound of {path[1]} must lie {allowed}, and this is {number:g}.")
        given.append(number)
    lower, upper = given
    if lower is not None and upper is not None and lower >= upper:
        raise FieldError(path, "The lower bound must be below the upper one. To fix a value, leave it out of free.")
    least, most = variable.widest
    low, high = least if lower is None else max(lower, least), most if upper is None else min(upper, most)
    if high - low <= 1e-9 * max(high, 1e-30):
        end = f"{most:g}, where the data end" if variable.kind == "day" else f"{most:g}"
        raise FieldError(path, f"These bounds leave no room: {path[1]} needs a range within {least:g} to {end}.")
    return replace(
        variable, low=low, high=high, open_ended=upper is None and variable.kind in ("rate", "period", "people")
    )


def _check_room(scenario: OpenScenario, found: Mapping[str, Variable]) -> None:
    """Bounds that are each sound may together hold no scenario."""
    for name in scenario.parameters:
        earliest = 0.0
        for index, (start, _) in enumerate(scenario.pieces(name)[1:], 1):
            day = found.get(f"{name}.{index}.from")
            if (day.high if day else start) <= earliest:
                message = f"Within these bounds, piece {index} of {name} cannot start after the one before. Move them."
                raise FieldError(["free"], message)
            earliest = max(earliest, day.low if day else start)
    members = [f"initial.{name}" for name in scenario.definition.members[1:]]
    fewest = sum(found[n].low if n in found else scenario.initial[n.removeprefix("initial.")] for n in members)
    if fewest > scenario.population:
        raise FieldError(["free"], "At their lower bounds, the initial values exceed the population. Lower them.")


def _why_not(scenario: OpenScenario, name: str, known: list[str]) -> str:
    head, first = name.split(".")[0], scenario.definition.compartments[0]
    if name == f"initial.{first}":
        return f"{first} is what remains of the population. Free another compartment, such as the recovered, instead."
    for rate in scenario.definition.rates:
        if head in rate.spellings and head not in scenario.parameters:
            given = next(spelling for spelling in rate.spellings if spelling != head)
            return f"The scenario gives this rate as {given}. Free {given}, or give {head} in the scenario instead."
    return unknown("free parameter", name, known)


def fitted_scenario(scenario: OpenScenario, values: Mapping[str, float], last_day: float) -> Scenario:
    """The scenario with these values, by variable name, in place of its own."""
    fields: dict[str, Any] = scenario.model_dump()
    for name, value in values.items():
        match name.split("."):
            case ["reporting_fraction" | "dispersion", *_]:
                pass  # These belong to the observations.
            case ["order"]:
                fields["order"] = value
            case ["order", compartment]:
                if not isinstance(fields["order"], dict):
                    fields["order"] = dict.fromkeys(scenario.definition.compartments, fields["order"])
                fields["order"][compartment] = value
            case ["initial", compartment]:
                fields["initial"][compartment] = value
            case [parameter, piece, *day]:
                fields["parameters"][parameter][int(piece)]["from" if day else "value"] = value
            case _:
                fields["parameters"][name] = value
    return Scenario.model_validate(fields | {"days": scenario.days or last_day})
