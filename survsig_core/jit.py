"""Compiler options for every kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function` on first use, caching the result wherever a folder is writable.

    Kernels release the GIL, so that a worker keeps answering its scheduler. The cache notices
    edits to a kernel's own file only: after changing a kernel that others call, `make clean`.
    """
    compile_ = numba.njit(nogil=True, error_model="numpy")
    dispatcher = compile_(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # a read-only install and no home folder: compile in each process
        return cast(F, compile_(function))
    return cast(F, dispatcher)
