"""kind = "pressure", against closed forms and against WNTR's own build of EPANET."""

import pickle
import sys
from importlib.resources import files

import numpy as np
import pytest
from scipy.optimize import brentq

import survsig
from survsig.errors import InputError
from survsig_core.structures.base import pack

pytest.importorskip("epanet_plus", reason="needs survsig[water]")

TOWN = files("survsig") / "example" / "town.inp"
KEYS = {"kind": "pressure", "threshold": 0.95, "minimum": 0, "required": 20}
LINKS = {"name": "link", "links": "all"}
TWO_MAINS = """\
[JUNCTIONS]
J 0 60
[RESERVOIRS]
R 30
[PIPES]
big R J 1000 250 100
small R J 1000 150 100
[OPTIONS]
Units LPS
Accuracy 0.00001
"""


@pytest.fixture
def study_of(tmp_path):
    def study_of(text, types=LINKS, network=None, **keys):
        (path := tmp_path / "model.inp").write_text(text)
        return survsig.Study({"file": path} | (network or {}), KEYS | keys, types)

    return study_of


def shortfalls(study, *failed):
    """With each set of links failed, by id."""
    ids = np.array(study.network.link_ids)
    rows = np.array([~np.isin(ids, some.split()) for some in failed])
    return study.build_structure().shortfall(pack(rows), len(rows))


def through_one_pipe(diameter, head=30, demand=60):
    """Litres a second: Hazen and Williams's loss against Wagner's demand."""

    def excess(flow):
        loss = 10.667 * 1000 * (flow / 1000) ** 1.852 / (100**1.852 * (diameter / 1000) ** 4.871)
        return flow - demand * np.sqrt(np.clip((head - loss) / 20, 0, 1))

    return brentq(excess, 0, demand + 1)


def random_rows(links, count, most, seed=0):
    rng = np.random.default_rng(seed)
    ranks = rng.permuted(np.tile(np.arange(links), (count, 1)), axis=1)
    return ranks >= rng.integers(most + 1, size=(count, 1))


def test_a_connected_main_may_have_too_little_pressure(study_of):
    study = study_of(TWO_MAINS)
    expected = [0, 60 - through_one_pipe(250), 60 - through_one_pipe(150), 60]
    assert shortfalls(study, "", "small", "big", "big small") == pytest.approx(expected, abs=0.02)
    works = study.build_structure().works(np.array([[1, 1], [1, 0], [0, 1], [0, 0]], bool))
    assert works.tolist() == [True, True, False, False]


def test_a_failed_check_valve_is_shut_and_a_repaired_one_checks_again(study_of):
    """Were `back` a plain pipe, it would drain J into the low reservoir."""
    text = TWO_MAINS.replace("250 100", "250 100 0 CV").replace("R 30", "R 30\nLow 1")
    study = study_of(text.replace("[OPTIONS]", "back Low J 10 400 100 0 CV\n[OPTIONS]"))
    found = shortfalls(study, "back", "", "big back", "small", "big small")
    alone = [60 - through_one_pipe(size) for size in (150, 250)]
    assert found[:4] == pytest.approx([0, 0, *alone], abs=0.02)
    assert found[4] == pytest.approx(60 * (1 - np.sqrt(1 / 20)), abs=0.05)


@pytest.mark.parametrize(
    "control",
    [
        "[CONTROLS]\nLINK big OPEN AT TIME 0",
        "[CONTROLS]\nLINK big OPEN IF NODE J BELOW 100",
        "[RULES]\nRULE 1\nIF SYSTEM TIME >= 0\nTHEN PIPE big STATUS IS OPEN",
    ],
)
def test_no_control_opens_a_failed_link(study_of, control):
    found = shortfalls(study_of(f"{TWO_MAINS}{control}\n", hour=1), "big", "")
    assert found == pytest.approx([60 - through_one_pipe(150), 0], abs=0.02)


def test_a_speed_pattern_starts_no_failed_pump(study_of):
    pump = "[PUMPS]\nP R J HEAD C PATTERN On\n[CURVES]\nC 60 10\n[PATTERNS]\nOn 1\n"
    found = shortfalls(study_of(TWO_MAINS + pump), "big P", "big")
    assert found == pytest.approx([60 - through_one_pipe(150), 0], abs=0.02)


