"""Workbooks, GeoJSON, TNTP, pandapower and PyPSA, and the formats that are refused by name."""

import json
import math
import zipfile

import openpyxl
import pytest

from survsig.errors import InputError
from survsig.readers import read_network
from survsig.readers.life_data import read_life_data
from survsig.readers.samples import read_samples
from survsig.readers.valves import read_valves

LINKS = [
    ["Our mains"],
    [],
    ["id", "From", "To", "km"],
    ["p", 1, "007", 1.25],
    ["q", "007", 3, 1.234],
]
NODES = [["id", "demand"], [1, 0], ["007", 2], [3, "1,5"]]


@pytest.fixture
def book(tmp_path):
    def book(name="book.xlsx", **sheets):
        workbook = openpyxl.Workbook()  # with an empty first sheet, as people leave them
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / name)
        return tmp_path / name

    return book


def test_a_workbook_with_one_table(book, ends):
    network = read_network(book(Mains=[*LINKS, ["Total", None, None, 2.484]]), decimal=",")
    assert (ends(network), network.link_ids) == ([("1", "007"), ("007", "3")], ("p", "q"))
    assert network.values("link", "km", "") == [1.25, 1.234]
    assert "row 6 (Total 2.484)" in network.changes[0]
    matrix = [[None, "a", "b"], ["a", 0, 1], ["b", 1, 0]]
    assert ends(read_network(book(Matrix=matrix))) == [("a", "b")]


def test_sheets_of_one_workbook(book, save):
    path = book(
        Mains=LINKS,
        Nodes=NODES,
        Rates=[["id", "rate"], ["q", 2], ["p", 1]],
        Valves=[["link", "node"], ["q", 3]],
        Tests=[["hours", "failed"], [5, True], [7.5, False]],
        Joint=[["pump", "pump"], [1, 2.5]],
    )
    with pytest.raises(InputError, match=r'sheets Mains, Nodes, .* such as sheet = "Mains"'):
        read_network(path)
    with pytest.raises(InputError, match='no sheet "Main"; did you mean "Mains"'):
        read_network(path, sheet="Main")
    with pytest.raises(InputError, match=r'name one as in "book\.xlsx#Rates"'):
        read_network(path, sheet="mains", node_table=path, link_table=path)
    network = read_network(path, sheet="mains", node_table=path, link_table=f"{path}#Rates")
    assert network.values("node", "demand", "") == [0, 2, 1.5]
    assert network.values("link", "rate", "") == [1, 2]
    assert read_valves(path, network).pairs.tolist() == [[1, 2]]
    data = read_life_data(path, {"sheet": "Tests"}, "")
    assert (data.times.tolist(), data.failed.tolist()) == ([5, 7.5], [True, False])
    assert read_samples(path.with_name("book.xlsx#Joint"), ("pump",))[0]["pump"].tolist() == [
        [1, 2.5]
    ]
    text = save("id,from,to\np,a,b\nq,b,c\n")
    assert read_network(text, link_table=path, sheet="Rates").values("link", "rate", "") == [1, 2]
    with pytest.raises(InputError, match="there is no workbook"):
        read_network(text, sheet="Rates")


def test_errors_and_formulas_in_a_workbook_are_not_blanks(book, save):
    network = read_network(book(Mains=[*LINKS, ["r", 3, 4, "#N/A"]]))
    with pytest.raises(InputError, match="should be a number, not '#N/A'"):
        network.numbers("link", "km", "")
    with pytest.raises(InputError, match="formula in D6 has no stored result"):
        read_network(book(Mains=[*LINKS, ["r", 3, 4, "=D4+D5"]]))
    with pytest.raises(InputError, match="stray value"):
        read_network(book(Mains=[*LINKS, *[[]] * 3000, {"XFD": 1}]))
    with pytest.raises(InputError, match="damaged spreadsheet"):
        read_network(save(book(Mains=LINKS).read_bytes()[:900], "cut.xlsx"))


