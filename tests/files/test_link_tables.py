"""Link tables, valve lists, parallel circuits and links that are out of service."""

import pytest

from survsig.errors import InputError
from survsig.readers.valves import read_valves

TOWN = """\
[JUNCTIONS]
a 0 1
b 0 1
[RESERVOIRS]
R 50
[PIPES]
10 R a 100 300 100
20 a b 200 300 100
21 b a 300 300 100
30 R b 400 300 100 0 Closed
[PUMPS]
P R b POWER 5
"""


@pytest.fixture
def joined(read, save):
    return lambda table, **options: read(
        TOWN, "town.inp", link_table=save(table, "pipes.csv"), closed="auto", **options
    )


@pytest.mark.parametrize(
    "table",
    [
        "id,rate\n21,0.3\n10,0.1\n20,0.2\n30,9\n",
        "Failure records\n\nPipe ID;Rate\n;1/a\n10;0,1\n20;0,2\n21;0,3\n",
        "Rohr,rate\n10.0,0.1\n20.0,0.2\n21.0,0.3\n",
        ",pipe,rate\n0,10,0.1\n1,20,0.2\n2,21,0.3\n",
        "rate,name,to,from\n0.1,10,R,a\n0.3,21,a,b\n0.2,20,a,b\n",
        "id,from,to,rate\n,R,a,0.1\n21,a,b,0.3\n,a,b,0.2\n",
    ],
)
def test_rows_find_their_links(joined, table):
    network = joined(table)
    assert network.values("link", "rate", "") == [0.1, 0.2, 0.3, None]
    assert (network.link_ids, network.warnings, network.changes) == (
        ("10", "20", "21", "P"),
        (),
        (),
    )


def test_parallel_links_share_a_row_or_take_theirs_in_order(joined):
    assert joined("from,to,q\na,R,1\nb,a,2\n").values("link", "q", "") == [1, 2, 2, None]
    network = joined("from,to,q\na,R,1\nb,a,2\nb,a,3\n")
    assert network.values("link", "q", "") == [1, 2, 3, None]
    assert "in their order" in network.changes[0]


def test_row_numbers_give_way_to_the_ends(read, save):
    table = save("id,from,to,q\n1,b,c,0.2\n2,a,b,0.1\n", "links.csv")
    assert read("from,to\na,b\nb,c\n", link_table=table).values("link", "q", "") == [0.1, 0.2]


def test_what_matches_nothing_and_what_has_no_value_is_named(joined):
    network = joined("id,rate\n10,0.1\n99,0.2\n20,\nTotal,0.3\n")
    assert "pipes.csv: no link of" in network.warnings[0]
    assert network.warnings[0].endswith("1 row: line 3 (99)")
    assert network.changes[1].endswith("no row for 1 link: b-a (21)")
    with pytest.raises(InputError, match=r"in .*pipes.csv for link a-b \(20\), link b-a \(21\)$"):
        network.numbers("link", "rate", "here", needed=[0, 1, 2])
    with pytest.raises(InputError, match=r"R-a \(10\) in .*pipes.csv should be a number"):
        joined("id,rate\n10,high\n").numbers("link", "rate", "here")


def test_the_table_replaces_values_and_takes_links_out_of_service(joined):
    network = joined("id,LENGTH,Status\n10,7,active\n20,,abandoned\n21,8,active\n")
    assert network.link_ids == ("10", "21", "P")
    assert network.values("link", "length", "") == [7, 8, None]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("10,0.1\n20,0.2\n", "line 1: a link table needs a header"),
        ("id,q\nx,1\ny,2\n", "no row matches"),
        ("id,q\n10,1\n10,2\n", "line 3: .* also on line 2"),
        ("from,to,q\na,b,1\na,b,2\na,b,3\n", "also on line 2"),
        ("id,from,to,q\n10,a,b,1\n", 'line 2: "10" is link R-a'),
    ],
)
def test_bad_link_tables(joined, table, cause):
    with pytest.raises(InputError, match=rf"pipes\.csv.*{cause}"):
        joined(table)


def test_multiplicity_makes_parallel_links_that_answer_to_their_row(read, ends):
    content = "name,bus0,bus1,num_parallel,q\nnorth,s,t,2,0.1\nsouth,s,u,,0.2\nold,u,t,0,0.3\n"
    plain = read(content)
    assert 'multiplicity = "num_parallel"' in plain.warnings[0]
    assert (plain.link_ids, plain.find_links("south", "")) == (("1", "2", "3"), [1])
    assert not read(content, multiplicity=False).warnings
    network = read(content, multiplicity="num_parallel")
    assert ends(network) == [("s", "t"), ("s", "t"), ("s", "u")]
    assert network.values("link", "q", "") == [0.1, 0.1, 0.2]
    assert [network.find_links(n, "") for n in ("north", 1, "1#2", 2)] == [[0, 1], [0, 1], [1], [2]]
    assert not network.warnings


