"""Steps with results of their own, in a run that has no signature."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from pipeline_cases import grid
from survsig import pipeline
from survsig.control.backend import Place
from survsig.methods.base import NO_LATTICE, Forecast, ResultStep, Units
from survsig.store.ledger import Part, Parts

HERE = Place(None, None, None, None)


@dataclass(frozen=True)
class Squares(ResultStep):
    offsets: np.ndarray

    summed = ("total",)

    def work(self, job):
        def compute(units):
            squares = (np.array(units) + self.offsets[units]) ** 2
            return Part({"squares": squares, "total": squares.sum()}, len(units))

        return Units(len(self.offsets), 0.01, compute)


def drive(folder, offset=0):
    found = {}
    stage = SimpleNamespace(
        next_step=lambda run: found.update(run.result(Squares(np.full(100, offset)))),
        findings=lambda run: {},
    )
    study = grid(3, 3)
    choice = pipeline.choose(study)
    job = replace(choice.job, layout=NO_LATTICE)
    choice = replace(choice, job=job, stages=[(stage, Forecast(100, 1.0, chunks=0))])
    assert "Signature    none" in str(pipeline.forecast(study, choice))
    pipeline.check_disk(study, choice, folder)
    summary = pipeline.Driver(study, choice, folder).run(HERE, False, None)
    assert found["squares"].tolist() == [(i + offset) ** 2 for i in range(100)]
    assert found["total"] == found["squares"].sum()
    assert (summary["complete"], summary["entries"], summary["evaluations"]) == (True, 0, 100)
    return summary["new_evaluations"]


def test_a_result_is_computed_once_for_each_input(tmp_path):
    assert [drive(tmp_path), drive(tmp_path), drive(tmp_path, offset=1)] == [100, 0, 100]
    assert len(list(tmp_path.glob("ledger/results/*/*"))) == 2


def test_an_interrupted_result_continues(tmp_path, monkeypatch):
    write = Parts.write

    def write_and_stop(*args):
        write(*args)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Parts, "write", write_and_stop)
        drive(tmp_path)
    assert 0 < drive(tmp_path) < 100
