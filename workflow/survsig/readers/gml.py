"""GML, as the Topology Zoo, networkx, igraph and yEd write it.

networkx's own reader refuses repeated labels, and parallel links without a multigraph header.
"""

import html
import re
from typing import NamedTuple

from survsig.errors import InputError
from survsig.network import Attributes, as_id
from survsig.readers.arrows import Arrows, follow_arrows
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import value
from survsig.readers.limits import check_count
from survsig.readers.source import Source
from survsig.text import shorten

SUFFIXES = (".gml",)

_TOKEN = re.compile(r'\n|#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")


class _Item(NamedTuple):
    key: str
    line: int
    text: str  # as written; blank for a list
    items: "list[_Item]"


def recognises(source: Source) -> bool:
    return "[" in source.text and bool(re.search(r"(?im)^[ \t]*graph\s*\[", source.text))


def read(source: Source) -> NetworkBuilder:
    for key, what in (("edge", "links"), ("node", "nodes")):
        check_count(source.text, key, rf"{key}\s*\[", what, source.where)
    items = _parse(source)
    graphs = [item for item in items if item.key.lower() == "graph"]
    if len(graphs) != 1:
        raise InputError(f"{source.where}: expected one graph [...], and found {len(graphs)}")
    directed = _field(source, graphs[0], "directed", "0").lower()
    if directed not in ("0", "1", "false", "true"):
        raise source.error(graphs[0].line, f'directed should be 0 or 1, not "{directed}"')
    builder = NetworkBuilder(source, directed in ("1", "true"))
    nodes, edges = (
        [item for item in graphs[0].items if item.key.lower() == key] for key in ("node", "edge")
    )
    for node in nodes:
        builder.add_node(_field(source, node, "id"), _attributes(node, "id"), f"line {node.line}")
    for edge in edges:
        a, b = (_field(source, edge, end) for end in ("source", "target"))
        attributes = _attributes(edge, "source", "target", "id")
        attributes["id"] = _field(source, edge, "id", "")
        builder.add_link(a, b, attributes, f"line {edge.line}")
    if any(item.key == "Creator" and "yfiles" in item.text.lower() for item in items):
        follow_arrows(builder, source, list(map(_arrows, edges)))
    return builder


def _arrows(edge: _Item) -> Arrows | None:
    """None if the edge is not drawn."""
    for part in edge.items:
        if part.key == "graphics":
            drawn = {item.key: _text(item) for item in part.items}
            ends = drawn.get("arrow", "none")
            return Arrows(
                drawn.get("sourceArrow", "none") != "none" or ends in ("first", "both"),
                drawn.get("targetArrow", "none") != "none" or ends in ("last", "both"),
            )
    return None


def _parse(source: Source) -> list[_Item]:
    stack = [_Item("", 1, "", [])]
    key, line = "", 1
    for token in (match[0] for match in _TOKEN.finditer(source.text)):
        if token == "\n" or token[0] == "#":
            pass
        elif token == "]" and not key and len(stack) > 1:
            stack.pop()
        elif not key and _KEY.fullmatch(token):
            key = token
        elif key and token not in ']"':
            item = _Item(key, line, "" if token == "[" else token, [])
            stack[-1].items.append(item)
            stack += [item] * (token == "[")
            key = ""
        else:
            expected = f'a value for "{key}"' if key else "a key"
            raise source.error(line, f"expected {expected}, not {shorten(token.strip(), 30)!r}")
        line += token.count("\n")
    if key or len(stack) > 1:
        raise source.error(stack[-1].line, "this bracket is never closed; is the file cut short?")
    return stack[0].items


def _text(item: _Item) -> str:
    """Only entities that end in a semicolon are entities: "R&D&notes" stays as it is."""
    return as_id(re.sub(r"&#?\w+;", lambda m: html.unescape(m[0]), item.text.strip('"')))


def _field(source: Source, parent: _Item, key: str, default: str | None = None) -> str:
    found = [item for item in parent.items if item.key.lower() == key]
    if found and (len(found) == 1 or default is not None):
        return _text(found[0])
    if default is None:
        raise source.error(parent.line, f'this {parent.key} needs one "{key}"')
    return default


def _attributes(parent: _Item, *skipped: str) -> Attributes:
    attributes: Attributes = {}
    for item in parent.items:
        if item.key.lower() == "graphics":
            attributes |= {i.key: value(i.text) for i in item.items if i.key in ("x", "y")}
        elif item.text and item.key.lower() not in skipped:
            attributes[item.key] = _text(item) if item.text[0] == '"' else value(item.text)
    return attributes
