"""Simulations over 64 connections on loopback, for ten seconds: Case 1 of Santos et al., with all 801 rows."""

import asyncio
import json
import re
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.cases import example
from tests.processes import Processes

CONNECTIONS, SECONDS = 64, 10


async def connection(port, request, until):
    """Plain sockets, since a full client would take much of the processor from the service."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    seconds = []
    while (began := time.perf_counter()) < until:
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 200"), head
        await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
        seconds.append(time.perf_counter() - began)
    writer.close()
    return seconds


async def load(port):
    body = json.dumps(example("santos-case-1"))
    head = "POST /v1/simulations HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    request, began = f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode(), time.perf_counter()
    seconds = np.concatenate(
        await asyncio.gather(*(connection(port, request, began + SECONDS) for _ in range(CONNECTIONS)))
    )
    median, p99 = np.quantile(seconds, [0.5, 0.99]) * 1e3
    print(f"{len(seconds) / (time.perf_counter() - began):.0f} a second; median {median:.0f} ms, p99 {p99:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        asyncio.run(load(processes.serve()[1].base_url.port))
