"""Compilation of kernels with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where that is possible.

    numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache folder in turn. It
    notices a change to the kernel's own file only, so a kernel calls no kernel of another file.
    """
    try:
        compiled = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # none of those folders is writable
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper that is pasted into its calling kernel, so that the caller's loop vectorises."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))
