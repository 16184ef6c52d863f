"""GraphML, GML, JSON and matrices, against what networkx and NumPy write."""

import json
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from survsig.errors import InputError
from survsig.readers import read_network

WRITERS = {
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "json": lambda graph, path: path.write_text(
        json.dumps(nx.node_link_data(graph, edges="links"))
    ),
}


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("names", [["s", "Köln", "R&D", "<b>", "NA"], ["1", "2", "3", "4", "5"]])
@pytest.mark.parametrize("by_content", [False, True])
def test_what_networkx_writes(tmp_path, format, kind, names, by_content):
    graph = kind()
    graph.add_nodes_from((name, {"load": i / 2}) for i, name in enumerate(names))
    rng = np.random.default_rng(1)
    for i in range(12):
        graph.add_edge(*rng.choice(names[:-1], 2, replace=False).tolist(), q=i / 100)
    path = tmp_path / ("net.txt" if by_content else f"net.{format.upper()}")
    WRITERS[format](graph, path)
    network = read_network(path)
    place = {name: network.find(name, "") for name in names}
    assert (network.format, network.directed) == (format, graph.is_directed())
    assert network.numbers("node", "load", "")[list(place.values())].tolist() == [0, 0.5, 1, 1.5, 2]
    assert Counter(zip(*network.links.T, network.numbers("link", "q", ""), strict=True)) == Counter(
        (place[a], place[b], q) for a, b, q in graph.edges(data="q")
    )


def test_gml_as_the_topology_zoo_writes_it(read, ends):
    network = read(
        'Creator "x" # a comment\ngraph [ Note "two\nlines [" \n'
        'node [ id 0 label "None" ] node [ id 1 label "None" ]\n'
        'node [ id 2 label "AT&T &amp; co#" graphics [ x 1.5 y -2 ] ]\n'
        'edge [ source 0 target 1 id "e0" ] edge [ source 0 target 1 ]\n'
        "edge [ source 1 target 2 ] ]",
        "net.gml",
    )
    assert ends(network) == [("0", "1"), ("0", "1"), ("1", "2")]
    assert network.node_attributes[2] == {"label": "AT&T & co#", "x": 1.5, "y": -2}
    with pytest.raises(InputError, match="label of nodes 0, 1"):
        network.find("None", "")


def graphml(body, default="undirected", keys=""):
    nodes = '<node id="a"/><node id="b"/>'
    return f'<graphml>{keys}<graph edgedefault="{default}">{nodes}{body}</graph></graphml>'


def test_graphml_defaults_and_utf16(read):
    keys = '<key id="k" for="edge" attr.name="q" attr.type="double"><default>0.1</default></key>'
    edges = (
        '<edge source="a" target="b"/><edge source="a" target="b"><data key="k">.2</data></edge>'
    )
    text = '<?xml version="1.0" encoding="UTF-8"?>' + graphml(edges, keys=keys)
    assert read(text.encode("utf-16"), "n.graphml").link_attributes == ({"q": 0.1}, {"q": 0.2})


def test_direction_can_be_overridden(read):
    both = graphml('<edge source="a" target="b"/><edge source="b" target="a"/>', "directed")
    network = read(both, "n.graphml", directed=False)
    assert (network.directed, len(network.links)) == (False, 2)
    assert "both directions" in network.warnings[0]


def test_json_by_position_and_in_any_case(read, ends):
    d3 = {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}
    assert ends(read(json.dumps(d3), "n.json")) == [("b", "a")]
    ids = {"Nodes": [{"ID": 1}, {"ID": 0}], "Edges": [{"From": "1", "To": 0}]}
    assert ends(read(json.dumps(ids), "n.json")) == [("1", "0")]


MIXED = '<edge source="a" target="b" directed="true"/><edge source="a" target="b"/>'
BROKEN = [
    ("gml", "graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", 'line 3: node "1" is defined twice'),
    ("gml", "graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", 'line 2: node "2" is not'),
    ("gml", "graph [ node [ id 1 ]\nedge [ source 1", "line 2: .*cut short"),
    ("gml", "graph [ node [ id 1 label New York City ] ]\nx", "expected|cut short"),
    ("gml", "graph [ node [ label 1 ] ]", 'needs one "id"'),
    ("graphml", graphml('<edge source="a" target="B"/>'), '<edge> 1: .*did you mean "b"'),
    ("graphml", graphml(MIXED), "some edges are directed"),
    ("graphml", graphml("<hyperedge/>"), "hyperedge"),
    ("graphml", graphml("\n<edge"), "line 2: not valid XML"),
    ("graphml", '<!DOCTYPE a [<!ENTITY a "b">]>' + graphml(""), "entity"),
    ("xml", "<gexf><graph/></gexf>", "found <gexf>"),
    ("json", '{"nodes": [], "nodes": [], "links": []}', "twice"),
    ("json", '{"nodes": ["a"], "links": [{"source": "a"}]}', "link 1: a link needs"),
    ("json", '{"nodes": ["a"], "links": [["a", "b"]]}', 'link 1: node "b" is not defined'),
    ("json", "[1, 2]", "expected an object"),
    ("json", '{\n"nodes": [,]}', "line 2: not valid JSON"),
    ("csv", "0,1\n1,0\n", "could be 2 links or an adjacency matrix"),
    ("csv", "1,2,5,5\n2,3,5,6\n3,4,5,5\n4,1,5,5\n", "could be 4 links"),
    ("csv", "0,1,0\n0,0,1\n1,0,0\n", "line 1: the matrix is not symmetric"),
    ("csv", ",a,b\na,0,70\nb,70,0\n", "weight or a number of parallel links"),
    ("csv", ",a,b,c\na,0,1,1\nb,1,0,n/a\nc,1,1,0\n", 'line 3: .*not "n/a"'),
    ("csv", "0,1,0,1\n1,0,1,0\n0,1,0,1\n", "is square"),
]


