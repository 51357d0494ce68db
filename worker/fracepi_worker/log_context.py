"""The ids that every log line of a request or a job carries."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from types import MappingProxyType

ids: ContextVar[Mapping[str, str]] = ContextVar("ids", default=MappingProxyType({}))


@contextlib.contextmanager
def logging_with(**more: str) -> Iterator[None]:
    token = ids.set({**ids.get(), **more})
    try:
        yield
    finally:
        ids.reset(token)
