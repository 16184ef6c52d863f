"""flow, dc and k_of_n through whole runs: unequal components, [explain], rare failures, SLURM."""

import itertools
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import survsig
from flow_cases import dc_shortfall, flow_shortfall
from survsig.cli import main
from survsig_core.lifetimes.components import chances_at

LINES = [  # ends, capacity, reactance, km. The weak line holds back the one beside it.
    ("a", "b", 100, 0.1, 1.0),
    ("a", "b", 12, 0.15, 0.4),
    ("a", "c", 50, 0.2, 2.0),
    ("b", "c", 30, 0.1, 0.7),
    ("d", "c", 45, 0.1, 1.5),
    ("d", "b", 40, 0.3, 3.0),
]
NODES = "id,demand,capacity\na,0,90\nb,60,\nc,40,\nd,0,50\n"
FLOW = {"kind": "flow", "sources": ["a", "d"], "demand": "demand", "threshold": 0.7}
DC = FLOW | {"kind": "dc"}
STRUCTURES = {
    "flow": FLOW,
    "dc": DC,
    "k_of_n": {"kind": "k_of_n", "k": 2, "of": [DC, {"links": [3, 6]}]},
}
STATES = np.array(list(itertools.product([False, True], repeat=len(LINES))))
KM = np.array([line[-1] for line in LINES])


@pytest.fixture
def study(tmp_path):
    def make(name, mttr=None, **tables):
        (tmp_path / "nodes.csv").write_text(NODES)
        keys = ("capacity", "reactance", "km")
        edges = [[a, b, dict(zip(keys, values, strict=True))] for a, b, *values in LINES]
        lifetime = {"dist": "exponential", "rate": 0.2}
        line = {
            "name": "line",
            "links": "all",
            "lifetime": lifetime,
            "exposure": "km",
            "mttr": mttr,
        }
        network = {"edges": edges, "node_table": tmp_path / "nodes.csv"}
        return survsig.Study(network, STRUCTURES[name], [line], **tables)

    return make


@pytest.fixture
def truth(study):
    """Whether each state works, and its shortfall, by networkx or linprog."""

    @cache
    def solve(name):
        system, kind = study("dc").system, study("dc").structure
        if name == "flow":
            lost = np.array([flow_shortfall(system, kind.capacities, s) for s in STATES])
        else:
            lost = np.array(
                [dc_shortfall(system, kind.capacities, kind.reactance, s) for s in STATES]
            )
        works = lost <= 30 + 1e-6
        return works + STATES[:, [2, 5]].sum(axis=1) >= 2 if name == "k_of_n" else works, lost

    return solve


def chances(q):
    return np.where(STATES, 1 - q, q).prod(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_unequal_lines(study, truth, name, method):
    times, (works, _) = [1e-6, 0.5, 3], truth(name)
    made = study(name, signature={"method": method, "samples": 4000}, reliability={"times": times})
    found = survsig.run(made, workers=1, progress=False).reliability()
    down = np.array([chances(-np.expm1(-0.2 * KM * t))[~works].sum() for t in times])
    np.testing.assert_allclose(found.unreliability, down, rtol=0.05 if method == "auto" else 1e-9)


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_steady_state(study, truth, name):
    works, lost = truth(name)
    rate, mttr = 0.2 * KM, 0.5
    q = mttr / (1 / rate + mttr)
    p, flipped = chances(q), np.arange(64)[:, None] ^ 2 ** np.arange(6)[::-1]
    breaking = works[:, None] & ~works[flipped]
    assert (breaking & ~STATES).any() == (name != "flow")  # a repair that brings it down
    found = survsig.run(study(name, mttr), workers=1, progress=False).explanation
    assert found.probability.value == pytest.approx(p[~works].sum(), rel=1e-9)
    frequency = p @ (breaking * np.where(STATES, rate, 1 / mttr)).sum(axis=1)
    assert found.frequency.value == pytest.approx(frequency, rel=1e-9)
    birnbaum = [
        p[~s] @ ~works[~s] / q_i - p[s] @ ~works[s] / (1 - q_i)
        for s, q_i in zip(STATES.T, q, strict=True)
    ]
    order = np.argsort(found.components.id.astype(int))
    np.testing.assert_allclose(found.components.birnbaum[order], birnbaum, atol=1e-12)
    if name == "k_of_n":
        assert found.shortfall is None
    else:
        assert found.shortfall.value == pytest.approx(p @ lost, rel=1e-8)


@pytest.mark.slow
def test_a_rare_failure_under_dc_is_resolved(tmp_path):
    """The bundled grid, against all states with up to three failures, each priced on its own."""
    path = Path(
        CliRunner().invoke(main, ["example", str(tmp_path), "--name", "power"]).stdout.strip()
    )
    text = path.read_text().partition("[explain]")[0].replace("threshold = 1", "threshold = 0.9")
    kept = [line for line in text.splitlines() if not line.startswith("mttr")]
    path.write_text(
        "\n".join([*kept, "[signature]\nmethod = 'direct'\n[reliability]\ntimes = [1e-6]"])
    )
    made = survsig.Study.from_file(path)
    q, m = chances_at(made.components, np.array([1e-6])).cdf[:, 0], made.system.components
    failed = [list(c) for size in (1, 2, 3) for c in itertools.combinations(range(m), size)]
    rows = np.ones((len(failed), m), bool)
    for row, down in zip(rows, failed, strict=True):
        row[down] = False
    expected = np.where(rows, 1 - q, q).prod(axis=1)[~made.build_structure().works(rows)].sum()
    found = survsig.run(made, workers=1, progress=False).reliability()
    assert 0 < expected < 1e-10
    assert found.unreliability[0] == pytest.approx(expected, rel=1e-3)
    assert found.resolved[0]
