"""What the fork server of `tests.forks` loads, once for all the processes that come from it."""

from importlib import import_module

from fracepi.work.kinds import KINDS
from fracepi_service.startup import importing

_MODULES = [
    *(f"fracepi_service.{name}" for name in ("cli", "run_command", "supervisor")),
    *(f"fracepi_worker.{name}" for name in ("scheduler", "worker")),
    "fracepi.presentation.figure",
]

with importing():
    import fastapi.applications

    from fracepi.warm_up import warm_up
    from fracepi_service.app import describe

    for name in _MODULES:
        import_module(name)
    for kind in KINDS.values():
        kind.module(".run")
    # Every API builds this same document, whatever its settings, and that is most of what is left of its start.
    document = describe()
    fastapi.applications.get_openapi = lambda **_: document
    warm_up()
