import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from survsig.errors import InputError
from survsig.readers import limits, read_network

LINKS = [("Köln", "NA"), ("NA", "007"), ("007", "Köln")]
CLEAN = "source,target,q\nKöln,NA,0.5\nNA,007,0.025\n007,Köln,1e-3\n"
SAVED = {
    "clean": CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ö", "o\u0308", 1),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "tabs and spaces": CLEAN.replace(",", "\t", 4).replace(",", " "),
    "quoted decimal commas": CLEAN.replace("0.5", '"0,5"').replace("0.025", '"0,025"'),
    "percent": CLEAN.replace("0.025", "2.5%"),
    "padded": CLEAN.replace(",", " , ").replace("Köln", '"Köln"'),
    "letter case": CLEAN.replace("source,target,q", "From Node,TO_NODE,Q"),
    "numbered ends": CLEAN.replace("source,target", "Node1,Node2"),
    "titles": "Our network,,\nexported 2024, by me\n,,\n" + CLEAN,
    "title with spaces": "Links from 2020 to 2024\n" + CLEAN.replace(",", " "),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "comments": "# made by hand\n" + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN,
    "units": CLEAN.replace("q\n", "q\n,,[1/a]\n"),
    "margin": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "column order": "q,to,from\n0.5,NA,Köln\n0.025,007,NA\n0.001,Köln,007\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(read, ends, content):
    network = read(content)
    assert ends(network) == LINKS
    assert network.numbers("link", "q", "").tolist() == [0.5, 0.025, 0.001]


@pytest.mark.parametrize(
    ("content", "links"),
    [
        ("s,t\n", ["st"]),
        ("s,t\ns,t\n", ["st", "st"]),
        ("s,1\n2,t\n", ["s1", "2t"]),
        ("1 2\n3 4\n", ["12", "34"]),
        ("a,b\nc,d\n", ["ab", "cd"]),
        ("u,v\nv,w\n", ["uv", "vw"]),
        ("u,v\na,b\n", ["ab"]),
        ("Here,There\n1,2\n", ["12"]),
        ("1,2,0.5\n2,3,0.5\n3,1,0.5\n", ["12", "23", "31"]),
        ("1 2 0,5\n2 3 0,5\n", ["12", "23"]),
        ("Ici,La,km\na,b,5\na,c,6\nb,c,7\n", ["ab", "ac", "bc"]),
        ("source,target\nsource,a\na,target\n", [("source", "a"), ("a", "target")]),
        ("#1,#b\n#b,c\n", [("#1", "#b"), ("#b", "c")]),
        ('from,to\n"a, b","c ""d"""\n', [("a, b", 'c "d"')]),
    ],
)
def test_headers_are_told_from_links(read, ends, content, links):
    assert ends(read(content)) == list(map(tuple, links))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Here,There\nBonn,Ulm\nUlm,Hof\n", "line 1: cannot tell whether this is a header"),
        ("Metro, 2024\n1,2\n2,3\n", "line 1: cannot tell whether this is a header"),
        ("P1,a,b\nP2,b,c\nP3,c,a\nP4,c,d\n", "cannot tell which columns"),
        ("1,1,2\n2,2,3\n3,3,4\n4,4,1\n", "cannot tell which columns"),
        ("pipe,here,there\n1,1,2\n2,2,3\n", "cannot tell which columns"),
        ("source,target\na,b\nc\n", "line 3: a link needs two ends"),
        ("source,target,q\na,b,0,5\n", "line 2: 4 cells, but the header has 3"),
        ("1 2\n2 3 4 5\n3 4\n", "line 2: 4 cells"),
        ('source,target\n"a,b\nb,c\n', "line 2: a quoted cell"),
        ("source,target\n#REF!,b\n", "line 2: #REF! is a spreadsheet's error"),
        ("source,target,q,Q\na,b,1,2\n", "two columns"),
        ("from;to;km\na;b;1,250\n", 'line 2: "1,250" may have a decimal mark or a thousands'),
        ("from;to;km\na;b;1.250\n", "thousands"),
        ("a,b\nsource,target\nb,a\n", "line 1: this looks like a link"),
        ("source,target\n", "no nodes"),
        (" \n", "empty"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(read, content, cause):
    with pytest.raises(InputError, match=rf"net\.csv.*{cause}"):
        read(content)


def test_options_settle_what_is_ambiguous(read, ends):
    names = "Here,There\nBonn,Ulm\n"
    assert [len(read(names, header=header).links) for header in (True, False)] == [1, 2]
    assert ends(read("P1,a,b\nP2,b,c\n", columns=[2, 3])) == [("a", "b"), ("b", "c")]
    assert ends(read("x,here,there\nP1,a,b\n", columns=["There", "here"])) == [("b", "a")]
    for mark, km in ((",", 1.25), (".", 1250)):
        assert read("from;to;km\na;b;1,250\n", decimal=mark).link_attributes == ({"km": km},)


def test_other_cells_settle_the_decimal_mark(read):
    network = read("from;to;km;q\na;b;1.250;0,5\nb;c;1.250.000;0,25\n")
    assert network.numbers("link", "km", "").tolist() == [1250, 1_250_000]
    network = read("from;to;km;q\na;b;1,250;0,5\n")
    assert network.link_attributes == ({"km": 1.25, "q": 0.5},)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("from,to\na,b\nA,c\n", '"a" and "A"'),
        ("from,to\n1,2\n2.0,3\n", '"2" and "2.0"'),
        ("from,to\n1,2\nNaN,3\n", "other ids are numbers"),
        ("from,to\na,b\nb,a\nb,c\nc,b\n", "both directions"),
        ("3 2\n1 2\n2 3\n", "counts the nodes"),
        ("My network\na,b\nb,c\n", "as a title"),
        ("from,to\nŁódź,b\n".encode("cp1250"), "set encoding"),
    ],
)
def test_doubtful_files_warn(read, content, warning):
    assert [warning in text for text in read(content).warnings] == [True]


