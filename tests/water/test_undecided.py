"""States in which EPANET does not converge are counted, reported and put into the bounds."""

from importlib.resources import files

import numpy as np
import pytest
import xarray
from scipy import stats

import survsig
from survsig_core.block import Block, Origin
from survsig_core.lattice import Box
from survsig_core.reduction import summarise
from survsig_core.samplers.entries import sampled_counts
from survsig_core.structures.base import Structure
from survsig_core.system import System

pytest.importorskip("epanet_plus", reason="needs survsig[water]")

TOWN = (files("survsig") / "example" / "town.inp").read_text()
KEYS = {"kind": "pressure", "threshold": 0.6, "minimum": 0, "required": 30}
MAINS = {
    "name": "main",
    "links": ["Duty", "Assist", "HillA", "HillB", "Riser", "P45", "P47", "P60"],
    "lifetime": {"dist": "exponential", "rate": 1},
}
TIMES = {"times": [0.05, 0.2, 0.5, 1]}


@pytest.fixture
def run(tmp_path):
    def run(trials, folder, explain=None, **signature):
        path = tmp_path / f"town-{trials}.inp"
        path.write_text(
            TOWN.replace("[OPTIONS]", f"[OPTIONS]\nTrials {trials}\nDemand Multiplier 4")
        )
        study = survsig.Study(str(path), KEYS, MAINS, signature, TIMES, explain=explain)
        return survsig.run(study, tmp_path / folder, progress=False)

    return run


@pytest.mark.parametrize(
    "signature",
    [
        {"method": "exact"},
        {"method": "sample", "samples": 20},
        pytest.param({"method": "direct"}, marks=pytest.mark.slow),
    ],
)
def test_bounds_hold_whatever_the_undecided_states_do(run, signature):
    settled = run(200, "settled", method="exact")
    truth = settled.reliability().reliability
    assert settled.summary["undecided"] == 0
    hurried = run(1, "hurried", **signature)
    found = hurried.reliability()
    assert hurried.summary["undecided"] > 0
    assert any("did not converge in" in warning for warning in hurried.summary["warnings"])
    assert (found.reliability < truth - 0.01).any(), "no state that works was left undecided"
    assert (found.lower <= truth + 1e-12).all() and (truth <= found.upper + 1e-12).all()


@pytest.mark.slow
def test_undecided_states_are_stored_and_add_up_in_a_top_up(run, tmp_path):
    run(1, "twice", method="sample", samples=6)
    summaries = [run(1, name, method="sample", samples=20).summary for name in ("twice", "once")]
    twice, once = (
        xarray.open_zarr(tmp_path / name / "signature.zarr") for name in ("twice", "once")
    )
    assert np.array_equal(twice.undecided, once.undecided)
    assert summaries[0]["undecided"] == summaries[1]["undecided"] == int(once.undecided.sum()) > 0


class Wavering(Structure):
    """Works if component 0 does. If not, and component 1 works, it cannot tell."""

    monotone = decides = False
    cost = 1e-9

    def evaluate(self, states, count):
        return states[:, 0]

    def judge(self, states, count):
        return states[:, 0], ~states[:, 0] & states[:, 1]


def test_intervals_cover_both_extremes():
    none = np.zeros(0, np.int64)
    structure = Wavering(System(none.reshape(0, 2), False, np.arange(10), none, (10,)))
    points, samples, box = np.arange(11)[:, None], np.full(11, 50), Box((0,), (11,))
    weights, covered = [stats.binom.pmf(np.arange(11), 10, 0.1)[None]], []
    for seed in range(200):
        hits, undecided = sampled_counts(structure, seed, points, 0 * samples, samples).T
        block = Block.missing(box)
        block.record(np.arange(11), hits, samples, Origin.SAMPLED)
        block.extra["undecided"] = undecided
        found = summarise(block, weights).estimate(0.95)
        covered.append(
            [found.lower[0] <= 0.1, found.upper[0] >= 0.19, block.bounds(0.95)[1][1] >= 0.2]
        )
    assert (np.mean(covered, axis=0) >= 0.96).all()  # each is one side of a 95% interval


@pytest.mark.slow
def test_explained_bounds_allow_for_undecided_states(run):
    truth = run(200, "settled", explain={"at": 0.5}).explanation
    found = run(1, "hurried", explain={"at": 0.5}).explanation
    assert found.probability.lower <= truth.probability.value < found.probability.value - 0.01
    assert found.shortfall.lower <= truth.shortfall.value <= found.shortfall.upper
    ours, true = (np.argsort(x.components.id) for x in (found, truth))
    for name in ("birnbaum", "criticality", "raw"):
        lower, upper = (
            getattr(found.components, f"{name}_{side}")[ours] for side in ("lower", "upper")
        )
        value = getattr(truth.components, name)[true]
        assert (lower <= value + 1e-12).all() and (value <= upper + 1e-12).all()
