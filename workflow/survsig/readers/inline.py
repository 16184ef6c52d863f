"""Networks that are not in a file: lists of links, grids and networkx graphs."""

from collections.abc import Iterable, Mapping
from typing import Any

from survsig.errors import InputError
from survsig.readers.builder import NetworkBuilder, filled
from survsig.readers.limits import check_size
from survsig.text import shorten


def from_edges(edges: object, where: str) -> NetworkBuilder:
    """Links as [from, to] or [from, to, {attributes}]."""
    if isinstance(edges, str | Mapping) or not isinstance(edges, Iterable):
        raise InputError(f'{where}: "edges" should be a list such as [["s", "a"], ["a", "t"]]')
    builder = NetworkBuilder("the network")
    for number, edge in enumerate(edges, start=1):
        items = [] if isinstance(edge, str) or not isinstance(edge, Iterable) else list(edge)
        attributes = items.pop() if len(items) == 3 and isinstance(items[2], Mapping) else {}
        unfit = any(isinstance(end, bool | list | Mapping) or end in ("", None) for end in items)
        if len(items) != 2 or unfit or isinstance(edge, Mapping):
            raise InputError(
                f'{where}: item {number} of "edges" should be two ids, such as ["a", "b"] or '
                f'["a", "b", {{ kind = "pump" }}], not {shorten(repr(edge))}'
            )
        place = f"edge {number}"
        builder.add_link(
            builder.mention(items[0], place), builder.mention(items[1], place), attributes, place
        )
    return builder


def from_grid(columns: int, rows: int, where: str) -> NetworkBuilder:
    """Nodes 1..n row by row, each joined to the next in its row and in its column."""
    check_size(2 * columns * rows - columns - rows, "links", where)
    builder = NetworkBuilder(f"the {columns}x{rows} grid")
    for i in range(columns * rows):
        builder.add_node(i + 1, {"x": i % columns + 1, "y": i // columns + 1}, "")
    for node in range(1, columns * rows + 1):
        if node % columns:
            builder.add_link(node, node + 1, {"direction": "horizontal"}, "")
        if node <= columns * (rows - 1):
            builder.add_link(node, node + columns, {"direction": "vertical"}, "")
    return builder


def from_networkx(graph: Any) -> NetworkBuilder:
    builder = NetworkBuilder("the graph", graph.is_directed())
    check_size(graph.number_of_edges(), "links", builder.where)
    for node, attributes in graph.nodes(data=True):
        builder.nodes[builder.mention(node, f"node {node!r}")].update(filled(attributes))
    for a, b, attributes in graph.edges(data=True):
        builder.add_link(a, b, attributes, "")
    return builder
