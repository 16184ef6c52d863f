"""GML, as the Topology Zoo, networkx, igraph and yEd write it.

networkx's own reader refuses repeated labels, and parallel links without a multigraph header.
"""

import html
import re
from typing import NamedTuple

from survsig.errors import InputError
from survsig.network import Attributes, as_id
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import value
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
    return bool(re.search(r"(?im)^[ \t]*graph\s*\[", source.text))


def read(source: Source) -> NetworkBuilder:
    graphs = [item for item in _parse(source) if item.key.lower() == "graph"]
    if len(graphs) != 1:
        raise InputError(f"{source.where}: expected one graph [...], and found {len(graphs)}")
    directed = _field(source, graphs[0], "directed", "0").lower()
    if directed not in ("0", "1", "false", "true"):
        raise source.error(graphs[0].line, f'directed should be 0 or 1, not "{directed}"')
    builder = NetworkBuilder(source.where, directed in ("1", "true"))
    nodes, edges = (
        [item for item in graphs[0].items if item.key.lower() == key] for key in ("node", "edge")
    )
    ids = [_field(source, node, "id") for node in nodes]
    labels = [_field(source, node, "label", "") for node in nodes]
    renamed = dict(zip(ids, labels, strict=True)) if _labels_clash(ids, labels) else {}
    if renamed:
        builder.notes.append("nodes go by their labels, since some labels are other nodes' ids")
    for node, name in zip(nodes, ids, strict=True):
        builder.add_node(renamed.get(name, name), _attributes(node, "id"), f"line {node.line}")
    for edge in edges:
        a, b = (_field(source, edge, end) for end in ("source", "target"))
        if renamed and not {a, b} <= renamed.keys():
            raise source.error(edge.line, f'node "{b if a in renamed else a}" is not defined')
        attributes = _attributes(edge, "source", "target", "id")
        attributes["id"] = _field(source, edge, "id", "")
        builder.add_link(renamed.get(a, a), renamed.get(b, b), attributes, f"line {edge.line}")
    return builder


def _labels_clash(ids: list[str], labels: list[str]) -> bool:
    """networkx writes nodes 1, 2, 3 as labels of ids 0, 1, 2, and "1" must mean one node."""
    if not all(labels) or not len(set(labels)) == len(set(ids)) == len(ids):
        return False
    known = set(ids)
    return any(label in known and label != own for own, label in zip(ids, labels, strict=True))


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
