import errno
import gc
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import survsig
from pipeline_cases import arrays, assert_same_bits, grid, run
from survsig import InputError, Origin, RunError
from survsig.pipeline import tasks
from survsig.store.chunks import Chunks, Receipt
from survsig.store.ledger import Ledger, Part, Parts

EFFICIENT = {"kind": "efficiency", "threshold": 0.4}


def study(**settings):
    return grid(6, 6, EFFICIENT, **({"method": "sweep", "samples": 300} | settings))


@pytest.fixture
def tiny_tasks(monkeypatch, small_chunks, no_report):
    """Make a run of a second go through rounds and parts, as a long one does."""
    for name in ("SHORTEST", "USUAL", "LONGEST", "DRIVER_SECONDS"):
        monkeypatch.setattr(f"survsig.pipeline.engine.{name}", 4e-4)
    monkeypatch.setattr("survsig.pipeline.engine.Engine._pace", 1.0)
    monkeypatch.setattr("survsig.methods.rounds.SHORTEST", 1e-4)


def fail_at(monkeypatch, owner, name, call, error):
    """Make the given call of a function raise, and every one after it."""
    original, calls = getattr(owner, name), iter(range(call))

    def failing(*args, **kwargs):
        if next(calls, None) is None:
            raise error
        return original(*args, **kwargs)

    monkeypatch.setattr(owner, name, failing)


def test_xarray_opens_a_moved_folder(tmp_path, small_chunks):
    result = run(study(), tmp_path / "run")
    phi = result.phi.compute()
    moved = shutil.move(tmp_path / "run", tmp_path / "elsewhere")
    dataset = xarray.open_zarr(moved / "signature.zarr")
    assert dataset.phi.dims == ("odd", "even")
    np.testing.assert_array_equal(dataset.phi, phi)
    np.testing.assert_allclose(dataset.phi + dataset.complement, 1)
    assert dataset.samples.dtype == np.int64
    assert dataset.attrs["format_version"] == 2
    assert survsig.open(moved).summary == json.loads((moved / "summary.json").read_text())
    np.testing.assert_array_equal(survsig.open(moved).phi, phi)


def test_a_temporary_folder_lives_as_long_as_the_lazy_array():
    result = run(study())
    folder, phi = result.folder, result.phi
    del result
    assert not np.isnan(phi.compute()).any()
    del phi
    gc.collect()
    assert not folder.exists()


def test_new_lifetimes_and_times_evaluate_nothing(tmp_path):
    before = run(study(), tmp_path).reliability([0.2]).reliability
    after = run(study(rates=(2, 4), times=[0.1]), tmp_path)
    assert after.summary["new_evaluations"] == 0
    written = np.loadtxt(tmp_path / "reliability.csv", delimiter=",", skiprows=1)
    assert written[:2] == pytest.approx([0.1, before[0]], rel=1e-12)


@pytest.mark.parametrize(
    ("other", "named"),
    [
        (lambda: study(seed=2), "whose seed differs"),
        (lambda: grid(6, 6, method="sweep"), "whose structure differs"),
        (lambda: grid(4, 9, EFFICIENT), "whose network differs"),
    ],
)
def test_another_study_is_refused_by_name(tmp_path, no_report, other, named):
    run(study(), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=named):
        run(other(), tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["report.html", "ledger/work-2024"])
def test_files_that_are_not_ours_are_not_overwritten(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"holds a {Path(name).parts[0]}"):
        run(study(), tmp_path)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["signature.zarr/hits/c.2.0", "ledger/receipts/2"])
@pytest.mark.parametrize(
    "damage",
    [
        flip,
        Path.unlink,
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-5]),
    ],
    ids=["flipped", "deleted", "emptied", "truncated"],
)
def test_a_damaged_chunk_is_found_and_recomputed(tmp_path, tiny_tasks, caplog, name, damage):
    sound = run(study(samples=80))
    run(study(samples=80), tmp_path)
    damage(tmp_path / name)
    table, truth = survsig.open(tmp_path).reliability(), sound.reliability()
    assert "chunk 2 is damaged" in caplog.text
    assert ((table.lower <= truth.reliability) & (truth.reliability <= table.upper)).all()
    repaired = run(study(samples=80), tmp_path)
    assert 0 < repaired.summary["new_evaluations"] < sound.summary["evaluations"]
    assert_same_bits(repaired, sound)


def test_a_sound_file_from_an_earlier_round_is_noticed(tmp_path, small_chunks, no_report):
    run(study(samples=50), tmp_path)
    old = (path := tmp_path / "signature.zarr/phi/c.3.0").read_bytes()
    run(study(), tmp_path)
    path.write_bytes(old)
    assert_same_bits(run(study(), tmp_path), run(study()))


@pytest.mark.parametrize("method", ["sample", "sweep"])
@pytest.mark.parametrize(
    ("operation", "first"), [("replace", 31), ("rename", 4), ("write_bytes", 13)]
)
def test_a_full_disk_at_any_moment_loses_only_the_task_in_flight(
    tmp_path, tiny_tasks, monkeypatch, method, operation, first
):
    asked = study(method=method, samples=100)
    undisturbed = run(asked)
    done = 0
    for attempt in range(1000):
        with monkeypatch.context() as patch:
            full = OSError(errno.ENOSPC, "No space left on device")
            fail_at(patch, Path, operation, first + attempt, full)
            try:
                result = run(asked, tmp_path)
                break
            except RunError as error:
                assert "disk is full" in str(error)
        if (tmp_path / "signature.zarr").exists():
            summary = survsig.open(tmp_path).summary
            assert summary["evaluations"] >= done
            done = summary["evaluations"]
    assert attempt > 1
    assert_same_bits(result, undisturbed)
    assert result.summary["evaluations"] == undisturbed.summary["evaluations"]
    kept = {path.name for path in (tmp_path / "ledger").iterdir()}
    assert kept == {"steps", "receipts", "results"}  # the last from `tail`


