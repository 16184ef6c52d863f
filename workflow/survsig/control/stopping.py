"""Turns the signals that ask a driver to stop into an orderly exit."""

import os
import signal
import sys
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

    def swallowed(event: "sys.UnraisableHookArgs") -> None:
        """Python drops what is raised in a finaliser or a collector's callback. Signal again."""
        if not isinstance(event.exc_value, _Signalled):
            report(event)
            return
        again = threading.Timer(0.05, os.kill, (os.getpid(), received[0]))
        received.clear()
        again.start()

    report = sys.unraisablehook
    for number in ours:
        signal.signal(number, stop)
        sys.unraisablehook = swallowed
    try:
        yield
    except _Signalled:
        if not received:  # meant for an outer block
            raise
        raise Interrupted(f"stopped by {signal.Signals(received[0]).name}. {RESUMABLE}") from None
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
            sys.unraisablehook = report
