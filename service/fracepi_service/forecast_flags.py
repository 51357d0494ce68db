"""From the flags of the forecasting commands to their requests."""

import csv
import io
from pathlib import Path
from typing import Any

import click
import numpy as np

from fracepi.data import anomalies
from fracepi.data.dataset import ReadOptions, Table
from fracepi.data.files.decoding import decode
from fracepi.data.reading import read_file
from fracepi.data.text import fold, listed
from fracepi.schema.base import ResultWarning

_AS_THEY_ARE = (
    *("population", "horizon_weeks", "delay_days", "hub", "target_name", "location"),
    *("first_origin", "last_origin", "every_days"),
)


def add_forecast_flags(
    request: dict[str, Any], flags: dict[str, Any], table: Table | None, options: ReadOptions
) -> None:
    request |= {name: flags[name] for name in _AS_THEY_ARE if flags.get(name) is not None}
    if flags["earlier"]:
        earlier = (read_file(path.read_bytes(), options) for path in flags["earlier"])
        request["earlier_versions"] = [each.model_dump(include={"dates", "columns"}) for each in earlier]
    period = {"period_days": period_of(flags["period_days"])} if flags["period_days"] else {}
    if "populations" in flags:
        _add_places(request, flags, table, period)
    else:
        _add_place(request, flags, table, period)


def period_of(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def only_column(table: Table) -> str:
    if len(table.columns) > 1:
        raise click.UsageError(f"Choose a column with --target: {listed(table.columns)}.")
    return next(iter(table.columns))


def _add_place(request: dict[str, Any], flags: dict[str, Any], table: Table | None, period: dict[str, Any]) -> None:
    if not flags["request"] and not (table and "population" in request):
        raise click.UsageError("Give a REQUEST file, or --data FILE and --population N.")
    if table and not flags["target"] and "target" not in request:
        flags["target"] = only_column(table)
    for field in ("target", "leading"):
        if column := flags[field]:
            request[field] = {"column": column, "kind": kind_of([column], flags, table)}
        if isinstance(request.get(field), dict):
            request[field] |= period


def _add_places(request: dict[str, Any], flags: dict[str, Any], table: Table | None, period: dict[str, Any]) -> None:
    if not flags["request"] and not (table and flags["populations"]):
        raise click.UsageError("Give a REQUEST file, or --data FILE and --populations FILE.")
    if flags["populations"]:
        request["populations"] = _populations(flags["populations"], table)
    if isinstance(request.get("populations"), dict) and (flags["kind"] or "kind" not in request):
        request["kind"] = kind_of(list(request["populations"]), flags, table)
    request |= period


def kind_of(columns: list[str], flags: dict[str, Any], table: Table | None) -> str:
    """As the flags say, or else as most of the columns look."""
    if flags["kind"] or flags["period_days"]:
        return str(flags["kind"] or "new")
    if table is None:
        raise click.UsageError("Without --data, say what the counts are with --kind.")
    known = {fold(name): values for name, values in table.columns.items()}
    if missing := [column for column in columns if fold(column) not in known]:
        raise click.UsageError(f"The file has no column {missing[0]!r}. It has: {listed(table.columns)}.")
    totals = [anomalies.looks_cumulative(np.array([x for x in known[fold(c)] if x is not None])) for c in columns]
    subject = f"{columns[0]} was" if len(columns) == 1 else "The columns were"
    if 2 * sum(totals) > len(totals):
        kind, message = "cumulative", "For the new counts of an epidemic that has only risen, give --kind new."
    else:
        kind, message = "new", "--kind sets that."
    table.warnings.append(ResultWarning(code="kind_assumed", message=f"{subject} taken for {kind} counts. {message}"))
    return kind


def _populations(path: Path, table: Table | None) -> dict[str, float]:
    """From the column `population`, by the column that names most of the data's columns, or else by the first."""
    try:
        text = decode(path.read_bytes(), None, list(table.columns if table else ()))[0]
        separator = max(",;\t", key=text.partition("\n")[0].count)
        header, *rows = [row for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) if any(row)] or [
            []
        ]
    except csv.Error:
        raise click.ClickException(f"{path} cannot be read. Save it as CSV.") from None
    columns = {fold(name): [row[i].strip() if i < len(row) else "" for row in rows] for i, name in enumerate(header)}
    sizes, known = columns.pop("population", None), set(map(fold, table.columns if table else ()))
    if not sizes or not columns:
        raise click.ClickException(f"{path} needs a header, a column of places, and a column named population.")
    places = max(columns.values(), key=lambda names: len(known & set(map(fold, names))))
    populations = {}
    for place, size in zip(places, sizes, strict=True):
        if place in populations:
            raise click.ClickException(f"{path} has {place!r} twice. Give each place one row.")
        try:
            populations[place] = float(size)
        except ValueError:
            raise click.ClickException(
                f"In {path}, the population of {place!r} is {size!r}. Write plain digits."
            ) from None
    return populations