def test_blanks_in_an_opendocument_sheet_may_be_errors(tmp_path, ends):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(
        f"<table:table-row>{''.join(map(cell.format, row.split()))}</table:table-row>"
        for row in ("from to km", "a b 1", "b c")
    )
    with zipfile.ZipFile(tmp_path / "net.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
    network = read_network(tmp_path / "net.ods")
    assert (ends(network), "#N/A" in network.changes[0]) == ([("a", "b"), ("b", "c")], True)


def feature(kind, coordinates, /, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_geojson_lines_meet_at_their_ends(read, ends):
    content = collection(
        feature("LineString", [[0, 0], [0.5, 0], [1, 0]], id="main", material="iron"),
        feature("MultiLineString", [[[1 + 1e-10, 0], [1, 0.5]], [[1, 0.5], [1, 1, 80]]], id=7),
        feature("Point", [0, 0], name="works", kind="source"),
        feature("Polygon", []),
    )
    for name in ("map.geojson", "map.json", "map.txt"):
        network = read(content, name)
        assert (ends(network), network.link_ids) == ([("works", "1"), ("1", "2")], ("main", "7"))
    assert network.values("link", "length", "") == pytest.approx([111_195] * 2, abs=1)
    assert network.node_attributes[0] == {"x": 0, "y": 0, "name": "works", "kind": "source"}
    assert (network.warnings, "Polygon (1)" in network.changes[0]) == ((), True)


def test_geojson_tees_are_joined_and_gaps_are_named(read, ends):
    main = feature("LineString", [[1000, 0], [1300, 0], [1400, 0]], id="m", length=4)
    network = read(collection(main, feature("LineString", [[1300, 0], [1300, 50]])), "map.json")
    assert ends(network) == [("1", "3"), ("3", "2"), ("3", "4")]
    assert network.values("link", "length", "") == [3, 1, 50]
    assert network.find_links("m", "") == [0, 1]
    network = read(collection(main, feature("LineString", [[1200, 0.1], [1200, 50]])), "map.json")
    assert "node 3 at (1200.0, 0.1)" in network.warnings[0]
    crossing = feature("LineString", [[1300, -9], [1300, 0], [1300, 9]])
    assert "share a vertex" in read(collection(main, crossing), "map.json").warnings[0]


def test_geojson_lines_may_name_their_ends(read, ends):
    content = collection(
        feature("LineString", [[0, 0], [1, 0]], from_node="a", to_node="b"),
        feature("LineString", [[1.1, 0], [2, 0]], from_node="b", to_node="c"),
        feature("Point", [2, 0], id="c", demand=3),
    )
    network = read(content, "map.geojson")
    assert ends(network) == [("a", "b"), ("b", "c")]
    assert network.node_attributes[network.index["c"]]["demand"] == 3
    with pytest.raises(InputError, match='names "to_node" twice'):
        read(content, "map.geojson", columns=["to_node", "to_node"])


ROADS = """\
<NUMBER OF ZONES> 1
<NUMBER OF NODES> 4
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 3
<ORIGINAL HEADER>~\tTail\tHead\tCapacity\t;
<END OF METADATA>

~\tInit node \tTerm node \tCapacity (veh/h)\tFree Flow Time\t;
\t1\t2\t900\t6\t;
\t2\t1\t900\t6\t;
\t2\t3\t450.5\t2;
"""


@pytest.mark.parametrize("name", ["roads_net.tntp", "roads_net.txt"])
def test_tntp(read, ends, name):
    network = read(ROADS, name)
    assert (network.nodes, network.directed) == (("1", "2", "3", "4"), True)
    assert ends(network) == [("1", "2"), ("2", "1"), ("2", "3")]
    assert network.link_attributes[2] == {"capacity": 450.5, "free_flow_time": 2}
    assert "pass through" in read(ROADS.replace("NODE> 1", "NODE> 2"), name).changes[0]


def frame(columns, *rows):
    table = {"columns": columns.split(), "index": list(range(len(rows))), "data": rows}
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(table)}


GRID = {
    "sn_mva": 100,
    "bus": frame(
        "name vn_kv in_service",
        *[[n, kv, True] for n, kv in zip("abcd", (110, 20, 20, 20), strict=True)],
    ),
    "ext_grid": frame("bus in_service", [0, True]),
    "gen": frame("bus p_mw max_p_mw in_service", [2, 1, 5, True], [3, 1, 5, False]),
    "load": frame(
        "bus p_mw scaling in_service", [2, 4, 0.5, True], [2, 1, 1, True], [3, 9, 1, False]
    ),
    "line": frame(
        "from_bus to_bus length_km x_ohm_per_km max_i_ka parallel in_service rate",
        [1, 2, 10, 0.4, 0.5, 2, True, 0.1],
        [1, 3, 10, 0.4, 0.5, 1, True, 0.2],
    ),
    "trafo": frame("hv_bus lv_bus sn_mva vk_percent vkr_percent", [0, 1, 40, 10, 6]),
    "switch": frame("bus element et closed", [3, 1, "l", False], [2, 3, "b", True]),
    "controller": {"_module": "os", "_class": "system", "_object": "exit 1"},
}


def pandapower(**tables):
    return json.dumps(
        {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": GRID | tables}
    )


def test_pandapower(read, ends):
    network = read(pandapower(), "grid.json")
    assert network.link_ids == ("line0#1", "line0#2", "trafo0", "switch1")
    assert ends(network) == [("1", "2"), ("1", "2"), ("0", "1"), ("2", "3")]
    assert network.values("node", "kind", "") == ["generator", "bus", "generator", "bus"]
    assert network.values("node", "demand", "") == [0, 0, 3, 0]
    assert network.values("node", "capacity", "") == [None, 0, 5, 0]
    line = math.sqrt(3) * 20 * 0.5
    assert network.values("link", "capacity", "") == [line, line, 40, None]
    assert network.numbers("link", "reactance", "")[:3] == pytest.approx([1, 1, 0.2])
    assert (network.link_attributes[0]["rate"], network.warnings) == (0.1, ())
    assert read(pandapower(), "grid.json", units=True).nodes[4:] == ("ext_grid0", "gen0")


def test_a_transformer_with_three_windings_is_a_star(read):
    columns = " ".join(f"{s}_bus sn_{s}_mva vk_{s}_percent" for s in ("hv", "mv", "lv"))
    network = read(
        pandapower(trafo3w=frame(columns, [0, 100, 30, 1, 100, 50, 2, 100, 40])), "g.json"
    )
    star = network.numbers("link", "reactance", "")[3:6]  # each two add up to what is between them
    assert star == pytest.approx([0.1, 0.2, 0.3])


PYPSA = {
    "buses": "name,v_nom\nBus A,20\nBus B,20\n007,0.4\n",
    "lines": "name,bus0,bus1,x,s_nom,num_parallel,active\n"
    "0,Bus A,Bus B,4,30,2,True\n1,Bus A,Bus B,4,30,1,False\n",
    "transformers": "name,bus0,bus1,x,s_nom\n0,Bus B,007,0.1,5\n",
    "links": "name,bus0,bus1,p_nom\nhvdc,Bus A,007,7\n",
    "generators": "name,bus,p_nom,p_max_pu\ngas,Bus A,100,0.9\n",
    "loads": "name,bus,p_set\ntown,Bus B,10\nfarm,007,0\n",
    "loads-p_set": ",farm\n0,1\n1,3\n",
}


def test_pypsa(save, tmp_path, ends):
    for name, content in PYPSA.items():
        save(content, f"grid/{name}.csv")
    network = read_network(tmp_path / "grid")
    assert ends(network) == [("Bus A", "Bus B"), ("Bus B", "007"), ("Bus A", "007")]
    assert network.link_ids == ("line 0", "transformer 0", "hvdc")
    assert network.values("node", "demand", "") == [0, 10, 2]
    assert network.values("node", "peak_demand", "") == [0, 10, 3]
    assert network.values("node", "capacity", "") == [90, 0, 0]
    assert network.values("link", "reactance", "") == [0.01, pytest.approx(0.02), None]
    assert network.values("link", "one_way", "") == [None, None, True]
    assert 'multiplicity = "num_parallel"' in network.warnings[0]
    network = read_network(tmp_path / "grid", multiplicity="num_parallel", units=True)
    assert network.values("link", "capacity", "") == [15, 15, 5, 7, None]
    assert network.node_attributes[network.index["gas"]]["kind"] == "unit"
    with pytest.raises(InputError, match=r"no buses\.csv"):
        read_network(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", "*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
        ("a.txt", "digraph G {\na -> b\n}\n", "Graphviz"),
        ("a.txt", "%%MatrixMarket matrix coordinate\n2 2 1\n1 2 1\n", "Matrix Market"),
        ("a.txt", "c roads\np sp 2 1\na 1 2 5\n", "DIMACS"),
        ("a.txt", "?SNDlib native format\n", "SNDlib"),
        ("a.dss", "New Line.1 bus1=a bus2=b\n", "OpenDSS"),
        ("a.xml", '<rdf:RDF xmlns:rdf="r"></rdf:RDF>', "CIM"),
        ("a.json", '{"type": "Topology"}', "TopoJSON"),
        ("a.shp", b"\0\0\x27\x0a", "shapefile"),
        ("a.p", b"\x80\x04\x95", "pickle"),
        ("a.nc", b"\x89HDF\r\n", "export_to_csv_folder"),
        ("a.tntp", "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 5\nOrigin 1\n", "trips"),
        ("a.tntp", ROADS.replace("LINKS> 3", "LINKS> 4"), "cut short"),
        ("a.geojson", collection(feature("Point", [0, 0])), "no LineString"),
        ("a.geojson", collection(feature("LineString", [[0, "x"]])), "feature 1: not a GeoJSON"),
        ("a.geojson", collection(feature("LineString", [[0, 0], [-1.7e308, 0]])), "feature 1"),
        ("a.json", pandapower(line=frame("from_bus to_bus", [1, 9])), 'line 0: "length_km"'),
        ("a.json", pandapower(bus={"_object": "/some/file"}), "bus is not valid JSON"),
        ("a.json", '{"nodes": [{"id": ' + "1" * 5000 + '}], "links": []}', "digits"),
        ("a.json", '{"links": [], "nodes": [' + "[" * 600 + "1" + "]" * 600 + "]}", "nested"),
    ],
    ids=range(20),
)
def test_refusals_name_the_format_or_the_fault(read, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(content, name)
