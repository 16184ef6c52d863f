"""ESTALE, once at every place in the source from which a run's folder is touched."""

import errno
import io
import os
import sys

import pytest

import survsig
from pipeline_cases import assert_same_bits, cli, grid, run

OPERATIONS = ("stat", "statvfs", "open", "scandir", "listdir", "mkdir", "rename", "replace")
OPERATIONS += ("unlink", "rmdir", "utime")


def go_stale(patch, folder):
    """Returns the places that have failed so far."""
    places = set()

    def failing_once(operation):
        def call(path=".", *args, **options):
            if isinstance(path, str | os.PathLike) and os.fspath(path).startswith(str(folder)):
                frame, place = sys._getframe(1), [operation]
                while frame := frame.f_back:
                    file = frame.f_code.co_filename
                    if "survsig" in file and "test" not in file and "shared_files" not in file:
                        place.append((file, frame.f_lineno))
                if tuple(place) not in places:
                    places.add(tuple(place))
                    raise OSError(errno.ESTALE, "Stale file handle", os.fspath(path))
            return operation(path, *args, **options)

        return call

    for name in OPERATIONS:
        patch.setattr(os, name, failing_once(getattr(os, name)))
    patch.setattr(io, "open", failing_once(io.open))
    patch.setattr("survsig_cluster.shared_files.PAUSES", (0,) * 200)
    return places


@pytest.mark.parametrize(
    "method", ["sweep", *(pytest.param(m, marks=pytest.mark.slow) for m in ("surrogate", "direct"))]
)
def test_a_run_survives_it_everywhere(tmp_path, monkeypatch, method, no_report):
    out, studies = tmp_path / "out", [grid(5, 5, method=method, samples=n) for n in (50, 200)]
    expected = [run(study, tmp_path / "sound") for study in studies][-1]
    with monkeypatch.context() as patch:
        places = go_stale(patch, out)
        result = [run(study, out) for study in studies][-1]
        table = survsig.open(out).reliability()
        assert cli("status", out).output.startswith("finished")
    assert len(places) > 50
    assert table.upper.tolist() == expected.reliability().upper.tolist()
    if method != "direct":
        assert_same_bits(result, expected)
