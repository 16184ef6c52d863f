"""Survival signatures and reliability of large networks.

The public interface is the names in `__init__.pyi`. Each is imported when it is first used, so
that the command line answers at once.
"""

import importlib
from typing import Any

import lazy_loader

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("survsig")
    return _public(name)
