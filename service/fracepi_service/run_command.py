"""One piece of work from the command line: read the request and the data, run it, and write what was asked for."""

import os
import re
import textwrap
from pathlib import Path
from typing import Any, cast

import click
import orjson
from pydantic import ValidationError
from tqdm import tqdm

import fracepi
from fracepi.data.dataset import ReadOptions
from fracepi.data.inputs import CountsRequest
from fracepi.data.reading import read_file
from fracepi.data.text import listed
from fracepi.errors import UnreadableFileError
from fracepi.presentation.tabular import as_csv
from fracepi.schema.base import ResultWarning, from_json, to_json
from fracepi.schema.mistakes import mistakes
from fracepi.work.kinds import Kind
from fracepi.work.result import WorkResult
from fracepi_client import Client, ServiceError
from fracepi_client.client import run_on
from fracepi_service.forecast_flags import add_forecast_flags

_RETRY_SECONDS = 30


def run_command(kind: Kind, flags: dict[str, Any]) -> None:
    suffixes = [".json", ".csv", ".html", *([".svg", ".png"] if kind.has_plot else [])]
    for path in flags["outputs"]:
        if path.suffix.lower() not in suffixes or not os.access(path.parent, os.W_OK):
            raise click.UsageError(
                f"Cannot write {path}. Name a file in a folder that exists, ending in {listed(suffixes)}."
            )
    try:
        request, file_warnings = _request(kind, flags)
        result = _run(kind, request, flags["url"]).also_warning(file_warnings)
    except ValidationError as error:
        found = (f"{mistake.pointer or 'The request'}: {mistake.detail}" for mistake in mistakes(error.errors()))
        raise click.ClickException("\n".join(["invalid_request", *found])) from None
    except UnreadableFileError as error:
        raise click.ClickException(f"{error.code}: {_with_flags(str(error))}") from None
    except fracepi.FracepiError as error:
        raise click.ClickException(f"{error.code}: {error}") from None
    except ServiceError as error:
        raise click.ClickException(str(error)) from None

    click.echo(textwrap.fill(" ".join(kind.module(".report").findings(result)), 100, break_on_hyphens=False))
    for parameter, value in (result.highlights().parameters or {}).items():
        click.echo(f"  {parameter} = {value:.5g}")
    for warning in result.warnings:
        click.echo(
            f"Warning, {warning.code}: {_with_flags(warning.message) if warning in file_warnings else warning.message}"
        )
    for path in flags["outputs"]:
        try:
            path.write_bytes(_content(kind, result, path.suffix.lower()))
        except OSError as error:
            raise click.ClickException(f"Cannot write {path}: {error.strerror}.") from None
    if result.is_failure():
        raise click.exceptions.Exit(1)


def _with_flags(message: str) -> str:
    """The reader advises queries, as a URL has them. Here they are flags."""
    names = "|".join(ReadOptions.model_fields)
    message = re.sub(r" In a URL, write each .*?%\w\w\.", "", message)
    return re.sub(
        rf"(?:&|(?<= ))({names})=", lambda m: " " * (m[0][0] == "&") + f"--{m[1].replace('_', '-')}=", message
    )


def _request(kind: Kind, flags: dict[str, Any]) -> tuple[dict[str, Any], list[ResultWarning]]:
    request, table = _read_json(flags["request"]) if flags["request"] else {}, None
    options = ReadOptions(**{name: flags[name] for name in ReadOptions.model_fields if flags.get(name)})
    if flags.get("data"):
        table = read_file(flags["data"].read_bytes(), options)
        for holder in cast(type[CountsRequest], kind.request).holders_of_data(request):
            given = holder["data"] if isinstance(holder.get("data"), dict) else {}
            kept = {name: value for name, value in given.items() if name in ("from", "to", "exclude", "spread")}
            holder["data"] = kept | table.model_dump(include={"dates", "columns"})
    elif options != ReadOptions():
        raise click.UsageError("The options for reading a file need --data FILE.")
    if "delay_days" in flags:
        add_forecast_flags(request, flags, table, options)
    return request, table.warnings if table else []


def _read_json(path: Path) -> dict[str, Any]:
    try:
        request = from_json(path.read_bytes())
    except orjson.JSONDecodeError as error:
        raise click.ClickException(f"{path} is not JSON: {error}. A file of counts goes after --data.") from None
    if not isinstance(request, dict):
        raise click.ClickException(f"{path} must hold one JSON object, as the API takes it.")
    return request


def _run(kind: Kind, request: dict[str, Any], url: str | None) -> WorkResult:
    # `disable=None` shows the bar on a terminal only.
    with tqdm(total=100, disable=None, leave=False, bar_format="{percentage:3.0f}% {bar} {elapsed}") as bar:

        def progress(share: float) -> None:
            bar.update(int(100 * share) - bar.n)

        if url is None:
            return kind.run(request, progress)
        with Client(url, api_key=os.environ.get("FRACEPI_API_KEY"), retry_seconds=_RETRY_SECONDS) as client:
            return run_on(client, kind.name, request, kind.result, progress)


def _content(kind: Kind, result: WorkResult, suffix: str) -> bytes:
    if suffix in (".svg", ".png"):
        return bytes(kind.module(".report").image(result, "time", suffix[1:]).image)
    return to_json(result) if suffix == ".json" else (as_csv if suffix == ".csv" else kind.page)(result).encode()
