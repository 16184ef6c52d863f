"""GraphML, as networkx, igraph, Gephi and yEd write it."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from survsig.errors import InputError
from survsig.network import Attributes, as_id
from survsig.readers.arrows import Arrows, follow_arrows
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import value
from survsig.readers.foreign import BY_XML_ROOT
from survsig.readers.limits import check_count
from survsig.readers.source import Source
from survsig.text import counted

SUFFIXES = (".graphml", ".xml")


class _Key(NamedTuple):
    name: str
    text: bool  # declared as a string, so that "007" and "1" stay as they are
    scope: str
    default: str


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*<(\?xml|!--|!DOCTYPE|[\w:]+(\s+[\w:]+=|>\s*<))", source.text))


def read(source: Source) -> NetworkBuilder:
    for tag, what in (("<edge ", "links"), ("<node ", "nodes")):
        check_count(source.text, tag, tag, what, source.where)
    root = _parse(source)
    graphs = root.findall("graph")
    if root.tag != "graphml" or len(graphs) != 1:
        found = f"{len(graphs)} of them" if root.tag == "graphml" else f"<{root.tag}>"
        if root.tag in BY_XML_ROOT:
            found += f"; {BY_XML_ROOT[root.tag]} files are not read as networks"
        raise InputError(f"{source.where}: expected <graphml> with one <graph>, and found {found}")
    if root.find(".//hyperedge") is not None:
        raise InputError(f"{source.where}: a <hyperedge> is not a link; make it a node with links")
    keys = {
        key.get("id", ""): _Key(
            key.get("attr.name", key.get("id", "")),
            key.get("attr.type", "string").lower() == "string",
            key.get("for", "all"),
            key.findtext("default", ""),
        )
        for key in root.findall("key")
    }
    edges = list(graphs[0].iter("edge"))
    builder = NetworkBuilder(source, _directed(source, graphs[0], edges))
    for number, node in enumerate(graphs[0].iter("node"), start=1):
        builder.add_node(node.get("id", ""), _attributes(node, keys), f"<node> {number}")
    for number, edge in enumerate(edges, start=1):
        attributes = {"id": edge.get("id")} | _attributes(edge, keys)
        builder.add_link(
            edge.get("source", ""), edge.get("target", ""), attributes, f"<edge> {number}"
        )
    builder.remarks.revised |= "EdgeLabel" in source.text
    follow_arrows(builder, source, list(map(_arrows, edges)))
    if groups := len(graphs[0].findall(".//node/graph")):
        builder.warn(
            f"flattened {counted(groups, 'group')}; a group stays as a node, "
            "with no links to its members"
        )
    return builder


def _arrows(edge: Element) -> Arrows | None:
    """As yEd draws the edge, or None if it does not."""
    if not any(map(len, edge)) or (drawn := edge.find(".//Arrows")) is None:
        return None
    return Arrows(drawn.get("source", "none") != "none", drawn.get("target", "none") != "none")


def _parse(source: Source) -> Element:
    if "<!ENTITY" in source.text:
        raise InputError(f"{source.where}: XML entity definitions are not supported")
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", source.text)  # it is decoded already
    try:
        root = fromstring(text)
    except ParseError as error:
        cause = str(error).partition(":")[0]
        raise source.error(error.position[0], f"not valid XML: {cause}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _directed(source: Source, graph: Element, edges: list[Element]) -> bool:
    default = graph.get("edgedefault", "undirected").strip().lower()
    if default not in ("directed", "undirected"):
        raise InputError(f'{source.where}: edgedefault is directed or undirected, not "{default}"')
    usual = str(default == "directed")
    ways = {edge.get("directed", usual).strip().lower() in ("true", "1") for edge in edges}
    if len(ways) > 1 and source.options.directed is None:
        raise InputError(
            f"{source.where}: some edges are directed and some are not; "
            "set directed = true or directed = false in [network] for all of them"
        )
    return any(ways) if ways else default == "directed"


def _attributes(element: Element, keys: dict[str, _Key]) -> Attributes:
    texts = {key: key.default for key in keys.values() if key.scope in (element.tag, "all")}
    drawn: Attributes = {}
    for data in element.findall("data"):
        name = data.get("key", "")
        texts[keys.get(name, _Key(name, False, "", ""))] = data.text or ""
        if not len(data):
            continue
        if (label := data.find(f".//{element.tag.title()}Label")) is not None:  # yEd's
            drawn["label"] = as_id(label.text or "")
        if (box := data.find(".//Geometry")) is not None:
            drawn |= {axis: value(box.get(axis, "")) for axis in "xy"}
    cells = ((key, as_id(text)) for key, text in texts.items() if text.strip())
    return drawn | {key.name: text if key.text else value(text) for key, text in cells}
