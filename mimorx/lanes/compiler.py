"""Compiling with numba, under a cache that notices edits to any source file."""

from collections.abc import Callable
from typing import Any

import numba

from mimorx.cache import cache_folder, source_digest


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    # numba watches only the kernel's own file, so each state of the sources gets its own folder.
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder("kernels", source_digest()))
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = usual


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It cannot allocate, so it counts no references."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, error_model="numpy", _nrt=False, **unwrapped)(function)


def eight_times(function: Callable[..., None]) -> Callable[..., None]:
    """`function(i, …)` for i from 0 to 7, written out so that tables indexed by i fold away."""
    step = inline(function)

    def unrolled(*arguments: Any) -> None:
        step(0, *arguments), step(1, *arguments), step(2, *arguments), step(3, *arguments)
        step(4, *arguments), step(5, *arguments), step(6, *arguments), step(7, *arguments)

    unrolled.__qualname__ = f"{function.__qualname__}.unrolled"  # numba names symbols by it
    return inline(unrolled)
