"""EPANET and MATPOWER."""

import pytest

from survsig.errors import InputError

WATER = """\
[TITLE]
[draft] of a town
[Junctions]
;ID Elev Demand Pattern
 1  10  2
 2  10  3  night ; a comment
 "Old Town"  10  100
 4  10  -5
[RESERVOIRS]
 R 50
[TANKS]
 T 40 1 0 2 5 0
[PIPES]
 1  1  2  100 200 120
 2  2  "Old Town"  100 200 120 0 Closed
 3  2  4  100 200 120 CV
 4  4  T  100 200 120 0 Open
[PUMPS]
 P  R  1  HEAD 1
 Q  R  1  HEAD 1
[VALVES]
 V  1  4  150 prv 30
[STATUS]
 P closed
 Q 0
 4 CLOSED
 V 0
[DEMANDS]
 "Old Town" 4
 "Old Town" 6 night
[PATTERNS]
 night 1 2
 night 3
[CONTROLS]
 LINK P OPEN AT TIME 1
 LINK 2 CLOSED AT TIME 1
[RULES]
RULE 1
IF LINK 4 STATUS IS OPEN
AND LINK 2 STATUS IS OPEN
THEN PUMP P STATUS IS CLOSED
AND PUMP Q STATUS IS OPEN
[TAGS]
 LINK 1 iron
[COORDINATES]
 R 1.5 2
[END]
[PIPES]
 9 1 2
"""
POWER = """\
function mpc = small
%{
mpc.bus = [ 9 ];
%}
mpc.bus = [ % bus type Pd
  1  3  0    0 0 0 1 1 0 20  1 1.1 0.9;
  20 1  50.5 0 0 0 1 1 0 110 1 1.1 0.9; % a town ]
  3, 1, -4,  0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9
  4  2  7    0 0 0 ...
     1 1 0 110 1 1.1 0.9; 5 4 9 0 0 0 1 1 0 110 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 Inf -Inf 1 100 1 60 0;
  1 0 0 9 -9 1 100 1 40 0;
  4 0 0 9 -9 1 100 0 40 0;
  3 0 0 9 -9 1 100 1 0 0;
];
mpc.branch = [
  1  20 0 0 0 9 9 9 1 0 1;
  20 3  0 0 0 9 9 9 0 0 1;
  20 3  0 0 0 9 9 9 0 0 0;
  3  4  0 0 0 9 9 9 0 0 1;
  4  5  0 0 0 9 9 9 0 0 1;
];
mpc.dcline = [ 1 4 1 ];
"""


def test_epanet_nodes(read):
    network = read(WATER, "town.inp")
    assert network.nodes == ("1", "2", "Old Town", "4", "R", "T")
    assert network.values("node", "kind", "") == ["junction"] * 4 + ["reservoir", "tank"]
    assert network.values("node", "demand", "") == [2, 3 * 2, 4 + 6 * 2, 0, 0, 0]
    assert network.values("node", "x", "")[4] == 1.5


def test_epanet_links_stay_if_they_are_open_or_can_be_opened(read):
    network = read(WATER, "town.txt")
    assert network.link_ids == ("1", "3", "P", "Q", "V")
    assert network.values("link", "kind", "") == ["pipe", "pipe", "pump", "pump", "valve"]
    assert network.link_attributes[0]["tag"] == "iron"
    assert network.dropped["closed"] == 2
    assert len(read(WATER, "town.inp", closed="keep").links) == 7
    assert read(WATER, "town.inp", closed="drop").link_ids == ("1", "3", "V")


def test_a_pipe_without_status_and_a_legacy_byte_in_the_title(read):
    text = b"[TITLE]\r\nR\xe9seau\r\n[JUNCTIONS]\r\na 0\r\nb 0\r\n[PIPES]\r\np a b 10 100 130 0\r\n"
    network = read(text, "town.inp")
    assert network.values("link", "status", "") == ["open"]
    assert not network.warnings


def test_a_mistyped_section_warns(read):
    network = read(WATER.replace("[TAGS]", "[TGAS]"), "town.inp")
    assert 'did you mean "TAGS"' in network.warnings[0]


def test_matpower(read, ends):
    network = read(POWER, "case.m")
    assert network.nodes == ("1", "20", "3", "4", "5")
    assert network.values("node", "kind", "") == ["generator", "load", "bus", "load", "isolated"]
    assert network.values("node", "demand", "") == [0, 50.5, 0, 7, 0]
    assert network.values("node", "capacity", "") == [100, 0, 0, 0, 0]
    assert ends(network) == [("1", "20"), ("20", "3"), ("3", "4"), ("1", "4")]
    assert network.link_ids == ("1", "2", "4", "6")
    assert network.values("link", "kind", "") == ["transformer", "line", "line", "dcline"]
    assert len(read(POWER, "case.txt", closed="keep").links) == 6


def test_matlab_code_is_not_run_and_says_so(read):
    network = read(POWER + "mpc.branch(2, 11) = 0;\n", "case.m")
    assert "line 26: code is not run" in network.warnings[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("a.inp", " 3  2  4 ", " 3  2  9 ", 'line 16: node "9" is not defined'),
        ("a.inp", " 3  2  4 ", " 1  2  4 ", 'line 16: link "1" is defined twice'),
        ("a.inp", " R 50", " 1 50", 'line 10: node "1" is defined twice'),
        ("a.inp", "0 Closed", "0 Shut", "line 15: .*Shut"),
        ("a.inp", " 1  10  2", " 1  10  two", "line 5: field 3 should be a number"),
        ("a.inp", " 1  10  2", " 1  10  1,200", "line 5: .*ambiguous"),
        ("a.inp", " P closed", " p closed", 'line 24: .*did you mean "P"'),
        ("a.inp", "[PUMPS]", "[PUMPS", "line 18: .*heading"),
        ("a.inp", "[PIPES]", "[CONDUITS]", "SWMM"),
        ("a.m", "50.5", "50,5", "line 7: .*decimal point"),
        ("a.m", "50.5", "", "line 7: .*12 columns"),
        ("a.m", "50.5", "2*load", "line 7: column 3"),
        ("a.m", "  3  4  0", "  3  8  0", 'line 22: node "8" is not defined'),
        ("a.m", "];\nmpc.dcline = [ 1 4 1 ];", "", "cut short"),
        ("a.m", "mpc.branch", "mpc.lines", "needs a matrix mpc.branch"),
    ],
)
def test_broken_files(read, name, old, new, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read((WATER if name == "a.inp" else POWER).replace(old, new), name)
