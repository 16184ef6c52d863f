"""A user's function is called where the tasks run, and no more often than it must be."""

import os
import threading
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import survsig
from pipeline_cases import assert_same_bits, exponential, run
from survsig import InputError
from survsig.api.running import check
from survsig.methods.base import ResultStep, Speed, Units
from survsig.methods.rounds import growing
from survsig.pipeline import choose, cutting, lockstep
from survsig.pipeline.engine import Engine
from survsig.store.ledger import Part, Parts

FUNCTION = """
import os

def works(graph):
    with open({log!r}, "a") as log:
        print(os.getpid(), file=log)
    return {rule}
"""


def study(folder, rule="graph.number_of_edges() >= 4", exposure=None, **settings):
    (folder / "f.py").write_text(FUNCTION.format(log=str(folder / "calls"), rule=rule))
    (folder / "net.csv").write_text(
        "source,target,length\n" + "".join(f"{i},{i + 1},{1 + i % 3}\n" for i in range(7))
    )
    kind = {"name": "pipe", "links": "all", "lifetime": exponential(1)}
    return survsig.Study(
        folder / "net.csv",
        {"kind": "python", "function": f"{folder}/f.py:works"},
        [kind | ({"exposure": exposure} if exposure else {})],
        {"method": "sweep", "samples": 20, "tail": False} | settings,
    )


def calls(folder):
    """Those made by this process and by others, since the last look."""
    (log := folder / "calls").touch()
    pids = Counter(log.read_text().split())
    log.unlink()
    return pids.pop(str(os.getpid()), 0), pids.total()


@pytest.mark.parametrize("exposure", [None, "length"])
def test_only_workers_call_it_and_a_folder_is_checked_once(tmp_path, client, no_report, exposure):
    asked = study(tmp_path, exposure=exposure)
    check(asked, tmp_path / "out")  # as `submit` does
    result = run(asked, tmp_path / "out", client=client)
    here, there = calls(tmp_path)
    assert here == 1
    assert there > 50
    run(asked, tmp_path / "out", client=client)
    assert calls(tmp_path) == (0, 0)
    assert_same_bits(result, run(asked))
    structure = asked.build_structure()
    shape = cutting.cut(asked, structure, structure.works).system.shape
    assert result.stored.shape == survsig.plan(asked).shape == shape


@pytest.mark.slow
def test_a_few_long_units_are_spread_by_state_and_give_the_same_bits(
    tmp_path, client, no_report, monkeypatch
):
    asked = study(tmp_path, tail=True)
    whole = run(asked)
    calls(tmp_path)
    spread, parts = [], lockstep.parts
    monkeypatch.setattr(lockstep, "DEAR_SECONDS", 0)
    monkeypatch.setattr(lockstep, "parts", lambda *args: spread.append(args[1]) or parts(*args))
    monkeypatch.setattr(Engine, "speed", lambda engine: Speed(cores=1000))
    assert_same_bits(run(asked, client=client), whole)
    assert spread
    assert calls(tmp_path)[0] == 0


@dataclass(frozen=True)
class Walks(ResultStep):
    """Unit u asks about u + 1 batches, and counts the states that work."""

    def work(self, job):
        def compute(units):
            (unit,) = units
            batches = np.random.default_rng(unit).random((unit + 1, unit + 2, 7)) < 0.6
            return Part({"works": np.array([job.structure.works(b) for b in batches])}, 0)

        return Units(5, 1.0, compute)


def test_units_in_lockstep_get_their_own_answers_and_end_on_an_error(tmp_path):
    job, batches = choose(study(tmp_path)).job, []
    stretches = [range(unit, unit + 1) for unit in (0, 2, 3, 4)]

    def evaluate(packed):
        batches.append(packed)
        works = job.structure.works(np.unpackbits(packed, axis=1, count=7).view(bool))
        return [(range(i, i + 1), Part({"works": works[i : i + 1]}, 0)) for i in range(len(works))]

    def walk():
        answers = lockstep.Answers(evaluate, Parts(tmp_path / "states"))
        return dict(lockstep.parts(job, Walks(), stretches, answers))

    walk()
    found = walk()  # as after a kill, with every answer kept
    assert len(found) == 4
    for units, part in found.items():
        expected = Walks().work(job).compute(units)
        np.testing.assert_array_equal(part.arrays["works"], expected.arrays["works"])
    assert len(batches) == 5
    assert len(np.unique(every := np.concatenate(batches), axis=0)) == len(every)
    with pytest.raises(ZeroDivisionError):
        list(lockstep.parts(job, Walks(), stretches, lambda states: 1 / 0))
    assert not [thread for thread in threading.enumerate() if "survsig-unit" in thread.name]


def test_a_refused_function_leaves_the_folder_free(tmp_path, client, no_report):
    with pytest.raises(InputError, match=r"needs a monotone.*is repaired"):
        run(study(tmp_path, "graph.number_of_edges() in (4, 7)"), tmp_path / "out", client=client)
    assert run(study(tmp_path), tmp_path / "out").summary["monotone"]


def test_a_counter_example_is_remembered(tmp_path, no_report):
    rule = "graph.number_of_edges() in (4, 7)"
    assert survsig.plan(study(tmp_path, rule, method="auto", samples=None)).method == "exact"
    assert not run(study(tmp_path, rule, method="sample"), tmp_path / "out").summary["monotone"]
    calls(tmp_path)
    with pytest.raises(InputError, match=r"needs a monotone.*is repaired"):
        run(study(tmp_path, rule, method="sample", tail=True), tmp_path / "out")
    assert sum(calls(tmp_path)) <= 1


def test_rounds_follow_the_pace_and_the_pool(tmp_path):
    job = choose(study(tmp_path)).job
    assert growing(job, 4096, 0.1, Speed()) == [4096]
    assert growing(job, 4096, 0.1, Speed(pace=1e4)) == [16, 64, 256, 1024, 4096]
    assert growing(job, 4096, 0.1, Speed(pace=1e4, cores=50)) == [1024, 4096]
