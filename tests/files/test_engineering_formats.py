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


MAINS = """\
[JUNCTIONS]
 J1 10 2
 J2 10 3
[RESERVOIRS]
 R 50
[PIPES]
 1 R J1 100 300 120 0 Open
 2 J1 J2 100 300 120 0 Open
 3 R J2 100 300 120 0 Closed
[PATTERNS]
 Day 4 6
 Never 0 0
"""
RULE = "[RULES]\nRULE 1\nIF SYSTEM TIME > 2\nTHEN PIPE 3 STATUS IS OPEN\n"


@pytest.mark.parametrize(
    ("more", "links"),
    [
        ("[PUMPS] from 2019\n P R J2 POWER 10", "1 2 P"),
        ("[STATUS] initial settings\n 2 Closed", "1"),
        ("[STATUS]\n 2 3 Closed", "1"),
        ("[STATUS]\n 2 30 Opened", "1 2 3"),
        ("[PUMPS]\n Pa R J2 POWER 1\n Pb R J2 POWER 1\n[STATUS]\n Pb Pz Closed", "1 2 Pa"),
        ("[STATUS]\n 2 0\n 3 1", "1 2"),
        ("[PUMPS]\n P R J2 POWER 10 SPEED 0", "1 2"),
        ("[PUMPS]\n P R J2 POWER 10 PATT Day\n[STATUS]\n P Closed", "1 2 P"),
        ("[PUMPS]\n P R J2 POWER 10 PATTERN Never\n[STATUS]\n P Closed", "1 2"),
        ("[CONTROLS]\n LINK 3 OPEN AT TIME 2 Disabled", "1 2"),
        (RULE + "DISABLED", "1 2"),
        (RULE + RULE.replace("3", "2") + "disabled", "1 2 3"),
    ],
)
def test_links_in_use_as_epanet_has_them(read, more, links):
    assert read(MAINS + more, "town.inp").link_ids == tuple(links.split())


@pytest.mark.parametrize(
    ("more", "demands"),
    [
        ("[OPTIONS]\n Demand Multiplier 2\n Demand Model PDA", [4, 6, 0]),
        ("[DEMANDS]\n MULTIPLY 2", [4, 6, 0]),
        ("[OPTIONS]\n PATT Day", [10, 15, 0]),
        ("[OPTIONS]\n Pattern Undefined", [2, 3, 0]),
        ("[DEMANDS]\n R 50", [2, 3, 0]),
    ],
)
def test_demands_as_epanet_has_them(read, more, demands):
    assert read(MAINS + more, "town.inp").values("node", "demand", "") == demands


def test_an_undefined_pattern_is_refused(read):
    with pytest.raises(InputError, match=r'line 2: pattern "day" is not defined.*"Day"'):
        read(MAINS.replace("J1 10 2", "J1 10 2 day"), "town.inp")


def test_a_tank_is_what_has_a_diameter(read):
    network = read(MAINS + "[TANKS]\n A 50\n B 50 1 0 2 0\n[RESERVOIRS]\n C 50 1 0 2 5", "a.inp")
    kinds = dict(zip(network.nodes, network.values("node", "kind", ""), strict=True))
    assert [kinds[node] for node in "ABC"] == ["reservoir", "reservoir", "tank"]


def test_what_epanet_lets_through_one_way_is_marked(read):
    valves = " W 1 2 150 TCV 5\n X 1 2 150 PSV 5\n Y 1 2 150 PRV 5\n[STATUS]\n Y Open"
    network = read(WATER.replace("[STATUS]", valves), "town.inp")
    marks = zip(network.link_ids, network.values("link", "one_way", ""), strict=True)
    assert [link for link, marked in marks if marked] == ["3", "P", "Q", "V", "X"]


def test_ratings_reactances_and_units(read, ends):
    case = POWER.replace("1  20 0 0 0 9 9 9 1 0", "1  20 0 -0.2 0 0 9 9 1.5 0")
    network = read(case, "case.m")
    assert network.values("link", "capacity", "") == [None, 9, 9, None]
    assert network.values("link", "reactance", "") == [-0.2, 0, 0, None]
    assert network.values("link", "dc_reactance", "")[0] == pytest.approx(-0.3)
    network = read(case, "case.m", units=True)
    assert network.link_ids == ("1", "2", "4", "6", "g1", "g2")
    assert ends(network)[4:] == [("g1", "1"), ("g2", "1")]
    assert network.values("node", "kind", "") == [
        "bus",
        "load",
        "bus",
        "load",
        "isolated",
        "unit",
        "unit",
    ]
    assert network.values("node", "capacity", "") == [0, 0, 0, 0, 0, 60, 40]
    assert not network.warnings
    with pytest.raises(InputError, match="units = true needs"):
        read(WATER, "town.inp", units=True)


@pytest.mark.parametrize(
    "cell", ["101/2", "50 + 0.5", "sqrt(4) * 25.25", "( 10^2+1 )/2", "-(-50.5)"]
)
def test_arithmetic_in_a_matrix(read, cell):
    assert read(POWER.replace("50.5", cell), "case.m").values("node", "demand", "")[1] == 50.5


def test_a_matrix_may_start_where_another_ends(read):
    network = read(POWER.replace("];\nmpc.gen", "]; mpc.name = '50% [x'; mpc.gen"), "case.m")
    assert (network.values("node", "kind", "")[0], network.warnings) == ("generator", ())


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch = mpc.branch(2:end, :);",
        "for k = 1:2, mpc.branch(k, 11) = 0; end",
        "define_constants; mpc.branch(1, BR_STATUS) = 0;",
        "branch(1, 11) = 0;",
        "mpc.dcline(1,3) = 0;",
        "mpc.gen(mpc.gen(:, 9) == 40, :) = [];",
        "mpc = scale_load(2, mpc);",
        "[mpc, done] = toggle(mpc);",
        "mpc.('branch')(1, 11) = 0;",
    ],
)
def test_any_code_that_changes_a_matrix_warns(read, code):
    assert ["line 26: code is not run" in w for w in read(POWER + code, "a.m").warnings] == [True]


def test_code_around_a_matrix_warns_and_harmless_code_does_not(read):
    assert "code is not run" in read(POWER.replace("4 1 ];", "4 1 ] * 0;"), "a.m").warnings[0]
    assert (
        "the if around" in read(POWER.replace("mpc.dcline", "if x\nmpc.dcline"), "a.m").warnings[0]
    )
    harmless = "n = size(mpc.bus, 1);\nmpc.bus_name = {'load'};\nif mpc.gen(1, 1) == 1, end\n"
    assert not read(POWER + harmless, "a.m").warnings
