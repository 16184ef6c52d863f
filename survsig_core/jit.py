"""Compiler options for every kernel."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])


class _SharedCache(IndexDataCacheFile):  # type: ignore[misc]
    """Numba's cache, made safe for many machines that compile into one folder at once.

    Numba gives a new entry the first number that its index lacks. Two that compile together pick
    the same, and one's index can then lead to the other's code: for another CPU, or other types.
    Here the name follows from what was compiled, so a race can only lose an entry.
    """

    def save(self: Any, key: Any, data: Any) -> None:
        digest = hashlib.sha256(self._dump((key, self._source_stamp, self._version))).hexdigest()
        name = f"{self._index_name.removesuffix('.nbi')}.{digest[:16]}.nbc"
        with suppress(OSError):  # a full disk or a stale handle costs only a later compilation
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            return super().load(key)
        return None


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads compiled code without first loading numba's compiler, which takes far longer."""

    def load_overload(self: Any, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return self._load_overload(signature, context)


def kernel(function: F) -> F:
    """Compile `function` on first use, caching the result wherever a folder is writable.

    Kernels release the GIL, so that a worker keeps answering its scheduler. The cache notices
    edits to a kernel's own file only: after changing a kernel that others call, `make clean`.
    """
    compile_ = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    dispatcher = compile_(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # a read-only install and no home folder: compile in each process
        return cast(F, compile_(function))
    dispatcher._cache.__class__ = _QuickCache
    dispatcher._cache._cache_file.__class__ = _SharedCache
    return cast(F, dispatcher)