def test_link_ids_are_the_files_own_or_its_row_numbers(read):
    assert read("Pipe ID,from,to\n07,a,b\nx,b,c\n").link_ids == ("07", "x")
    assert read("from,to\na,a\na,b\nb,c\n").link_ids == ("2", "3")


def test_ids_saved_as_floats_answer_to_whole_numbers(read):
    network = read("1.0,2.000e+00\n2.000e+00,03\n")
    assert [network.find(node, "") for node in (1, 2, "03")] == [0, 1, 2]
    with pytest.raises(InputError, match='did you mean "03"'):
        network.find(3, "")


def test_self_loops_and_links_out_of_service(read, ends):
    content = "from,to,in_service,status\na,a,,\na,b,FALSE,\nb,c,true,Closed\nc,d,1,open\n"
    network = read(content)
    assert (ends(network), network.nodes) == ([("b", "c"), ("c", "d")], ("a", "b", "c", "d"))
    assert network.dropped == {"closed": 1, "self_loops": 1}
    assert len(read(content, closed="keep", self_loops="keep").links) == 4
    assert ends(read(content, closed="drop")) == [("c", "d")]


def test_networkx_edge_lists(tmp_path):
    graph = nx.Graph([(1, 2, {"q": 0.5, "kind": "a b"}), (2, 3, {})])
    nx.write_edgelist(graph, tmp_path / "net.edgelist")
    network = read_network(tmp_path / "net.edgelist")
    assert network.link_attributes == ({"q": 0.5, "kind": "a b"}, {})


@given(
    st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=3, max_size=12),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["", "n"]),
    st.booleans(),
)
def test_any_plain_list_is_read_as_written(tmp_path_factory, pairs, separator, prefix, header):
    links = [(f"{prefix}{a}", f"{prefix}{b}") for a, b in pairs]
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("\n".join(map(separator.join, [("from", "to")] * header + links)))
    network = read_network(path, self_loops="keep")
    assert [(network.nodes[a], network.nodes[b]) for a, b in network.links] == links


def test_too_many_lines_are_refused(read):
    with pytest.raises(InputError, match="limit of 1,000,000"):
        read("a,b\n" * (limits.MOST_PARTS + 1000))


@pytest.mark.parametrize("name", ["net.net", "net.mtx", "net.adjlist", "study.toml"])
def test_other_formats_are_not_taken_for_edge_lists(read, name):
    with pytest.raises(InputError, match="not read as networks"):
        read("1 2\n2 3\n", name)
    assert len(read("1 2\n2 3\n", name, format="edges").links) == 2


@pytest.mark.parametrize(
    "table",
    [
        "id,kind,load\na,plant,0\nb,town,1.5\nlone,town,2\n",
        "Our nodes\n\nKind;Node ID;LOAD\nplant;a;0\ntown;b;1,5\n\ntown;lone;2\n",
        "# id kind load\na plant 0\nb town 1.5\nlone town 2\n",
        "Ort,kind,load\na,plant,0\nb,town,1.5\nlone,town,2\n",
    ],
)
def test_node_tables(read, save, table):
    network = read("from,to\na,b\n", node_table=save(table, "nodes.csv"))
    assert network.nodes == ("a", "b", "lone")
    assert network.values("node", "kind", "") == ["plant", "town", "town"]
    assert network.numbers("node", "load", "").tolist() == [0, 1.5, 2]
    assert not network.warnings


