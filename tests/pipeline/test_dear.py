"""A user's function is called where the tasks run, and no more often than it must be."""

import os
from collections import Counter

import pytest

import survsig
from pipeline_cases import assert_same_bits, exponential, run
from survsig import InputError
from survsig.api.running import check
from survsig.methods.base import Speed
from survsig.methods.rounds import growing
from survsig.pipeline import choose, cutting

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
    assert growing(job, 4096, 0.1, Speed(pace=1e4, cores=500)) == [1024, 4096]
