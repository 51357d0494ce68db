"""The `fracepi` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import json
import sys
from typing import TYPE_CHECKING, Any

import click

from fracepi_service.logs import set_up_logging

if TYPE_CHECKING:
    from fracepi_service.settings import Settings

_host = click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
_port = click.option("--port", type=int, help="The port to listen on.  [default: 8000]")
_slots = click.option("--slots", type=int, help="Jobs to run at a time.  [default: the cores, at least 2]")


def _settings(flags: dict[str, Any]) -> "Settings":
    from pydantic import ValidationError

    from fracepi_service.settings import PREFIX, Settings

    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        # The value is left out, since it may hold a password.
        first = error.errors()[0]
        name = str(first["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in given else f"{PREFIX}{name.upper()}"
        raise click.UsageError(f"{source}: {first['msg'].removeprefix('Value error, ')}") from None


def _redis_url(settings: "Settings") -> str:
    if settings.redis_url is None:
        raise click.UsageError(
            "Set FRACEPI_REDIS_URL to the server that the API and the workers share, such as "
            "redis://127.0.0.1:6379/0. Or run `fracepi serve`, which brings its own."
        )
    return settings.redis_url.get_secret_value()


@click.group()
@click.version_option(package_name="fracepi")
def main() -> None:
    """Simulate fractional-order epidemic models over HTTP, and fit them to reported counts."""
    set_up_logging()


@main.command()
@_host
@_port
@_slots
@click.option("--data-dir", type=click.Path(file_okay=False), help="Where jobs are kept.  [default: .fracepi]")
def serve(**flags: Any) -> None:
    """Run the API, a worker and a store, until Ctrl-C.

    The store is a bundled Valkey, unless FRACEPI_REDIS_URL names a server.
    """
    from fracepi_service.supervisor import run_all

    run_all(_settings(flags))


@main.command()
@_host
@_port
def api(**flags: Any) -> None:
    """Run the API alone, against FRACEPI_REDIS_URL."""
    settings = _settings(flags)
    redis_url = _redis_url(settings)

    import uvicorn

    from fracepi_service.app import create_app

    uvicorn.run(
        create_app(redis_url), host=settings.host, port=settings.port, log_config=None, timeout_graceful_shutdown=5
    )


@main.command()
@_slots
def worker(**flags: Any) -> None:
    """Run a worker alone, against FRACEPI_REDIS_URL."""
    settings = _settings(flags)
    redis_url = _redis_url(settings)

    from fracepi_worker.worker import run_worker

    sys.exit(run_worker(redis_url, settings.slots))


@main.command()
def openapi() -> None:
    """Print the API's OpenAPI document."""
    from fracepi_service.app import describe

    click.echo(json.dumps(describe(), indent=2))
