"""Gives each request an id, a line in the log, and a place in the metrics. HEAD is answered as GET is."""

import logging
import re
import time
import uuid
from http import HTTPMethod

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fracepi_service.metrics import Metrics
from fracepi_service.problems import ProblemError
from fracepi_worker.log_context import logging_with

_POLLED = ("/healthz", "/readyz", "/metrics")

logger = logging.getLogger(__name__)


class Tracking:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        method = scope["method"]
        if method == "HEAD":
            # In a copy, so that the server still knows to leave the body out.
            scope = {**scope, "method": "GET"}
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if re.fullmatch(r"[\w.-]{1,64}", given, re.ASCII) else uuid.uuid4().hex
        began, status = time.perf_counter(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode())]
            await send(message)

        with logging_with(request_id=request_id):
            try:
                await self._app(scope, receive, send_with_id)
            except Exception:
                logger.exception("Request met a fault")
                if not status:
                    detail = f"The request met a fault in fracepi. The log has it under {request_id}; please report it."
                    await ProblemError(500, "internal_error", detail).response()(scope, receive, send_with_id)
            self._note(scope, method, status, time.perf_counter() - began)

    def _note(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        # Labels come from fixed sets, so that no client can make the metrics grow.
        route = getattr(scope.get("route"), "path", "other")
        method = method if method in HTTPMethod.__members__ else "other"
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.seconds.labels(route).observe(seconds)
        if route not in _POLLED:
            fields = {"method": method, "route": route, "status": status, "ms": round(seconds * 1e3, 1)}
            if owner := scope["state"].get("owner"):
                fields["key_name"] = owner
            if re.fullmatch(r"[0-9a-f]{32}", job_id := scope.get("path_params", {}).get("id", "")):
                fields["job_id"] = job_id
            logger.info("Request", extra={"fields": fields})
