"""The FastAPI app."""

import contextlib
import gc
import sys
import threading
from collections.abc import AsyncIterator, Callable
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline

from fracepi.warm_up import warm_up
from fracepi_service import spec
from fracepi_service.access import DOCS_FILES, Access
from fracepi_service.context import Context
from fracepi_service.keys import Keys
from fracepi_service.methods import refuse_unknown_queries
from fracepi_service.metrics import JobMetrics, Metrics
from fracepi_service.problems import answer_errors_as_problems
from fracepi_service.routes import datasets, health, jobs, models, schedules, work, workbench
from fracepi_service.settings import Settings
from fracepi_service.tracking import Tracking
from fracepi_worker.queue import Queue

_SWITCH_SECONDS = 0.0002
_DESCRIPTION = """\
Simulates fractional-order (Caputo) epidemic models, and fits them to reported counts.

Time is in days, and day 0 falls on `start_date`. Wherever a day is taken, an ISO date is too.
Results carry `warnings`, and errors are `application/problem+json` with a stable `code`.
Examples named `synthetic-…` hold made-up counts.
"""


def _create_app(settings: Settings, redis_url: str, is_stopping: Callable[[], bool]) -> FastAPI:
    metrics, keys = Metrics(), Keys(settings)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Context]]:
        context = Context(settings, Queue(redis_url, settings, keys.owners), metrics, is_stopping)
        metrics.registry.register(JobMetrics(context.queue, settings.data_dir))

        def warm() -> None:
            warm_up(fits=False)
            # A full collection stops every request. These two make it rare, and spare it all that is loaded by now.
            gc.freeze()
            gc.set_threshold(*gc.get_threshold()[:2], 200)
            context.warm.set()

        # In the background, so that /healthz answers while a first start compiles.
        threading.Thread(target=warm, daemon=True).start()
        yield {"context": context}

    app = FastAPIOffline(
        title="fracepi",
        version=version("fracepi"),
        description=_DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        lifespan=lifespan,
        dependencies=[Depends(refuse_unknown_queries)],
        redoc_url=None,
        static_url=DOCS_FILES,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        # Swagger UI would otherwise send the document's address to an online validator.
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "syntaxHighlight": False},
    )
    answer_errors_as_problems(app)
    app.add_middleware(Access, settings=settings, keys=keys)
    app.add_middleware(Tracking, metrics=metrics)
    for routes in (work, jobs, datasets, schedules, models, health):
        app.include_router(routes.router)
    app.include_router(workbench.router(needs_key=bool(keys)))
    spec.complete(app.openapi())
    return app


def run_api(settings: Settings, redis_url: str) -> None:
    """Until SIGTERM or SIGINT."""
    # A quick answer hands the GIL over many times. Beside a busy thread, each would cost Python's usual 5 ms.
    sys.setswitchinterval(_SWITCH_SECONDS)
    app = _create_app(settings, redis_url, lambda: server.should_exit)
    config = uvicorn.Config(
        app, host=settings.host, port=settings.port, log_config=None, access_log=False, timeout_graceful_shutdown=5
    )
    server: uvicorn.Server = uvicorn.Server(config)
    server.run()


def describe() -> dict[str, Any]:
    """The OpenAPI document. Neither the environment nor a store is read."""
    return _create_app(Settings.model_construct(), "", lambda: False).openapi()
