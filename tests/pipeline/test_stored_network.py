"""What reading changes reaches a run, and folders from before such a change continue."""

import json
import math
from dataclasses import replace

import pytest

import survsig
from survsig import api
from survsig.errors import InputError
from survsig.readers import read_network

SERIES = math.exp(-1)  # R(5) of a-b-c, and with a-c beside it
RING = 1 - (1 - SERIES) * (1 - math.exp(-0.5))
STUDY = """\
network = { file = "net.csv" }
structure = { kind = "connectivity", sources = ["a"], targets = ["c"] }
types = [{ name = "link", links = "all", lifetime = { dist = "exponential", rate = 0.1 } }]
reliability = { times = [5] }
"""
LINKS = "From,To,In Service\na,b,yes\nb,c,yes\na,c,no\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "net.csv").write_text(LINKS)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def earlier_run(study, reading=1):
    """A folder as the first release left it, which ignored the column."""
    network = replace(read_network(study.parent / "net.csv", closed="keep"), reading=reading)
    structure = {"kind": "connectivity", "sources": ["a"], "targets": ["c"]}
    old = survsig.Study(network, structure, [{"name": "link", "links": "all"}])
    survsig.run(old, study.parent / "out", progress=False)
    return study.parent / "out"


def test_a_run_says_what_was_dropped(study, caplog):
    result = survsig.run(study, study.parent / "out", progress=False)
    assert result.reliability().reliability[0] == pytest.approx(SERIES)
    (warning,) = json.loads((study.parent / "out/summary.json").read_text())["warnings"]
    assert "net.csv: dropped 1 closed link: 3 (a-c)" in warning
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("flag", "cause"), [("no", "is now read differently"), ("maybe", "is now refused")]
)
def test_an_earlier_folder_continues_on_its_stored_network(study, flag, cause):
    (study.parent / "net.csv").write_text(LINKS.replace("no", flag))
    folder = earlier_run(study)
    for given in (study, survsig.Study.from_file(study) if flag == "no" else study):
        result = survsig.run(given, folder, progress=False)
        assert result.reliability().reliability[0] == pytest.approx(RING)
        assert [cause in text for text in result.summary["warnings"]] == [True]


def test_a_file_or_a_study_that_was_changed_is_still_refused(study):
    folder = earlier_run(study)
    study.write_text(STUDY.replace('"net.csv"', '"net.csv", one_way = [1]'))
    with pytest.raises(InputError, match="network"):
        survsig.run(study, folder)
    study.write_text(STUDY)
    (study.parent / "net.csv").write_text("From,To\na,b\nb,c\n")
    with pytest.raises(InputError, match="network"):
        survsig.run(study, folder)


def test_a_folder_of_this_release_never_outlives_a_change_to_its_file(study):
    with pytest.raises(InputError, match="network"):
        survsig.run(study, earlier_run(study, reading=2))


def test_repricing_an_earlier_folder_says_which_network_answers(study):
    table = api.reprice(earlier_run(study), study, None)
    assert table.reliability[0] == pytest.approx(RING)
    assert "is now read differently" in table.warnings[0]
