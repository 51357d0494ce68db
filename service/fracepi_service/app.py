"""The FastAPI app."""

import contextlib
import threading
from collections.abc import AsyncIterator
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from fracepi.simulation import warm_up
from fracepi_service.context import Context
from fracepi_service.problems import Problem, answer_errors_as_problems
from fracepi_service.routes import health, jobs, simulations
from fracepi_worker.queue import Queue

_DESCRIPTION = """\
Simulates fractional-order (Caputo) epidemic models, and fits them to reported counts.

Time is in days, and day 0 falls on `start_date`. Wherever a day is taken, an ISO date is too.
Results carry `warnings`, and errors are `application/problem+json` with a stable `code`.
Examples named `synthetic-…` hold made-up counts.
"""


def create_app(redis_url: str) -> FastAPI:
    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Context]]:
        context = Context(Queue(redis_url))

        def warm() -> None:
            warm_up()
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
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        # Swagger UI would otherwise send the document's address to an online validator.
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "syntaxHighlight": False},
    )
    answer_errors_as_problems(app)
    for routes in (simulations, jobs, health):
        app.include_router(routes.router)
    app.add_api_route("/", lambda: RedirectResponse("docs"), include_in_schema=False)

    # FastAPI files a route's error models under the route's own media type, so the routes refer to this one by name.
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    app.openapi()["components"]["schemas"] |= problem.pop("$defs") | {"Problem": problem}
    return app


def describe() -> dict[str, Any]:
    """The OpenAPI document. No store is contacted."""
    return create_app("").openapi()