@pytest.mark.parametrize("method", ["sample", "sweep"])
def test_a_partial_run_says_so_and_has_valid_wider_bounds(
    tmp_path, tiny_tasks, monkeypatch, method
):
    asked = grid(6, 6, method=method, samples=2000)
    truth, whole = run(grid(6, 6, method="exact")).reliability(), run(asked)
    for commits in (3, 8):
        with monkeypatch.context() as patch:
            fail_at(patch, Chunks, "commit", commits, KeyboardInterrupt())
            with pytest.raises(KeyboardInterrupt):
                run(asked, tmp_path)
        partial = survsig.open(tmp_path)
        table = partial.reliability(confidence=0.9999)
        assert not partial.summary["complete"]
        assert "partial" in table.warnings[0]
        assert ((table.lower <= truth.reliability) & (truth.reliability <= table.upper)).all()
        assert (table.upper - table.lower > np.subtract(*bounds(whole))).all()
        assert np.isnan(arrays(partial)["phi"]).any() == (commits == 3)
    resumed = run(asked, tmp_path)
    assert_same_bits(resumed, whole)
    assert resumed.summary["new_evaluations"] < whole.summary["evaluations"]


def bounds(result):
    table = result.reliability(confidence=0.9999)
    return table.upper, table.lower


def test_finished_parts_are_reused_and_damaged_ones_are_not(tmp_path, tiny_tasks, monkeypatch):
    asked = study(method="sample", samples=15)
    with monkeypatch.context() as patch:
        patch.setattr("survsig.pipeline.engine.Engine._pace", 50.0)
        fail_at(patch, Parts, "write", 6, KeyboardInterrupt())
        with pytest.raises(KeyboardInterrupt):
            run(asked, tmp_path)
    first, *others = tmp_path.glob("ledger/work-*/*/*.part")
    flip(first)
    kept = sum(len(range(*map(int, path.stem.split("-")))) for path in others)
    committed = survsig.open(tmp_path).summary["evaluations"]
    resumed = run(asked, tmp_path)
    assert kept > 0
    assert resumed.summary["new_evaluations"] == resumed.summary["evaluations"] - kept - committed
    assert_same_bits(resumed, run(asked))


def test_a_round_that_is_no_longer_wanted_is_dropped(tmp_path, no_report, monkeypatch):
    with monkeypatch.context() as patch:
        fail_at(patch, tasks, "advance", 0, KeyboardInterrupt())
        with pytest.raises(KeyboardInterrupt):
            run(study(samples=5000), tmp_path)
    assert arrays(run(study(samples=20), tmp_path))["samples"].max() == 20


def test_a_driver_that_was_taken_for_dead_cannot_write(tmp_path, no_report):
    result = run(study(), tmp_path)
    before, chunks, dead = arrays(result), Chunks.open(tmp_path), Ledger(tmp_path)
    dead.fence()
    block = result.stored.block(0)
    block.settle(np.True_, 0.5, Origin.EXACT)
    staged = chunks.stage(0, block, Receipt(9), dead.work)
    np.testing.assert_array_equal(survsig.open(tmp_path).phi, before["phi"])
    handle = os.open(dead.work, os.O_RDONLY)  # as an NFS client holds, whatever the folder's name
    Ledger(tmp_path).fence()
    with pytest.raises(FileNotFoundError):
        os.mkdir("stage", dir_fd=handle)
    os.close(handle)
    with pytest.raises(RunError, match="another driver"):
        chunks.commit(staged, chunks.receipt(0))
    with pytest.raises(FileNotFoundError):
        dead.write(0, {})
    with pytest.raises(FileNotFoundError):
        Parts(dead.work / "0").write(range(1), Part({}, 0))
    np.testing.assert_array_equal(arrays(result)["phi"], before["phi"])


def test_a_signature_without_its_ledger_can_be_read_but_not_continued(tmp_path, no_report):
    expected = run(study(), tmp_path).reliability()
    shutil.rmtree(tmp_path / "ledger")
    np.testing.assert_array_equal(survsig.open(tmp_path).reliability().upper, expected.upper)
    with pytest.raises(InputError, match="can be read but not continued"):
        run(study(), tmp_path)


def test_a_later_format_is_refused(tmp_path, no_report):
    run(study(), tmp_path)
    path = tmp_path / "signature.zarr/zarr.json"
    path.write_text(path.read_text().replace('"format_version": 2', '"format_version": 99'))
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        survsig.open(tmp_path)


def test_a_task_that_fails_stops_the_run_with_its_cause(tmp_path, tiny_tasks, monkeypatch):
    fail_at(monkeypatch, Chunks, "stage", 4, ZeroDivisionError("no luck"))
    with pytest.raises(RunError, match="ZeroDivisionError: no luck"):
        run(study(), tmp_path)
    assert survsig.open(tmp_path).summary["evaluations"] > 0
