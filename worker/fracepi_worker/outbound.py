"""Requests that the service makes itself. They reach only the hosts that the operator lists."""

import asyncio
import functools
import os
import ssl
import zlib
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import TypeVar

import httpx

from fracepi import FracepiError
from fracepi_worker.policy import Policy

Answer = TypeVar("Answer")
_MOST_REDIRECTS, _MOST_PACKINGS = 5, 2
_WINDOW_BITS = {"gzip": 31, "x-gzip": 31, "deflate": 15}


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
            async with client.stream("GET", checked(address, policy), headers={"Accept-Encoding": "gzip"}) as response:
                if response.next_request:
                    address = str(response.next_request.url)
                    continue
                if response.status_code != httpx.codes.OK:
                    raise UnreachableError(f"the server answered {response.status_code}")
                body = bytearray()
                async for chunk in response.aiter_raw():
                    body += chunk
                    _check_size(len(body), policy)
                return _decoded(bytes(body), response.headers.get_list("content-encoding", split_commas=True), policy)
        raise UnreachableError(f"the server redirected more than {_MOST_REDIRECTS} times")

    return _within(policy.max_refresh_seconds, policy, get)


def _check_size(size: int, policy: Policy) -> None:
    if size > policy.max_file_bytes:
        raise UnreachableError(f"the limit max_file_bytes allows {policy.max_file_bytes:,} bytes")


def _decoded(body: bytes, encodings: list[str], policy: Policy) -> bytes:
    """httpx would unpack all of a chunk before its size could be counted."""
    packings = [name for name in map(str.lower, encodings) if name in _WINDOW_BITS]
    if len(packings) > _MOST_PACKINGS:
        raise UnreachableError(f"the server packed the file more than {_MOST_PACKINGS} times")
    for name in reversed(packings):
        # Some servers send deflate without its header.
        unpacker = zlib.decompressobj(-15 if name == "deflate" and body[:1] != b"x" else _WINDOW_BITS[name])
        try:
            body = unpacker.decompress(body, policy.max_file_bytes + 1)
        except zlib.error:
            raise UnreachableError(f"the server's {name} is damaged") from None
        _check_size(len(body), policy)
        if not unpacker.eof:
            raise UnreachableError(f"the server's {name} is cut short")
    return body


def post(url: str, body: bytes, headers: Mapping[str, str], policy: Policy) -> int:
    """Returns the status. It follows no redirect, and does not read the answer's body."""

    async def send(client: httpx.AsyncClient) -> int:
        async with client.stream("POST", checked(url, policy), content=body, headers=headers) as response:
            return response.status_code

    return _within(policy.max_webhook_seconds, policy, send)


@functools.cache
def _tls(authorities: Path | str | None) -> ssl.SSLContext:
    context = httpx.create_ssl_context(trust_env=False)
    if authorities:
        try:
            context.load_verify_locations(authorities)
        except OSError:
            raise UnreachableError("FRACEPI_OUTBOUND_CA_FILE or SSL_CERT_FILE holds no certificate in PEM") from None
    return context


def _within(seconds: float, policy: Policy, exchange: Callable[[httpx.AsyncClient], Awaitable[Answer]]) -> Answer:
    """httpx's own timeouts are for each read, which a server that trickles would never meet."""

    async def run() -> Answer:
        tls = _tls(policy.outbound_ca_file or os.environ.get("SSL_CERT_FILE"))
        async with asyncio.timeout(seconds), httpx.AsyncClient(verify=tls, trust_env=False, timeout=None) as client:
            return await exchange(client)

    try:
        return asyncio.run(run())
    except TimeoutError:
        raise UnreachableError(f"the server did not finish within {seconds:g} s") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            cure = "if it is from a private authority, have that put in FRACEPI_OUTBOUND_CA_FILE"
            raise UnreachableError(f"the server's certificate is not trusted; {cure}") from None
        raise UnreachableError(f"the connection failed ({type(error).__name__})") from None