@pytest.mark.parametrize(("suffix", "opens"), [("", True), (" DISABLED", False)])
def test_a_control_on_pressure_answers_a_failure(study_of, suffix, opens):
    spare = (
        "[PIPES]\nspare R J 1000 300 100 0 Closed\n[CONTROLS]\nLINK spare OPEN IF NODE J BELOW 15"
    )
    study = study_of(f"{TWO_MAINS}{spare}{suffix}\n", network={"closed": "keep"})
    short = 60 - through_one_pipe(150)
    expected = [0 if opens else short, short]
    assert shortfalls(study, "big", "big spare") == pytest.approx(expected, abs=0.02)


def test_an_inflow_feeds_only_its_own_piece(study_of):
    """EPANET would force it through the shut pipe."""
    well = "[JUNCTIONS]\nWell 0 -50\n[PIPES]\nfeed Well J 10 200 100\n"
    found = shortfalls(study_of(well + TWO_MAINS), "big", "big feed", "big small")
    assert found == pytest.approx([0, 60 - through_one_pipe(150), 10], abs=0.02)
    ample = study_of(well.replace("-50", "-90") + TWO_MAINS)
    assert shortfalls(ample, "big small", "big small feed").tolist() == [0, 60]


def test_a_failed_node_shuts_its_links(study_of):
    text = TWO_MAINS.replace("J 0 60", "J 0 60\nK 0 0").replace("big R J", "big K J")
    study = study_of(f"{text}[PIPES]\nlead R K 1 900 100\n", {"name": "tee", "nodes": ["K"]})
    found = study.build_structure().shortfall(pack(np.array([[False], [True]])), 2)
    assert found == pytest.approx([60 - through_one_pipe(150), 0], abs=0.02)


def test_the_intact_shortfall_is_stated(study_of):
    low = TWO_MAINS.replace("small R J 1000 150 100\n", "").replace("R 30", "R 25")
    share = through_one_pipe(250, head=25) / 60
    (warning,) = study_of(low, threshold=0.99).warnings
    assert "does not work even when nothing has failed" in warning
    assert f"({100 * (1 - share):.3g}%)" in warning
    (warning,) = study_of(low, threshold=0.5).warnings
    assert (
        warning.startswith("even when nothing has failed")
        and f"{100 * (1 - share):.3g}%" in warning
    )


@pytest.mark.parametrize(
    ("keys", "network", "text", "words"),
    [
        ({"required": 0.05}, {}, TWO_MAINS, "at least 0.1 above"),
        ({"hour": -1}, {}, TWO_MAINS, '"hour" should be greater'),
        ({}, {"directed": True}, TWO_MAINS, "remove directed"),
        ({}, {"one_way": ["big"]}, TWO_MAINS, "status CV"),
        ({}, {"multiplicity": "diameter"}, TWO_MAINS, "one link of the EPANET file"),
        ({}, {}, TWO_MAINS.replace("J 0 60", "J 0 0"), "no demand at hour 0"),
        ({}, {}, TWO_MAINS.replace("150 100", "-150 100"), r"model.inp.*Error 20\d.*small R J"),
        ({}, {}, TWO_MAINS + "[PUMPS]\nP R J HEAD none\n", "undefined curve none"),
        ({}, {"format": "edges"}, "a,b\nb,c\n", "needs an EPANET file"),
    ],
)
def test_bad_input_is_refused(study_of, keys, network, text, words):
    with pytest.raises(InputError, match=words):
        study_of(text, network=network, **keys)


