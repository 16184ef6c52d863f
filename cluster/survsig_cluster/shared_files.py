"""Two habits that a network file system asks for: see "Cache coherence" in nfs(5).

A client may go on for a minute believing that a name is missing, unless it opens the folder. And
a file that another client replaces or removes gives ESTALE, until its name is looked up again.
"""

import errno
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
PAUSES = (0, 0, 0, 0.01, 0.01, 0.05, 0.1, 0.2, 0.5, 1, 2, 4)  # seconds, after each ESTALE


def refresh(*folders: Path) -> None:
    """Have this machine ask the server again about the names in these folders."""
    for folder in folders:
        with suppress(OSError):
            _open_folder(folder)


def despite_stale_handles(action: Callable[P, T]) -> Callable[P, T]:
    """Repeat an action for as long as it meets ESTALE. It must be harmless to repeat."""

    @wraps(action)
    def repeating(*args: P.args, **kwargs: P.kwargs) -> T:
        for pause in PAUSES:
            try:
                return action(*args, **kwargs)
            except OSError as error:
                if error.errno != errno.ESTALE:
                    raise
            time.sleep(pause)
        return action(*args, **kwargs)

    return repeating


@despite_stale_handles
def _open_folder(folder: Path) -> None:
    os.scandir(folder).close()