@pytest.mark.parametrize("table", ["id\nlone\n", "a\nb\nlone\n", "lone\n"])
def test_a_node_table_may_be_a_list_of_ids(read, save, table):
    assert read("a,b\n", node_table=save(table, "nodes.txt")).nodes == ("a", "b", "lone")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("a,1\nb,2\n", "line 1: a node table needs a header"),
        ("id,load\na,1\na,2\n", "line 3: .* also on line 2"),
        ("id,load\na,1\n,2\n", "line 3: .* blank"),
        ("id,load\na,1\nb,2\nTotal,3\n", "line 4: .* footer"),
    ],
)
def test_bad_node_tables(read, save, table, cause):
    with pytest.raises(InputError, match=rf"nodes\.csv, {cause}"):
        read("from,to\na,b\n", node_table=save(table, "nodes.csv"))


def test_a_node_table_that_misses_its_nodes_warns(read, save):
    network = read("from,to\na,b\n", node_table=save("id,load\na,1\nbb,2\n", "nodes.csv"))
    assert "no row for b" in network.warnings[0]


@pytest.mark.parametrize(
    "label", ["Grand Total", "TOTAL:", "Subtotal", "North total", "Average", "Summe", "Max."]
)
def test_totals_are_no_nodes(read, save, ends, label):
    with pytest.raises(InputError, match=r"line 4: .* footer"):
        read("from,to\na,b\n", node_table=save(f"id,load\na,1\nb,2\n{label},3\n", "nodes.csv"))
    for footer in (f"{label},,3", f",{label},3", f"{label},2,3", f"{label},-,3"):
        network = read(f"from,to,km\na,b,1\nb,c,2\n{footer}\n")
        assert (network.nodes, "line 4" in network.changes[0]) == (("a", "b", "c"), True)
    assert ends(read(f"from,to\na,b\n{label},b\n"))[1] == (label, "b")


@pytest.mark.parametrize("units", [",,km", "-,-,[km]", "name,name,km", "(id),(id),(m)"])
def test_rows_of_units_are_no_links(read, units):
    assert read(f"from,to,length\n{units}\na,b,1\nb,c,2\n").nodes == ("a", "b", "c")


def test_two_pairs_of_columns_that_name_ends(read, ends):
    for content in ("A,B,2001,2030\nB,C,2005,2030\n", "A,B,x,y\nB,C,y,x\n"):
        with pytest.raises(InputError, match=r'two pairs .* columns = \["node1", "node2"\]'):
            read("node1,node2,from,to\n" + content)
        network = read("node1,node2,from,to\n" + content, columns=["node1", "node2"])
        assert ends(network) == [("A", "B"), ("B", "C")]
    for content in (
        "source,target,start,end\nA,B,2001,2030\nB,C,2005,2030\n",
        "from_id,to_id,from_name,to_name\nA,B,Ulm,Hof\nB,C,Hof,Aue\n",
    ):
        assert ends(read(content)) == [("A", "B"), ("B", "C")]


def test_the_columns_that_a_refusal_suggests_are_the_ends(read):
    with pytest.raises(InputError, match=r"columns = \[2, 3\]"):
        read("P1,a,b\nP2,b,c\nP3,c,a\n")


def test_one_encoding_for_a_network_and_its_table(read, save):
    table = save("id,load\nŁódź,1\n".encode("cp1250"), "nodes.csv")
    assert read("from,to\nŁódź,b\n", node_table=table, encoding="cp1250").nodes == ("Łódź", "b")


def test_a_last_row_that_adds_up_is_a_total_by_any_name(read, save, ends):
    with pytest.raises(InputError, match=r"line 5: .* footer"):
        read("from,to\na,b\nb,c\n", node_table=save("id,d\na,1\nb,2\nc,4\nAll,7\n", "nodes.csv"))
    assert ends(read("from,to\na,b\nMax,Moritz\n"))[1] == ("Max", "Moritz")


def test_a_matrix_with_totals(read, ends):
    for content in (
        ",a,b,c,Grand Total\na,0,1,0,1\nb,1,0,1,2\nc,0,1,0,1\nGrand Total,1,2,1,4\n",
        ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\nSum,1,2,1\n",
    ):
        assert ends(read(content)) == [("a", "b"), ("b", "c")]