@pytest.mark.parametrize(
    ("count", "cause"), [("1.5", "whole"), ("-1", "whole"), ("two", "a number"), ("1e9", "limit")]
)
def test_bad_multiplicities(read, count, cause):
    with pytest.raises(InputError, match=rf"net\.csv.*{cause}"):
        read(f"from,to,n\na,b,{count}\n", multiplicity="n")


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("In Service", "yes", "no"),
        ("in_service", "Y", "N"),
        ("in-service?", "WAHR", "FALSCH"),
        ("IsActive", "T", "F"),
        ("enabled", "on", "off"),
        ("Out of service", "", "x"),
        ("abandoned", "0", "1"),
        ("status", "1", "0"),
        ("BR_STATUS", "1.0", "0.0"),
        ("Status", "In service", "Out of Service"),
        ("state", "active", "decommissioned"),
    ],
)
def test_links_out_of_service_are_dropped_and_a_run_says_so(read, ends, name, yes, no):
    content = f"From,To,{name}\na,b,{yes}\nb,c,{yes}\na,c,{no}\n"
    network = read(content)
    assert (ends(network), network.warnings) == ([("a", "b"), ("b", "c")], ())
    assert "dropped 1 closed link: 3 (a-c)" in network.changes[0]
    assert len(read(content, closed="keep").links) == 3


@pytest.mark.parametrize(("name", "yes"), [("in_service", "yes"), ("Status", "active")])
@pytest.mark.parametrize("odd", ["maybe", "2", "?"])
def test_a_flag_that_is_not_understood_is_refused(read, name, yes, odd):
    content = f"from,to,{name}\na,b,{yes}\nb,c,{odd}\n"
    with pytest.raises(InputError, match=rf'net\.csv, link b-c: "{name}" .*closed = "keep"'):
        read(content)
    assert len(read(content, closed="keep").links) == 2


@pytest.mark.parametrize(
    ("name", "values"), [("status", "open closed"), ("status", "1 2 3"), ("closed", "true false")]
)
def test_a_status_with_no_sure_meaning_is_asked_about(read, name, values):
    rows = [f"n{i},n{i + 1},{value}\n" for i, value in enumerate(values.split())]
    content = f"from,to,{name}\n" + "".join(rows)
    assert (len(read(content).links), f'"{name}"' in read(content).warnings[0]) == (len(rows), True)
    assert not read(content, closed="auto").warnings


def test_the_year_in_service_is_no_flag(read):
    network = read("from,to,In service\na,b,1998\nb,c,2001\n")
    assert (len(network.links), network.warnings) == (2, ())


def test_columns_of_direction_and_nodes_out_of_service_are_asked_about(read, save):
    gephi = "Source,Target,Type\na,b,Directed\n"
    assert "directed = true" in read(gephi).warnings[0]
    assert not read(gephi, directed=False).warnings
    nodes = save("id,active\na,yes\nb,no\n", "nodes.csv")
    assert read("from,to\na,b\n", node_table=nodes).warnings[0].endswith("their links: b")


@pytest.mark.parametrize(
    "table",
    [
        "link,node\n10,a\n20,b\n30,R\n",
        ",link,node\n0,10,a\n1,20,b\n",
        "Our valves\n\nValve;Junction ID;Pipe\nV1;a;10\nV2;b;20\nTotal;;2\n",
        "10 a\n20 b\n",
        "Rohr,Ort\n10,a\n20,b\n",
        "link,node,operable\n10,a,yes\n21,a,no\n20,b,yes\n",
    ],
)
def test_valve_lists(read, save, table):
    valves = read_valves(save(table, "valves.csv"), read(TOWN, "town.inp"))
    assert valves.pairs.tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("link,node\n11,a\n", 'line 2: there is no link "11"'),
        ("link,node\n10,c\n", 'line 2: there is no node "c"'),
        ("link,node\n10,b\n", 'line 2: node "b" is no end of link R-a'),
        ("link,node\n10,\n", "line 2: a valve needs"),
        ("link,node\n", "no valves"),
        ("x,y,z\n10,a,1\n", 'the columns "link" and "node"'),
    ],
)
def test_bad_valve_lists(read, save, table, cause):
    with pytest.raises(InputError, match=rf"valves\.csv.*{cause}"):
        read_valves(save(table, "valves.csv"), read(TOWN, "town.inp"))