def test_the_model_writes_no_file_that_it_names(study_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = study_of(f"{TWO_MAINS}Hydraulics Save saved\nMap map\n[REPORT]\nFile report\n")
    assert shortfalls(study, "") == [0]
    assert [path.name for path in tmp_path.iterdir()] == ["model.inp"]


def test_a_stored_study_needs_no_file_and_opens_without_the_solver(study_of, tmp_path, monkeypatch):
    study = study_of(TWO_MAINS)
    record, expected = study.to_record(), shortfalls(study, "big")
    (tmp_path / "model.inp").unlink()
    assert shortfalls(survsig.Study.from_record(record), "big") == expected
    monkeypatch.setitem(sys.modules, "epanet_plus", None)
    stored = survsig.Study.from_record(record)
    assert stored.identity() == study.identity() and "20 m" in stored.structure.describe()
    with pytest.raises(InputError, match=r"pip install 'survsig\[water\]'"):
        study_of(TWO_MAINS)


def test_the_identity_follows_hydraulics_and_not_the_drawing(study_of):
    identity = study_of(TWO_MAINS).identity()
    assert study_of(f"{TWO_MAINS}; a remark\n[COORDINATES]\nJ 1 2\n").identity() == identity
    assert study_of(TWO_MAINS.replace("R 30", "R 31")).identity() != identity


def with_valves(text):
    """The town, with check valves, a reducing valve and a control on pressure."""
    lines = [
        f"{line} 0 CV" if line[:3] in ("P9 ", "P50", "P70") else line for line in text.split("\n")
    ]
    more = "[VALVES]\nV J29 J77 100 PRV 30 0\n[CONTROLS]\nLINK Assist 1.2 IF NODE J40 BELOW 22\n"
    return "\n".join(lines).replace("[END]", more)


def test_no_answer_depends_on_the_state_before(study_of):
    study = study_of(with_valves(TOWN.read_text()), hour=7.5)
    rows = random_rows(study.system.components, 300, 12)
    structure = study.build_structure()
    first = structure.shortfall(pack(rows), 300)
    assert len(np.unique(first)) > 100
    order = np.random.default_rng(1).permutation(300)
    again = pickle.loads(pickle.dumps(structure)).shortfall(pack(rows[order]), 300)
    assert np.array_equal(again, first[order], equal_nan=True)
    assert (structure.works(rows) == (first <= structure.tolerated)).all()


def wntr_shortfall(path, closed, hour, folder):
    """WNTR works in metres. The pipes close at the hour, after an intact day so far."""
    wntr = pytest.importorskip("wntr")
    controls = wntr.network.controls
    model = wntr.network.WaterNetworkModel(str(path))
    in_psi = model.options.hydraulic.inpfile_units == "GPM"
    model.options.time.duration = 3600 * hour
    model.options.hydraulic.demand_model = "PDD"
    model.options.hydraulic.minimum_pressure = 0
    model.options.hydraulic.required_pressure = 20 * (0.3048 / 0.4333 if in_psi else 1)
    model.options.quality.parameter = "NONE"
    for name in closed:
        action = controls.ControlAction(model.get_link(name), "status", 0)
        when = controls.SimTimeCondition(model, "=", 3600 * hour)
        model.add_control(f"shut {name}", controls.Control(when, action))
    results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(folder / "wntr"))
    names = model.junction_name_list
    asked = np.array([model.get_node(n).demand_timeseries_list.at(3600 * hour) for n in names])
    return 1 - results.node["demand"].loc[3600 * hour, names].sum() / asked.sum()


def assert_agrees_with_wntr(path, hour, count, folder):
    pipes = {"name": "pipe", "links": {"kind": "pipe"}}
    study = survsig.Study(str(path), KEYS | {"hour": hour}, pipes)
    ids = np.array(study.network.link_ids)[study.types[0].members]
    rows, structure = random_rows(len(ids), count, 15, seed=hour), study.build_structure()
    ours = structure.shortfall(pack(rows), count) / structure.demand.sum()
    theirs = [wntr_shortfall(path, ids[~row], hour, folder) for row in rows]
    assert ours == pytest.approx(theirs, abs=5e-4)
    reached = np.unpackbits(structure.reached(pack(rows)).view(np.uint8)[0], 1, count, "little")
    cut_off = (1 - reached).T @ structure.demand / structure.demand.sum()
    assert (ours > cut_off + 0.005).any(), "no state lacked pressure"


@pytest.mark.slow
def test_the_town_agrees_with_wntr(tmp_path):
    assert_agrees_with_wntr(TOWN, 7, 25, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("hour", [0, 3, 22])
def test_net3_agrees_with_wntr(shared, tmp_path, hour):
    assert_agrees_with_wntr(shared / "networks" / "Net3.inp", hour, 40, tmp_path)


@pytest.mark.slow
def test_workers_continue_a_run_without_its_file(study_of, tmp_path, client):
    pipes = {"name": "pipe", "links": {"diameter": 250}}
    study = study_of(TOWN.read_text(), pipes, hour=7)
    study.signature = study.signature.model_copy(update={"method": "sample", "samples": 40})
    folder = tmp_path / "run"
    phi = survsig.run(study, folder, progress=False).phi.compute(scheduler="sync")
    assert ((phi > 0) & (phi < 1)).any()
    (tmp_path / "model.inp").unlink()
    (folder / "signature.zarr" / "hits" / "c.0").unlink()
    again = survsig.run(folder, folder, client=client, progress=False)
    assert again.summary["new_evaluations"] > 0
    assert np.array_equal(again.phi.compute(scheduler="sync"), phi)
