"""Turns the signals that ask a driver to stop into an orderly exit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from survsig.errors import RunError

RESUMABLE = "Finished work is kept, and the same command continues the run"


class Interrupted(RunError):
    """A run that was told to stop."""


class _Signalled(KeyboardInterrupt):
    """Unwinds the driver as Ctrl-C does, past any `except Exception`."""


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Unwind on SIGTERM, SIGHUP or SIGUSR1, then raise Interrupted.

    Signals that the program already handles or ignores, as under nohup, are left alone.
    """
    ours = [
        number
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1)
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) is signal.SIG_DFL
    ]
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:  # SLURM may send a second, which must not cut the clean-up short
            raise _Signalled

    for number in ours:
        signal.signal(number, stop)
    try:
        yield
    except _Signalled:
        if not received:  # meant for an outer block
            raise
        raise Interrupted(f"stopped by {signal.Signals(received[0]).name}. {RESUMABLE}") from None
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
