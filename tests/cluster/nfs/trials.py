"""Run tiny studies under stale lookups, stale handles and kills, and compare their bits.

    python trials.py FOLDER RUNS

Prints one line of JSON for each run. The workers outlive the drivers, with whatever they have
cached. Drivers are forked, so that each start costs little, and die at a random file operation.
"""

import itertools
import json
import multiprocessing
import os
import random
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

import survsig
from survsig import report
from survsig.methods import rounds
from survsig.pipeline import choice, engine
from survsig_cluster import DaskPool, local_cluster  # noqa: F401 (so that drivers need not import it)
from survsig_core.lattice import Layout

SETTINGS = [
    {"method": "sweep", "samples": 400},
    {"method": "sample", "samples": 1200},
    {"method": "sample", "samples": 400, "cov": 0.05},
    {"tolerance": 0.02},
]
KILLS = 3  # of drivers, at most, in a run
OPERATIONS = 150  # of a driver on files, within which it and one of the workers die
DRIVER = "driver"
WRITES = ("os.rename", "os.mkdir", "os.remove", "os.rmdir")


def study(number):
    types = [
        {"name": name, "nodes": list(range(first, 26, 2)), "lifetime": lifetime}
        for name, first, lifetime in (
            ("odd", 1, {"dist": "exponential", "rate": 1}),
            ("even", 2, {"dist": "exponential", "rate": 2}),
        )
    ]
    structure = {"kind": "connectivity", "sources": [1], "targets": [25]}
    settings = SETTINGS[number % len(SETTINGS)]
    return survsig.Study({"grid": [5, 5]}, structure, types, settings, {"times": [0.1, 0.3]})


def bits(number, out, **place):
    """Every array, and the R(t) that the driver itself concluded."""
    entries = 70 if number // len(SETTINGS) % 2 else 1000  # three chunks, or one
    choice.layout_for = lambda shape: Layout.fitting(shape, entries)
    report.write_outputs = lambda answers: {"R": answers.reliability().upper.tolist()}
    result = survsig.run(study(number), out, progress=False, **place)
    blocks = map(result.stored.block, range(result.stored.layout.count))
    found = [{name: a.tobytes().hex() for name, a in block.arrays().items()} for block in blocks]
    return [found, result.summary["R"], result.summary["complete"]]


def serve(pipe):
    with local_cluster(3, ("survsig.pipeline.tasks", "survsig.methods.sweep")) as client:
        pipe.send(client.scheduler.address)
        pipe.recv()


def drive(number, out, address, pipe, victims):
    """Cut the run into rounds, parts and merges as a long one is. Kill on the way."""
    engine.SHORTEST = engine.USUAL = engine.LONGEST = engine.DRIVER_SECONDS = 3e-5
    engine.Engine._pace, rounds.SHORTEST, rounds.COMMITS, rounds.FEEDING = 1.0, 1e-5, 0, 0

    operations = itertools.count()

    def count(event, args):
        if event in WRITES and (victim := victims.get(next(operations))):
            with suppress(ProcessLookupError):
                os.kill(os.getpid() if victim == DRIVER else victim, signal.SIGKILL)

    sys.addaudithook(count)
    pipe.send(bits(number, out, scheduler=address))


def main(folder, runs):
    fork = multiprocessing.get_context("fork")
    ours, theirs = fork.Pipe()
    cluster = fork.Process(target=serve, args=(theirs,))
    cluster.start()
    try:
        address = ours.recv()
        with tempfile.TemporaryDirectory() as sound:
            expected = [bits(n, Path(sound, str(n))) for n in range(min(runs, 2 * len(SETTINGS)))]
        for number in range(runs):
            chance, kills, found = random.Random(number), 0, None
            while found is None:
                family = psutil.Process(cluster.pid).children()
                workers = [worker.pid for host in family for worker in host.children()]
                doomed = [DRIVER] * (kills < KILLS) + chance.sample(workers, len(workers) // 3)
                victims = {chance.randrange(OPERATIONS): victim for victim in doomed}
                answer, pipe = fork.Pipe()
                args = (number, folder / str(number), address, pipe, victims)
                driver = fork.Process(target=drive, args=args)
                driver.start()
                pipe.close()
                with suppress(EOFError):
                    found = answer.recv()
                driver.join()
                assert driver.exitcode in (0, -signal.SIGKILL), f"run {number} failed"
                kills += driver.exitcode != 0
            same = found == expected[number % len(expected)]
            print(json.dumps({"same": same, "kills": kills}), flush=True)
    finally:
        ours.send("stop")
        cluster.join()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
