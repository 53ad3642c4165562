"""How numeric kernels are compiled."""

from collections.abc import Callable
from typing import Any, cast

from numba import njit

Kernel = Callable[..., Any]


def kernel(function: Kernel) -> Kernel:
    """Compile a function that allocates nothing and releases the GIL.

    Without reference counting, passing arrays between kernels is free, which halves the time of the
    graph searches. A cached kernel misses edits to callees in other files, so keep callees beside it.
    """
    return cast(Kernel, njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def inline(function: Kernel) -> Kernel:
    """Compile a step of a kernel into its callers. Python cannot call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Kernel, njit(error_model="numpy", _nrt=False, forceinline=True, **options)(function))
