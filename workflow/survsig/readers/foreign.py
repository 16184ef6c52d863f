"""Formats that are recognised and not read. Some would pass for an edge list, and a wrong one."""

import re

HEAD = 5_000  # characters in which a format shows

_BY_SUFFIX = {
    "adjacency list": ".adjlist .multiline_adjlist",
    "DIMACS": ".dimacs .gr .col .max",
    "GEXF": ".gexf",
    "graph6": ".g6 .s6",
    "Graphviz": ".dot .gv",
    "GUESS (GDF)": ".gdf",
    "KML": ".kml .kmz",
    "LEDA": ".leda .lgr .gw",
    "LGL": ".lgl",
    "Matrix Market": ".mtx",
    "METIS": ".graph .metis",
    "OpenDSS": ".dss",
    "OpenStreetMap": ".osm .pbf",
    "Pajek or binary EPANET": ".net .paj",
    "PowerFactory": ".dgs .pfd",
    "PowerWorld": ".aux .pwb",
    "PSLF": ".epc",
    "PSS/E": ".raw .rawx",
    "Python (PYPOWER or other)": ".py",
    "shapefile": ".shp .dbf .shx",
    "simple interaction (SIF)": ".sif",
    "SteinLib": ".stp",
    "study or other TOML": ".toml",
    "TopoJSON": ".topojson",
    "Trivial Graph Format": ".tgf",
    "TSPLIB": ".tsp",
    "UCINET": ".dl",
    "UCTE": ".uct .ucte",
    "YAML": ".yaml .yml",
}
BY_XML_ROOT = {
    "gexf": "GEXF",
    "kml": "KML",
    "mxfile": "draw.io",
    "osm": "OpenStreetMap",
    "RDF": "CIM and other RDF",
    "svg": "SVG",
    "Workbook": "Excel 2003 XML",
}
_BY_CONTENT = {
    "Pajek": r"(?im)^\*vertices\s+\d",
    "Graphviz": r"(?im)^\s*(?:strict\s+)?(?:di)?graph\s*(?:\"[^\"]*\"|\w+)?\s*\{",
    "Mermaid": r"(?m)^\s*(?:graph|flowchart) (?:TD|TB|LR|RL|BT)\b",
    "Matrix Market": r"\A%%MatrixMarket",
    "DIMACS": r"(?m)^p (?:edge|col|sp|max|min|tw) +\d+ +\d+\s*$",
    "UCINET": r"(?i)\Adl\s*,?\s*n\s*=",
    "LEDA": r"(?m)^LEDA\.GRAPH",
    "GUESS (GDF)": r"\Anodedef>",
    "SNDlib": r"\A\?SNDlib|sndlib\.zib\.de/network",
    "SteinLib": r"\A33D32945",
    "TSPLIB": r"(?m)^(?:NODE_COORD|EDGE_WEIGHT)_SECTION",
    "IEEE common format": r"(?m)^BUS DATA FOLLOWS",
    "PSS/E": r"\A.*/\s*PSS(?:\(R\)|/|®)E|(?m:^ *0 */ *END OF \w+)",
    "UCTE": r"(?m)^##(?:C \d{4}\.\d\d\.\d\d|Z[A-Z]{2}\s*$)",
    "OpenDSS": r"(?im)^new (?:object=)?(?:circuit|line)\.",
    "PowerFactory": r"(?m)^\$\$General;",
    "HTML": r"(?i)\A\s*<(?:!doctype html|html|table)\b",
    "TopoJSON": r'"type"\s*:\s*"Topology"',
    "Cytoscape JSON": r'"elements"\s*:\s*[\[{]\s*(?:"nodes"|"edges"|\{\s*"(?:data|group)")',
    "Git LFS pointer": r"\Aversion https://git-lfs",
}


def by_suffix(suffix: str) -> str | None:
    return next((name for name, known in _BY_SUFFIX.items() if suffix in known.split()), None)


def by_content(text: str) -> str | None:
    head = text[:HEAD]
    return next((name for name, sign in _BY_CONTENT.items() if re.search(sign, head)), None)