@pytest.mark.parametrize(("suffix", "content", "cause"), BROKEN)
def test_broken_files(read, suffix, content, cause):
    with pytest.raises(InputError, match=rf"net\.{suffix}.*({cause})"):
        read(content, f"net.{suffix}")


@pytest.mark.parametrize("n", [3, 4, 5, 40])
@pytest.mark.parametrize("labels", ["none", "both", "no corner", "numbers", "top", "side"])
@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("cell", ["{:.0f}", "{:.1f}"])
def test_matrices(read, n, labels, separator, cell):
    graph = nx.gnm_random_graph(n, 2 * n - 4, seed=n)
    names = [str(i + 1) if labels in ("none", "numbers") else f"n{i}" for i in range(n)]
    rows = [list(map(cell.format, row)) for row in nx.to_numpy_array(graph)]
    if labels not in ("none", "top"):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    if labels not in ("none", "side"):
        rows.insert(0, [""] * (labels in ("both", "numbers")) + names)
    network = read("A title\n" + "\n".join(map(separator.join, rows)))
    assert (network.format, list(network.nodes)) == ("matrix", names)
    assert sorted(map(tuple, network.links.tolist())) == sorted(graph.edges)


def test_matrix_direction_counts_and_weights(read, ends):
    cycle = ",a,b,c\na,,1,\nb,,,1\nc,1,,\n"
    assert ends(read(cycle, directed=True)) == [("a", "b"), ("b", "c"), ("c", "a")]
    assert ends(read(",a,b,c\na,,,\nb,1,,\nc,,1,\n")) == [("a", "b"), ("b", "c")]
    assert ends(read(",c,b,a\na,0,1,0\nb,0,0,1\nc,0,0,0\n")) == [("a", "b")]
    twice = read(",s,t\ns,0,2\nt,2,0\n")
    assert (len(twice.links), "parallel" in twice.warnings[0]) == (2, True)
    assert read(",s,t\ns,0,2\nt,2,0\n", entries="weights").link_attributes == ({"weight": 2},)
    assert read(";s;t\ns;0;0,5\nt;0,5;0\n").link_attributes == ({"weight": 0.5},)
    assert len(read("0,1\n1,0\n", format="matrix").links) == 1


def test_a_first_row_of_distances_is_not_taken_for_labels(read):
    places = np.array([0, 5, 7, 12, 20])
    text = "\n".join(",".join(map(str, row)) for row in abs(places - places[:, None]))
    assert len(read(text, entries="weights").nodes) == 5


@pytest.mark.parametrize("n", [2, 3, 4])
def test_small_edge_lists_are_never_taken_for_matrices(read, ends, n):
    rng = np.random.default_rng(n)
    for _ in range(40):
        links = [tuple(map(str, rng.choice(4, 2, replace=False) + 1)) for _ in range(n + 1)]
        assert ends(read("\n".join(map(" ".join, links)), "net.txt")) == links
    assert ends(read("1 2\n2 3\n1 3\n")) == [("1", "2"), ("2", "3"), ("1", "3")]
    with pytest.raises(InputError, match="could be 3 links or an adjacency matrix"):
        read("1 2 3\n2 3 1\n3 1 2\n")


def yed(format, *arrows):
    """Links from a to b, drawn with these heads at their source and target."""
    if format == "gml":
        edge = 'edge [ source 0 target 1 graphics [ sourceArrow "{}" targetArrow "{}" ] ]'
        nodes = 'node [ id 0 label "a" ] node [ id 1 label "b" ]'
        edges = " ".join(edge.format(*heads) for heads in arrows)
        return f'Creator "yFiles" graph [ directed 1 {nodes} {edges} ]'
    edge = (
        '<edge source="a" target="b"><data key="d"><PolyLineEdge><Arrows source="{}" target="{}"/>'
        "<EdgeLabel>main</EdgeLabel></PolyLineEdge></data></edge>"
    )
    return graphml("".join(edge.format(*heads) for heads in arrows), "directed")


@pytest.mark.parametrize("format", ["gml", "graphml"])
def test_yed_edges_go_as_they_are_drawn(read, format):
    name, none, there = f"net.{format}", ("none", "none"), ("none", "standard")
    network = read(yed(format, none, ("delta", "delta")), name)
    assert (network.directed, "directed = false" in network.warnings[0]) == (False, True)
    assert format == "gml" or network.find_links("main", "") == [0, 1]
    for directed in (True, False):
        network = read(yed(format, none), name, directed=directed)
        assert (network.directed, network.warnings) == (directed, ())
    network = read(yed(format, there, there[::-1]), name)
    assert (network.directed, network.links.tolist()) == (True, [[0, 1], [1, 0]])
    with pytest.raises(InputError, match=r"one_way = \{ one_way = true \}"):
        read(yed(format, none, there), name)
    assert read(yed(format, none, there), name, directed=False).link_attributes[1]["one_way"]


def test_labels_that_are_other_nodes_ids(read, tmp_path):
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, {0: "1", 1: "2", 2: "3"}, "label")
    nx.write_graphml(graph, path := tmp_path / "net.graphml")
    network = read_network(path)
    assert (network.nodes, "node_ids" in network.warnings[0]) == (("1", "2", "3", "id 3"), True)
    assert not read_network(path, node_ids="label").warnings
    network = read_network(path, node_ids="id")
    assert (network.nodes, network.warnings, network.clash(1)) == (("0", "1", "2", "3"), (), None)
    network = read(json.dumps(nx.node_link_data(graph, edges="links")), "net.json")
    assert (network.clash(0), "label of node 0" in network.clash(1)) == (None, True)
