"""From the names and bounds in `free` to the single numbers that a fit varies."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fracepi import limits
from fracepi.data.counts import Counts
from fracepi.models.flows import FlowModel
from fracepi.schema.base import FieldError, unknown
from fracepi.schema.scenario import OpenScenario
from fracepi.schema.variables import Variable, by_name, why_not
from fracepi.work.calibration.observations import last_day
from fracepi.work.calibration.priors import Prior
from fracepi.work.calibration.start import START, frees_the_start

Bounds = Mapping[str, Sequence[float | dt.date | None]]


def resolve(scenario: OpenScenario, free: Bounds, observed: Sequence[Counts], loss: str) -> list[Variable]:
    """Raises a `FieldError` that points into the calibration request. `beta.1` overrides `beta` for that piece."""
    groups = dict(by_name(scenario, last_day(observed), free))
    groups |= _observation_groups(observed, loss)
    if frees_the_start(scenario, free):
        groups[START] = [_start(scenario, free[START], observed)]
    # A dispersion that is not given is fitted without being asked for.
    dispersions = zip(groups.get("dispersion", []), observed, strict=False)
    found = {v.name: _bounded(scenario, v, [None, None], ("free", v.name)) for v, c in dispersions if not c.dispersion}
    for name in sorted(free, key=lambda name: name.count(".")):
        if name not in groups:
            raise FieldError(["free", name], why_not(scenario, name, groups, "Free", "free parameter"))
        for variable in groups[name]:
            found[variable.name] = _bounded(scenario, variable, free[name], ("free", name))
    limits.current().check("max_free", len(found), "free values", "Fix some.")
    _check_room(scenario, found)
    # In the scenario's order, so that the order of the keys in the request cannot change the result.
    in_order = dict.fromkeys(variable.name for group in groups.values() for variable in group)
    return [found[name] for name in in_order if name in found]


def priors_of(variables: Sequence[Variable], priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """By free value. As in `free`, `beta` stands for each of its pieces, and `beta.1` overrides it."""
    found: dict[str, Prior] = {}
    for name in sorted(priors, key=lambda name: name.count(".")):
        meant = [v for v in variables if v.name == name or (v.name.startswith(f"{name}.") and v.kind != "day")]
        if not meant:
            raise FieldError(["priors", name], unknown("free value", name, [variable.name for variable in variables]))
        low, high = priors[name].support
        if any(variable.high <= low or variable.low >= high for variable in meant):
            message = f"This distribution has no weight within the bounds of {name}. Choose another, or move them."
            raise FieldError(["priors", name, "distribution"], message)
        found |= {variable.name: priors[name] for variable in meant}
    return found


def _start(scenario: OpenScenario, bounds: Sequence[float | dt.date | None], observed: Sequence[Counts]) -> Variable:
    """It cannot lie after the first count."""
    path, latest = ["free", START], min(float(counts.t[0]) for counts in observed)
    if bounds[0] is None:
        raise FieldError([*path, 0], "Give the earliest date on which the epidemic may have begun.")
    earliest = scenario.day(bounds[0], [*path, 0])
    days_before = -earliest * scenario.clock.unit_days
    limits.current().check("max_days", last_day(observed) - earliest, f"{scenario.time_unit}s", "Give a later start.")
    if scenario.start_date and days_before >= scenario.start_date.toordinal() - 1:
        raise FieldError([*path, 0], "This lies before the year 1. Give a later start.")
    if earliest >= latest:
        raise FieldError([*path, 0], f"The start must lie before the first count, of {scenario.clock.date(latest)}.")
    return Variable(START, "day", (START,), 0.0, (earliest, latest), (-math.inf, math.inf))


def _observation_groups(observed: Sequence[Counts], loss: str) -> Iterator[tuple[str, list[Variable]]]:
    fraction = Variable("reporting_fraction", "fraction", (), 1.0, (1e-6, 1.0), (0, 1))
    dispersion = Variable("dispersion", "dispersion", (), 10.0, (1e-2, 1e6))
    for common in (fraction, dispersion) if loss == "negative_binomial" else (fraction,):
        each = []
        for index, counts in enumerate(observed):
            slot, guess = f"{common.name}.{index}", getattr(counts, common.name) or common.guess
            each.append(replace(common, name=slot if len(observed) > 1 else common.name, slots=(slot,), guess=guess))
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
    if high - low <= 1e-9 * max(abs(high), 1e-30 if variable.kind != "number" else 0):
        end = f"{most:g}, where the data end" if variable.kind == "day" else f"{most:g}"
        raise FieldError(path, f"These bounds leave no room: {path[1]} needs a range within {least:g} to {end}.")
    open_ended = upper is None and variable.kind in ("rate", "period", "people", "number")
    return replace(variable, low=low, high=high, open_ended=open_ended)


def _check_room(scenario: OpenScenario, found: Mapping[str, Variable]) -> None:
    """Bounds that are each sound may together hold no scenario."""
    for name in scenario.parameter_names():
        earliest = 0.0
        for index, (start, _) in enumerate(scenario.pieces(name)[1:], 1):
            day = found.get(f"{name}.{index}.from")
            if (day.high if day else start) <= earliest:
                message = f"Within these bounds, piece {index} of {name} cannot start after the one before. Move them."
                raise FieldError(["free"], message)
            earliest = max(earliest, day.low if day else start)
    if not isinstance(scenario.definition, FlowModel):
        return
    members = [f"initial.{name}" for name in scenario.definition.members[1:]]
    fewest = sum(found[n].low if n in found else scenario.initial_values[n.removeprefix("initial.")] for n in members)
    if fewest > (scenario.population or 0):
        raise FieldError(["free"], "At their lower bounds, the initial values exceed the population. Lower them.")
