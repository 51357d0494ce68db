"""Requests that the service makes itself. They reach only the hosts that the operator lists."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import TypeVar

import httpx

from fracepi import FracepiError
from fracepi_worker.policy import Policy

Answer = TypeVar("Answer")
_MOST_REDIRECTS = 5


class HostNotAllowedError(FracepiError):
    code = "host_not_allowed"


class UnreachableError(Exception):
    """The message never holds the URL, which may carry a token."""


def checked(url: str, policy: Policy) -> httpx.URL:
    """The URL as the client will read it, so that the check and the request cannot disagree."""
    try:
        parsed = httpx.URL(url)
        host = parsed.host.lower()
    except (httpx.InvalidURL, ValueError):
        parsed, host = httpx.URL(), ""
    if parsed.scheme not in ("http", "https") or not host or parsed.userinfo:
        raise HostNotAllowedError(
            "Give a URL that starts with http:// or https://, and holds no user name or password."
        )
    host, default_port = f"[{host}]" if ":" in host else host, 443 if parsed.scheme == "https" else 80
    port = default_port if parsed.port is None else parsed.port
    allowed = {entry.strip().lower() for entry in policy.outbound_hosts.split(",")}
    if f"{host}:{port}" not in allowed and not (host in allowed and port == default_port):
        entry = host if port == default_port else f"{host}:{port}"
        raise HostNotAllowedError(f"The service may not contact {entry}. Have it added to FRACEPI_OUTBOUND_HOSTS.")
    return parsed


def download(url: str, policy: Policy) -> bytes:
    """Follows redirects only to allowed hosts."""

    async def get(client: httpx.AsyncClient) -> bytes:
        address = url
        for _ in range(_MOST_REDIRECTS + 1):
            async with client.stream("GET", checked(address, policy)) as response:
                if response.next_request:
                    address = str(response.next_request.url)
                    continue
                if response.status_code != httpx.codes.OK:
                    raise UnreachableError(f"the server answered {response.status_code}")
                body = bytearray()
                async for chunk in response.aiter_bytes():
                    body += chunk
                    if len(body) > policy.max_file_bytes:
                        raise UnreachableError(f"the limit max_file_bytes allows {policy.max_file_bytes:,} bytes")
                return bytes(body)
        raise UnreachableError(f"the server redirected more than {_MOST_REDIRECTS} times")

    return _within(policy.max_refresh_seconds, get)


def post(url: str, body: bytes, headers: Mapping[str, str], policy: Policy) -> int:
    """Returns the status. It follows no redirect, and does not read the answer's body."""

    async def send(client: httpx.AsyncClient) -> int:
        async with client.stream("POST", checked(url, policy), content=body, headers=headers) as response:
            return response.status_code

    return _within(policy.max_webhook_seconds, send)


def _within(seconds: float, exchange: Callable[[httpx.AsyncClient], Awaitable[Answer]]) -> Answer:
    """httpx's own timeouts are for each read, which a server that trickles would never meet."""

    async def run() -> Answer:
        async with asyncio.timeout(seconds), httpx.AsyncClient(trust_env=False, timeout=None) as client:
            return await exchange(client)

    try:
        return asyncio.run(run())
    except TimeoutError:
        raise UnreachableError(f"the server did not finish within {seconds:g} s") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise UnreachableError(f"the connection failed ({type(error).__name__})") from None
