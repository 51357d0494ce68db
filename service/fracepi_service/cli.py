"""The `fracepi` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import json
import socket
import sys
from typing import TYPE_CHECKING, Any

import click

from fracepi_service.startup import importing
from fracepi_service.work_commands import COMMANDS

if TYPE_CHECKING:
    from fracepi_service.settings import Settings

_host = click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
_port = click.option("--port", type=int, help="The port to listen on.  [default: 8000]")
_slots = click.option("--slots", type=int, help="Jobs to run at a time.  [default: the cores, at least 2]")
_check = click.option("--check", is_flag=True, help="Run nothing; exit 0 if one is alive on this machine, and else 1.")
_data_dir = click.option(
    "--data-dir", type=click.Path(file_okay=False), help="Where jobs are kept.  [default: .fracepi]"
)
_open = click.option(
    "--allow-unauthenticated", is_flag=True, default=None, help="Listen beyond loopback although there are no API keys."
)


def _start(flags: dict[str, Any], *, listens: bool) -> "Settings":
    """Reads the settings, refuses unsound ones, and sets up the log and the limits."""
    from pydantic import ValidationError

    from fracepi import limits
    from fracepi_service.keys import AccessSettingsError, Keys, check_exposure
    from fracepi_service.logs import set_up_logging
    from fracepi_service.settings import PREFIX, Settings

    given = {name: value for name, value in flags.items() if value is not None}
    try:
        settings = Settings(**given)
        secrets = settings.secrets()
        if listens:
            check_exposure(settings, keys := Keys(settings))
            secrets += keys.secrets
    except AccessSettingsError as error:
        raise click.ClickException(str(error)) from None
    except ValidationError as error:
        # The value is left out, since it may hold a password.
        first = error.errors()[0]
        name = str(first["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in given else f"{PREFIX}{name.upper()}"
        raise click.UsageError(f"{source}: {first['msg'].removeprefix('Value error, ')}") from None
    set_up_logging(settings.log_format, secrets)
    limits.configure(settings)
    return settings


def _redis_url(settings: "Settings") -> str:
    """A store that is down may come back, so only one in a newer format is refused."""
    from fracepi_worker.store.database import Database, NewerStoreError

    if settings.redis_url is None:
        raise click.UsageError(
            "Set FRACEPI_REDIS_URL to the server that the API and the workers share, such as "
            "redis://127.0.0.1:6379/0. Or run `fracepi serve`, which brings its own."
        )
    url = settings.redis_url.get_secret_value()
    if isinstance(problem := Database(url).problem(), NewerStoreError):
        raise click.ClickException(str(problem))
    return url


@click.group(commands=COMMANDS)
@click.version_option(package_name="fracepi")
def main() -> None:
    """Simulate fractional-order epidemic models over HTTP or here, fit them to reported counts, and forecast."""


@main.command()
@_host
@_port
@_open
@_slots
@_data_dir
def serve(**flags: Any) -> None:
    """Run the API, a worker, a scheduler and a store, until Ctrl-C.

    The store is a bundled Valkey, unless FRACEPI_REDIS_URL names a server.
    """
    from fracepi_service.supervisor import run_all

    run_all(_start(flags, listens=True))


@main.command()
@_host
@_port
@_open
def api(**flags: Any) -> None:
    """Run the API alone, against FRACEPI_REDIS_URL."""
    settings = _start(flags, listens=True)
    redis_url = _redis_url(settings)

    with importing():
        from fracepi_service.app import run_api

    run_api(settings, redis_url)


@main.command()
@_slots
@_check
def worker(check: bool, **flags: Any) -> None:
    """Run a worker alone, against FRACEPI_REDIS_URL."""
    settings = _start(flags, listens=False)
    redis_url = _redis_url(settings)
    if check:
        _check_alive("worker", settings, redis_url)
        return

    with importing():
        from fracepi_worker.worker import run_worker

    sys.exit(run_worker(redis_url, settings.slots, settings))


@main.command()
@_check
def scheduler(check: bool) -> None:
    """Run a scheduler alone, against FRACEPI_REDIS_URL. It fires schedules and sends webhooks."""
    settings = _start({}, listens=False)
    redis_url = _redis_url(settings)
    if check:
        _check_alive("scheduler", settings, redis_url)
        return

    with importing():
        from fracepi_worker.scheduler import run_scheduler

    run_scheduler(redis_url, settings)


def _check_alive(part: str, settings: "Settings", redis_url: str) -> None:
    from fracepi_worker.store.database import Database
    from fracepi_worker.store.jobs import JobStore

    if (database := Database(redis_url)).problem():
        raise click.ClickException("The store does not answer.")
    jobs = JobStore(database, settings)
    names = jobs.live_workers() if part == "worker" else jobs.live_schedulers()
    if not any(name.endswith(f"@{socket.gethostname()}") for name in names):
        raise click.ClickException(f"No {part} on this machine is alive.")


@main.command()
@_data_dir
def repair(**flags: Any) -> None:
    """Make a damaged bundled store start again. It keeps a copy, and drops whatever follows the damage."""
    from fracepi_service import store_files
    from fracepi_service.valkey import bundled_valkey

    data_dir = _start(flags, listens=False).data_dir
    if not store_files.store_folder(data_dir).is_dir():
        raise click.ClickException(f"{data_dir} holds no store. Name the data folder with --data-dir.")
    with bundled_valkey(data_dir, 0):  # For its lock.
        try:
            copy, failure = store_files.repair(data_dir)
        except OSError as error:
            raise click.ClickException(f"The store's files could not be copied, so nothing was done: {error}") from None
    if failure:
        cure = f"Restore a backup, or move {data_dir} away to start with an empty store."
        raise click.ClickException(f"The damage cannot be cut away ({failure}). {cure}")
    click.echo(f"The store is sound now, and {copy} has its files as they were.")


@main.command()
def openapi() -> None:
    """Print the API's OpenAPI document."""
    from fracepi_service.app import describe

    click.echo(json.dumps(describe(), indent=2))
