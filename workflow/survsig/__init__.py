"""Survival signatures and reliability of large networks.

The names below are the public interface. Each is imported when it is first used, so that the
command line answers at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from survsig.control.background import attach, start, start_cluster
    from survsig.errors import InputError, RunError
    from survsig.pipeline.planning import Plan, plan
    from survsig.pipeline.runner import run
    from survsig.rare import Unreliability, unreliability
    from survsig.result import Result, open
    from survsig.study import Study
    from survsig.surrogate.fitting import fit
    from survsig_core.block import Origin

_HOMES = {
    "survsig.control.background": ("attach", "start", "start_cluster"),
    "survsig.errors": ("InputError", "RunError"),
    "survsig.surrogate.fitting": ("fit",),
    "survsig.pipeline.planning": ("Plan", "plan"),
    "survsig.rare": ("Unreliability", "unreliability"),
    "survsig.result": ("Result", "open"),
    "survsig.pipeline.runner": ("run",),
    "survsig.study": ("Study",),
    "survsig_core.block": ("Origin",),
}
__all__ = [
    "InputError",
    "Origin",
    "Plan",
    "Result",
    "RunError",
    "Study",
    "Unreliability",
    "attach",
    "fit",
    "open",
    "plan",
    "run",
    "start",
    "start_cluster",
    "unreliability",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("survsig")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'survsig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
