"""From the flags of `calibrate` to its request, with first guesses and bounds for a built-in model."""

import datetime as dt
import itertools
import math
import re
import statistics
from typing import Any

import click

from fracepi.data.dataset import Table
from fracepi.data.text import fold, listed
from fracepi.schema.base import ResultWarning, unknown
from fracepi.schema.catalogue import catalogue
from fracepi.work.forecast.delay import names_deaths
from fracepi_service.forecast_flags import kind_of, only_column, period_of

_OF_THE_DRAFT = ("population", "target", "kind", "period_days", "series", "model")
_ILL = r"\bill\b|in.bed|active|prevalen"
_MEANINGS = {"D": "deaths", "cumulative_cases": "cases"}


def add_fit_flags(request: dict[str, Any], flags: dict[str, Any], table: Table | None) -> None:
    if flags["request"]:
        if given := [f"--{name.replace('_', '-')}" for name in _OF_THE_DRAFT if flags[name] is not None]:
            raise click.UsageError(f"A REQUEST file settles {listed(given)}. Change the file, or leave it out.")
    elif table and flags["population"] is not None:
        request |= _draft(request["data"], flags, table)
    else:
        raise click.UsageError("Give a REQUEST file, or --data FILE and --population N.")
    request |= {"loss": flags["loss"]} if flags["loss"] else {}
    request |= {"method": "mcmc"} if flags["mcmc"] else {}
    request |= {"find_changes": {}} if flags["find_changes"] else {}
    try:
        for text in flags["free"]:
            name, bounds = _parsed("--free", text, "NAME=LOW:HIGH")
            request.setdefault("free", {})[name] = bounds
        for text in flags["fix"]:
            name, (value,) = _parsed("--fix", text, "NAME=VALUE")
            _fix(request, name, value)
    except (AttributeError, KeyError, TypeError):
        raise click.ClickException("The REQUEST is malformed. Run it without --free and --fix to see where.") from None


def _parsed(flag: str, text: str, form: str) -> tuple[str, list[float]]:
    name, _, numbers = text.partition("=")
    try:
        values = [float(each) for each in numbers.split(":")]
    except ValueError:
        values = []
    if len(values) != form.count(":") + 1 or not all(map(math.isfinite, values)):
        raise click.UsageError(f"Write {flag} {form}, with plain numbers. This is {text!r}.")
    return name, values


def _fix(request: dict[str, Any], name: str, value: float) -> None:
    scenario, (head, _, rest) = request["scenario"], name.partition(".")
    if name in ("reporting_fraction", "dispersion"):
        for observation in request["observe"]:
            observation[name] = value
    elif name == "order":
        scenario["order"] = value
    elif head == "initial" and rest:
        scenario.setdefault("initial", {})[rest] = value
    elif name in scenario["parameters"]:
        scenario["parameters"][name] = value
    else:
        known = dict.fromkeys([*scenario["parameters"], "order", "initial.I", "reporting_fraction", "dispersion"])
        raise click.UsageError(f"--fix: {unknown('value', name, known)}")
    request["free"] = {each: x for each, x in request["free"].items() if not f"{each}.".startswith(f"{name}.")}


def _kind(column: str, flags: dict[str, Any], table: Table) -> str:
    if flags["kind"] or flags["period_days"] or not (flags["series"] == "I" or re.search(_ILL, fold(column))):
        return kind_of([column], flags, table)
    message = f"{column} was taken for the people who are ill on each date. --kind sets that."
    table.warnings.append(ResultWarning(code="kind_assumed", message=message))
    return "level"


def _draft(data: dict[str, Any], flags: dict[str, Any], table: Table) -> dict[str, Any]:
    column, population = flags["target"] or only_column(table), flags["population"]
    if not (spellings := [name for name in table.columns if fold(name) == fold(column)]):
        raise click.UsageError(f"The file has no column {column!r}. It has: {listed(table.columns)}.")
    kind = _kind(column, flags, table)
    series = flags["series"] or ("I" if kind == "level" else "D" if names_deaths(column) else "cumulative_cases")
    name = flags["model"] or ("seir" if series == "D" else "sir")
    model = next(each for each in catalogue().items if each.name == name)
    if series not in model.series:
        raise click.UsageError(f"{name} has no {series}. Give --model seir, or a --series of: {listed(model.series)}.")
    if not flags["series"] and kind != "level":
        cure = "If they are the people who are ill on each date, give --kind level."
        message = f"{column} was taken for {_MEANINGS[series]}, the series {series}. {cure}"
        table.warnings.append(ResultWarning(code="series_assumed", message=message))

    window = data.get("from", str(dt.date.min)), data.get("to", str(dt.date.max))
    rows = zip(table.dates, table.columns[spellings[0]], strict=True)
    counts = {date: x for date, x in rows if x is not None and window[0] <= str(date) <= window[1]}
    dates = list(counts)
    if len(dates := dates[next((at for at, date in enumerate(dates) if counts[date] > 0), len(dates)) :]) < 3:
        raise click.UsageError(f"{column} has fewer than three counts from its first case on. Check --from and --to.")
    # The epidemic starts one report before its first count.
    spacing = statistics.median_low((later - earlier).days for earlier, later in itertools.pairwise(dates))
    data["from"], first = str(dates[0]), counts[dates[0]]
    parameters = {name: x for name, x in model.scenario.parameters.items() if name != "mu"}
    initial = {"I": min(first, population / 100)}
    free = {name: model.usual_bounds[name] for name in ("order", "beta", "infectious_days")}
    free["initial.I"] = [min(0.01, population / 1e4), population / 10]
    if series == "D":
        free["alpha"] = model.usual_bounds["alpha"]
    elif kind != "level":
        free["reporting_fraction"] = model.usual_bounds["reporting_fraction"]
    if kind == "cumulative" and first > 3 * max(counts[dates[1]] - first, 3):
        initial[series], free[f"initial.{series}"] = first, [0, population / 2]
    observation = {"series": series, "column": column, "kind": kind}
    is_uneven = len({later - earlier for earlier, later in itertools.pairwise(table.dates)}) > 1
    if period := flags["period_days"] or (kind == "new" and is_uneven and "since_last"):
        observation["period_days"] = period_of(period)
    scenario = {"model": name, "population": population, "start_date": str(dates[0] - dt.timedelta(spacing))}
    scenario |= {"order": model.scenario.order, "parameters": parameters, "initial": initial}
    return {"scenario": scenario, "observe": [observation], "free": free, "loss": "negative_binomial", "starts": 8}
