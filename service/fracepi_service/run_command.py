"""One piece of work from the command line: read the request and the data, run it, and write what was asked for."""

import os
import re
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
from fracepi_service.fit_flags import add_fit_flags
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
        result = _run(kind, request, flags["url"])
    except ValidationError as error:
        found = (f"{mistake.pointer or 'The request'}: {mistake.detail}" for mistake in mistakes(error.errors()))
        raise click.ClickException("\n".join(["invalid_request", *found])) from None
    except UnreadableFileError as error:
        raise click.ClickException(f"{error.code}: {_with_flags(str(error))}") from None
    except fracepi.FracepiError as error:
        raise click.ClickException(f"{error.code}: {error}") from None
    except ServiceError as error:
        raise click.ClickException(str(error)) from None

    # The files come first, so that a closed pipe loses none.
    failures = [
        failure for path in flags["outputs"] if (failure := _write(kind, result.also_warning(file_warnings), path))
    ]
    worded = [each.model_copy(update={"message": _with_flags(each.message)}) for each in file_warnings]
    click.echo(result.also_warning(worded))
    if failures:
        raise click.ClickException(" ".join(failures))
    if result.is_failure():
        raise click.exceptions.Exit(1)


def _write(kind: Kind, result: WorkResult, path: Path) -> str | None:
    """Returns why it could not."""
    try:
        path.write_bytes(_content(kind, result, path.suffix.lower()))
    except OSError as error:
        return f"Cannot write {path}: {error.strerror}."
    return None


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
    window = {name: flags[name].date().isoformat() for name in ("from", "to") if flags.get(name)}
    for holder in cast(type[CountsRequest], kind.request).holders_of_data(request) if window else ():
        if isinstance(given := holder.get("data"), dict | str):
            holder["data"] = ({"path": given} if isinstance(given, str) else given) | window
    if "free" in flags:
        add_fit_flags(request, flags, table)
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
    return to_json(result) if suffix == ".json" else (as_csv(result) if suffix == ".csv" else result.to_html()).encode()
