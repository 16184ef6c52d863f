"""Say why a first run is slow."""

import logging
from functools import cache

from numba.core import event


class _Notice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, happening: event.Event) -> None:
        kernel = happening.data["dispatcher"].py_func
        if not self.said and kernel.__module__.startswith("survsig_core"):
            self.said = True
            logging.getLogger("survsig").info("Compiling for this machine, which is done once.")

    def on_end(self, happening: event.Event) -> None:
        pass


@cache
def announce_compiling() -> None:
    """From now on, log the first kernel that is not in numba's cache."""
    event.register("numba:compile", _Notice())
