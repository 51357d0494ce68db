"""Who is asking. This runs before a body is read, so a stranger's request costs next to nothing."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from fracepi_service.keys import Keys, address_of, is_loopback
from fracepi_service.problems import ProblemError
from fracepi_service.settings import PREFIX, Settings
from fracepi_worker.store.database import NOBODY

OPEN_PATHS = frozenset({"/", "/healthz", "/readyz", "/docs", "/openapi.json"})
DOCS_FILES, WORKBENCH_FILES = "/static-offline-docs", "/workbench"


class Access:
    """Sets `request.state.owner`, or refuses the request."""

    def __init__(self, app: ASGIApp, settings: Settings, keys: Keys) -> None:
        self._app, self._keys, self._any_address = app, keys, settings.allow_unauthenticated
        self._hosts = {host.strip().lower() for host in (settings.host, *settings.allowed_hosts.split(","))} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers, path = Headers(scope=scope), scope["path"]
            try:
                if not self._keys:
                    self._check_origin(headers)
                    scope["state"]["owner"] = NOBODY
                elif path not in OPEN_PATHS and not path.startswith((f"{DOCS_FILES}/", f"{WORKBENCH_FILES}/")):
                    scope["state"]["owner"] = self._owner(headers)
            except ProblemError as refusal:
                return await refusal.response()(scope, receive, send)
        return await self._app(scope, receive, send)

    def _owner(self, headers: Headers) -> str:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and (name := self._keys.name_of(token.strip())):
            return name
        detail = "Send a valid API key, as the header `Authorization: Bearer KEY`."
        raise ProblemError(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})

    def _check_origin(self, headers: Headers) -> None:
        """With no keys, a web page in the user's browser could otherwise reach the service, directly or by pointing
        a name of its own at this machine."""
        host = headers.get("host", "").lower()
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if not (is_loopback(name) or name in self._hosts or (self._any_address and address_of(name))):
            detail = (
                f"With no API keys, only local names are served. Set keys, or add the name to {PREFIX}ALLOWED_HOSTS."
            )
            raise ProblemError(403, "foreign_host", detail)
        if headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}"):
            raise ProblemError(403, "foreign_origin", "With no API keys, other sites' pages are not served. Set keys.")
