"""The parent of a local cluster's workers: imports once, forks them, and replaces the dead.

Arguments are modules to import. One line of JSON on standard input says what to start, and
the end of that input, however the driver went, stops everything.
"""

import importlib
import json
import logging
import multiprocessing
import os
import shutil
import signal
import sys
import threading
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

import survsig_cluster

CANNOT_START = 75  # exit status of a worker that never reached its scheduler


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver
    for module in ("survsig_cluster.scheduler", "survsig_cluster.remote", *sys.argv[1:]):
        importlib.import_module(module)
    if not (line := sys.stdin.readline()):
        return 0
    orders = json.loads(line)
    # This process has one thread, so forking is safe; macOS's system libraries forbid it anyway.
    multiprocessing.set_start_method("fork" if sys.platform == "linux" else "spawn", force=True)
    workers: dict[int, BaseProcess] = {}
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        while True:
            while len(workers) < orders["workers"]:
                worker = multiprocessing.Process(
                    target=_work, args=(orders["address"], orders["scratch"], os.getpid())
                )
                worker.start()
                workers[worker.sentinel] = worker
            ready = wait([sys.stdin.fileno(), *workers])
            if sys.stdin.fileno() in ready:
                shutil.rmtree(orders["scratch"], ignore_errors=True)
                return 0
            for sentinel in [sentinel for sentinel in workers if sentinel in ready]:
                dead = workers.pop(sentinel)
                dead.join()
                if dead.exitcode == CANNOT_START:
                    return 1
    except SystemExit:  # SIGTERM
        return 0
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        for child in multiprocessing.active_children():
            child.kill()
            child.join()


def _work(address: str, scratch: str, parent: int) -> None:
    import asyncio
    import traceback

    import dask
    from distributed import Worker

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(2, 1)  # what a user's function prints is no result
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # the driver reports failures
    dask.config.set({**survsig_cluster.LIGHT_MONITORING, "distributed.worker.http.routes": []})

    async def serve() -> None:
        try:
            worker = await Worker(
                address,
                nthreads=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                memory_limit=0,  # a worker that Dask pauses for its memory never resumes
                local_directory=scratch,
                death_timeout=60,
            )
        except Exception:
            traceback.print_exc()
            os._exit(CANNOT_START)
        await worker.finished()
        os._exit(0)

    asyncio.run(serve())


def _follow(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(0)


if __name__ == "__main__":
    os._exit(main())  # without the slow teardown of Dask and numba
