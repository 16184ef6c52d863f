"""The process behind `survsig.start`: takes its orders from standard input, and runs them."""

import logging
import os
import pickle
import signal
import sys
import threading
from contextlib import ExitStack

from survsig import api
from survsig.errors import InputError, RunError


def main() -> None:
    study, folder, options, connection = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_follow_owner, daemon=True).start()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("survsig").setLevel(logging.INFO)
    with ExitStack() as stack:
        if connection is not None:
            from distributed import Client

            options["client"] = Client(**connection, set_as_default=False)
            stack.callback(options["client"].close)
        try:
            api.run(study, folder, progress=True, **options)
        except (InputError, RunError) as error:
            sys.exit(str(error))


def _follow_owner() -> None:
    """Stop when the owner's end of the pipe closes, unless it wrote to it to detach."""
    if not os.read(sys.stdin.fileno(), 16):
        os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main()
