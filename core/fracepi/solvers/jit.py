"""Numba decorators that keep a function's type annotations."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# With NumPy's error model, a division by zero gives NaN or an infinity, which the kernel reports as a blow-up.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For a function that only compiled code calls."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def stepping(function: Function) -> Function:
    """Like `compiled`, for a hot function that makes no array: it skips the atomic counting of references."""
    return cast(Function, numba.njit(_nrt=False, **_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """For a function that is called at every step."""
    return cast(Function, numba.njit(inline="always", **_INTERNAL)(function))


def entry_point(function: Function) -> Function:
    """For a function that Python calls. Its machine code is cached on disk, and it runs without the GIL."""
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
