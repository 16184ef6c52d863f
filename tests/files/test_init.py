"""What `survsig init` proposes for each kind of file."""

import re
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import survsig
from survsig.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
WATER = (EXAMPLES / "water.inp").read_text()


@pytest.fixture
def init(save):
    def init(network, *options):
        """The text, and the study that it makes."""
        result = CliRunner().invoke(main, ["init", str(network), *map(str, options)])
        assert result.exit_code == 0, result.output
        return result.stdout, survsig.Study.from_file(save(result.stdout, "study.toml"))

    return init


def words(text):
    return " ".join(re.findall(r"^# (.*)", text, re.M))


def with_the_other_kind(text):
    """The study's tables, with the structure that its comment offers."""
    offered = tomllib.loads("\n".join(re.findall(r"^#   (\w+ = .*)", text, re.M)))
    return tomllib.loads(text) | {"structure": offered}


def test_water_gets_pressure_lengths_and_one_way_pumps(init, save):
    pytest.importorskip("epanet_plus")
    busy = WATER.replace("[OPTIONS]", "[PATTERNS]\n1 0.5 0.5 1.1 0.5\n[OPTIONS]")
    text, study = init(save(busy, "town.inp"))
    assert (study.structure.kind, study.structure.keys.hour, study.warnings) == ("pressure", 2, [])
    assert study.network.only_forwards.sum() == 2 and "explain" in tomllib.loads(text)
    assert study.types[0].exposure[-1] == 0.05 and study.types[1].exposure is None
    assert '"length" is in metres' in words(text)
    assert survsig.Study(**with_the_other_kind(text)).structure.kind == "supply"


def test_without_the_extra_water_gets_supply_and_a_hint(init, save, monkeypatch):
    monkeypatch.setitem(sys.modules, "epanet_plus", None)
    text, study = init(save(WATER.replace("Units LPS", "Units GPM"), "town.inp"))
    assert (study.structure.kind, study.warnings) == ("supply", [])
    assert "survsig[water]" in text and '"length" is in feet' in words(text)
    assert with_the_other_kind(text)["structure"]["kind"] == "pressure"


def test_a_model_that_epanet_refuses_gets_supply_and_the_reason(init, save):
    pytest.importorskip("epanet_plus")
    text, study = init(save(WATER.replace("POWER 60", "HEAD lost"), "town.inp"))
    assert study.structure.kind == "supply" and "undefined curve lost" in words(text)


def test_power_gets_dc_and_units(init):
    text, study = init(EXAMPLES / "power.m")
    assert (study.structure.kind, study.names) == ("dc", ("line", "transformer", "unit"))
    assert survsig.Study(**with_the_other_kind(text)).structure.kind == "flow"
    assert init(EXAMPLES / "power.m", "--no-units")[1].names == ("line", "transformer")


def test_a_table_gives_its_capacities_and_its_own_outage_data(init, save):
    nodes = save(
        "id,kind,Demand,Capacity,MTTF,MTTR\ng,unit,0,90,900,20\nb,bus,50,,,\n", "nodes.csv"
    )
    links = "from,to,kind,Capacity,MTTF,MTTR\ng,b,line,60,5000,8\ng,b,line,40,3000,6\n"
    _, study = init(save(links), "--node-table", nodes)
    assert (study.structure.kind, study.names, study.repaired) == ("flow", ("line", "unit"), True)
    up = 900 / 920 * 5000 / 5008
    found = survsig.run(study, progress=False).explanation
    assert found.availability.value == pytest.approx(up, abs=1e-12)


@pytest.mark.parametrize(
    ("column", "exposure", "unit"),
    [
        ("km", [2000, 500], '"km" is in km'),
        ("Length (m)", [2, 0.5], "is in metres, and the rate is for 1,000 metres"),
        ("length_miles", [2000, 500], "for one mile"),
        ("distance", [2, 0.5], 'does not give the unit of "distance"'),
    ],
)
def test_lengths_become_an_exposure(init, save, column, exposure, unit):
    text, study = init(save(f"from,to,{column}\na,b,2000\nb,c,500\n"))
    assert study.types[0].exposure.tolist() == exposure and unit in words(text)


def test_links_without_a_length_still_fail(init, save):
    _, study = init(save("from,to,Length (m)\na,b,2000\nb,c,\nc,a,500\n"))
    assert [kind.members.tolist() for kind in study.types] == [[0, 2], [1]]
    _, study = init(save("from,to,length\na,b,long\nb,c,3\n"))
    assert all(kind.exposure is None for kind in study.types)
