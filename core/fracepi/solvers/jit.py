"""Numba decorators that keep a function's type annotations."""

import contextvars
import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# With NumPy's error model, a division by zero gives NaN or an infinity, which the kernel reports as a blow-up.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_INTERNAL = _OPTIONS | {"no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For a function that only compiled code calls. `njit` would compile it anew for each constant that it is given."""
    return cast(Function, register_jitable(_nrt=True, **_INTERNAL)(function))


def stepping(function: Function) -> Function:
    """Like `compiled`, for a hot function that makes and returns no array: it skips the counting of references."""
    return cast(Function, register_jitable(_nrt=False, **_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """Like `stepping`, for a function that is called at every step. Its products and sums may fuse."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, fastmath={"contract"}, **_INTERNAL)(function))


def _cached_if_possible(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        _warn_of_no_cache()
        return numba.njit(**options)(function)


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "No folder for the compiled solver can be written, so every start compiles it again, for about a minute. "
        "Set NUMBA_CACHE_DIR to one that can."
    )


def can_cache() -> bool:
    return not _warn_of_no_cache.cache_info().currsize


class _NotCachedError(Exception):
    pass


_may_compile = contextvars.ContextVar("may_compile", default=True)


def is_cached(call: Callable[[], None]) -> bool:
    """Makes the call, but gives it up where it would have to wait for a compilation."""
    token = _may_compile.set(False)
    try:
        call()
    except _NotCachedError:
        return False
    finally:
        _may_compile.reset(token)
    return True


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """Numba tells of a compilation only where its cache has failed it."""

    def __init__(self) -> None:
        self._is_given = False

    def on_start(self, started: Any) -> None:
        if not self._is_given and started.data["dispatcher"].py_func.__module__.startswith("fracepi."):
            self._is_given = True
            logging.getLogger(__name__).warning(
                "Compiling the solver, which takes up to a minute or two. Later runs load it from disk."
            )
        if not _may_compile.get():
            raise _NotCachedError

    def on_end(self, _ended: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())


def entry_point(function: Function) -> Function:
    """For a function that Python calls. Its machine code is cached on disk, and it runs without the GIL."""
    return cast(Function, _cached_if_possible(function, _OPTIONS))


def brief_entry_point(function: Function) -> Function:
    """Like `entry_point`, for a call so short that handing over the GIL would cost more. Its sums may be reordered."""
    options = {"nogil": False, "fastmath": {"reassoc", "contract"}}
    return cast(Function, _cached_if_possible(function, _OPTIONS | options))


def finite_entry_point(function: Function) -> Function:
    """Like `brief_entry_point`, for a function that meets no NaN or infinity. Its maxima can then be vectorised."""
    return cast(Function, _cached_if_possible(function, _OPTIONS | {"nogil": False, "fastmath": True}))


def source_digest(file: str = __file__) -> str:
    """Of all that the solvers share, and of the modules beside this file.

    Numba drops its cache when a function's own file or closure changes, but not when a function that it calls does.
    With this in an entry point's closure, an update cannot run stale machine code.
    """
    shared = Path(__file__).parent
    sources = sorted({*Path(file).parent.glob("*.py"), *shared.glob("*.py"), shared.parent / "models" / "tape.py"})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
