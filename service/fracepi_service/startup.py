"""Starting a process quickly."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Imports make many objects and little garbage, so the collector would only add a quarter to their time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
