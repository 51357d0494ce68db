"""Asking for work: a route for each kind, which answers at once or starts a job."""

from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Depends, Request, Response

from fracepi.errors import TooLargeError
from fracepi.work.kinds import KINDS, Kind
from fracepi_service.answers import ALSO_CSV, ALSO_PLOTS, View, negotiated
from fracepi_service.bodies import JsonRoute
from fracepi_service.context import Context
from fracepi_service.departure import until_client_leaves
from fracepi_service.submission import SUBMISSION_RESPONSES, CallerJobs, SubmissionOptions
from fracepi_worker.pinning import pinned

router = APIRouter(tags=["Work"], route_class=JsonRoute, responses=SUBMISSION_RESPONSES)


async def _no_view() -> None:
    """Stands in for the query where a kind has no plot."""


def _add_route(kind: Kind) -> None:
    async def answer(
        body: Any, request: Request, jobs: CallerJobs, options: SubmissionOptions, plot: Any = "time"
    ) -> Response:
        if not kind.at_once or jobs.wants_async or options.webhook:
            return await jobs.submit(kind.name, body, options)
        context: Context = request.state.context

        def at_once() -> Response:
            result = kind.run(pinned(body, context.queue.datasets, request.state.owner), progress)
            return negotiated(request, result, kind, plot)

        try:
            turn = context.turn(request.state.owner, "long" if kind.reports_progress else "brief")
            async with until_client_leaves(request) as progress, turn:
                return await to_thread.run_sync(at_once, limiter=context.solver_threads)
        except TooLargeError as error:
            advice = "Or send `Prefer: respond-async`, which makes it a job and allows more."
            raise error.advising(kind.job_limit[0], advice) if kind.job_limit else error from None

    # FastAPI reads the body's type and the queries from the annotations.
    plot = View if kind.has_plot else Annotated[None, Depends(_no_view)]
    answer.__annotations__ |= {"body": kind.request, "plot": plot}
    answered = {"response_model": kind.result, "responses": ALSO_PLOTS if kind.has_plot else ALSO_CSV}
    settings: Any = answered if kind.at_once else {"status_code": 202}
    router.post(kind.route, name=kind.verb, description=kind.module().ROUTE_HELP, **settings)(answer)


for _kind in KINDS.values():
    _add_route(_kind)
