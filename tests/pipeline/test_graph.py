"""A step as a graph of parts, merges and a commit, and what tasks do about files they miss."""

import errno
import shutil
from pathlib import Path

import numpy as np
import pytest

from pipeline_cases import assert_same_bits, grid, run
from survsig import RunError
from survsig.methods.sample import Sample
from survsig.methods.sweep import Sweep
from survsig.pipeline import choose, tasks
from survsig.pipeline.engine import Engine
from survsig.pipeline.tree import FAN_IN, Node, Tree
from survsig.store.chunks import Chunks, Receipt
from survsig_cluster.dask_pool import DaskPool
from survsig_cluster.pool import Task


@pytest.fixture
def many_parts(monkeypatch, no_report):
    for name in ("SHORTEST", "USUAL", "LONGEST", "DRIVER_SECONDS"):
        monkeypatch.setattr(f"survsig.pipeline.engine.{name}", 5e-5)
    monkeypatch.setattr(Engine, "_pace", 1.0)
    monkeypatch.setattr("survsig.methods.rounds.SHORTEST", 1e-6)
    monkeypatch.setattr("survsig.methods.rounds.COMMITS", 0)
    monkeypatch.setattr("survsig.methods.rounds.FEEDING", 0)


@pytest.mark.parametrize("leaves", [0, 1, 8, 9, 17, 63, 64, 65, 5000])
def test_the_tree_takes_every_part_once_and_is_shallow(leaves):
    def merge(nodes):
        assert 1 < len(nodes) <= FAN_IN
        assert all(node.task is None or node.task in drawn for node in nodes)
        return Task("merge", sum, (), [i for node in nodes for i in units(node)])

    def units(node):
        found = node.task.tag if node.task else list(node.units)
        assert found == list(node.units)
        return found

    tree, drawn = Tree(merge), {}
    for i in range(leaves):
        for task in tree.add(Node(range(i, i + 1), None)):
            drawn[task] = None
    for task in tree.close():
        assert task not in drawn
        drawn[task] = None
    assert [i for top in tree.tops for i in units(top)] == list(range(leaves))
    assert all(top.task is None or top.task in drawn for top in tree.tops)
    assert len(tree.tops) <= FAN_IN
    assert max((top.height for top in tree.tops), default=0) <= 5


@pytest.mark.parametrize(("method", "samples"), [("sweep", 300), ("sample", 1000)])
def test_rounds_overlap_on_dask_and_change_no_bit(
    method, samples, client, no_report, request, monkeypatch
):
    study = grid(6, 6, method=method, samples=samples)
    whole = run(study)
    request.getfixturevalue("many_parts")
    submitted, submit = [], DaskPool._submit
    monkeypatch.setattr(
        DaskPool,
        "_submit",
        lambda pool, flights: (
            submitted.extend((f.task, set(f.task.after) & pool._futures.keys()) for f in flights)
            or submit(pool, flights)
        ),
    )
    pieced = run(study, client=client)
    assert_same_bits(pieced, whole)
    assert pieced.summary["new_evaluations"] == whole.summary["evaluations"]
    assert any(waits for task, waits in submitted if task.function is tasks.merge)
    assert any(task.args[3].under_way for task, _ in submitted if task.function is tasks.advance)


@pytest.mark.parametrize(
    "steps", [(Sweep(0, 9, True), Sweep(9, 30, True)), (Sample(9, None, 30), Sample(30, None, 30))]
)
def test_a_part_is_the_same_before_and_after_the_last_round_ends(tmp_path, no_report, steps):
    result = run(study := grid(6, 6, method=steps[0].kind, samples=1))
    job, chunks = choose(study).job, Chunks.open(result.folder)
    chunks.clear(0)
    first, second = (tasks.Round(s, n, chunks, tmp_path, str(n)) for n, s in enumerate(steps))
    fresh, early = tasks.Basis({0: Receipt()}, ()), tasks.Basis({0: Receipt()}, (first,))
    ((units, _),) = tasks.advance(job, second, 0, early, 1e9).cover
    tasks.compute(job, second, 0, early, units)
    ahead = second.parts(0).read(units)
    second.parts(0).remove()
    (staged,) = tasks.advance(job, first, 0, fresh, 1e9).staged
    chunks.commit(staged, Receipt())
    tasks.compute(job, second, 0, tasks.Basis({0: staged.receipt}, ()), units)
    assert ahead.arrays["hits"].any()
    np.testing.assert_equal(second.parts(0).read(units), ahead)


@pytest.mark.parametrize("lost", ["ledger/receipts/0", "signature.zarr/hits/c.0.0"])
@pytest.mark.parametrize("last", [False, True])
def test_a_run_that_cannot_read_a_chunk_is_not_complete(
    tmp_path, many_parts, monkeypatch, lost, last
):
    study, commit = grid(6, 6, method="sweep", samples=100), Chunks.commit
    steps = len(list((whole := run(study)).folder.glob("ledger/steps/*")))
    assert steps > 1

    def commit_and_lose(chunks, staged, before):
        commit(chunks, staged, before)
        if staged.receipt.step == (steps - 1) * last:
            (tmp_path / lost).unlink()
            (tmp_path / "signature.zarr/phi/c.0.0").unlink()

    with monkeypatch.context() as patch:
        patch.setattr("survsig.store.files.PATIENCE_SECONDS", 0.05)
        patch.setattr("survsig.report.write_outputs", lambda result: result.reliability() and {})
        patch.setattr(Chunks, "commit", commit_and_lose)
        with pytest.raises(RunError, match="chunk 0 is not as it was written"):
            run(study, tmp_path)
    assert '"complete": false' in (tmp_path / "summary.json").read_text()
    assert_same_bits(run(study, tmp_path), whole)


def test_an_old_view_of_a_chunk_is_waited_out(tmp_path, no_report, monkeypatch):
    """All files are sound, but those of the step before."""
    run(grid(6, 6, method="sweep", samples=20), tmp_path / "run")
    shutil.copytree(tmp_path / "run", tmp_path / "old")
    run(grid(6, 6, method="sweep", samples=40), tmp_path / "run")
    expected, old = Chunks.open(tmp_path / "run").receipt(0), Chunks.open(tmp_path / "old")

    def catch_up(seconds):
        shutil.copytree(tmp_path / "run", tmp_path / "old", dirs_exist_ok=True)

    monkeypatch.setattr("survsig.store.files.time.sleep", catch_up)
    assert old.expect(0, expected)[0].samples.max() == 40


@pytest.mark.parametrize("operation", ["read_bytes", "iterdir", "replace", "rename", "unlink"])
def test_stale_handles_are_survived(tmp_path, many_parts, monkeypatch, operation):
    def topped_up(folder):
        return [run(grid(6, 6, method="sweep", samples=n), folder) for n in (16, 100)][-1]

    whole = topped_up(tmp_path / "sound")
    original, calls = getattr(Path, operation), iter(range(10**9))

    def stale(path, *args, **options):
        if path.is_relative_to(tmp_path) and next(calls) % 13 == 1:
            raise OSError(errno.ESTALE, "Stale file handle")
        return original(path, *args, **options)

    monkeypatch.setattr(Path, operation, stale)
    result = topped_up(tmp_path / "stale")
    monkeypatch.setattr(Path, operation, original)
    assert_same_bits(result, whole)
    assert next(calls) > 2
