"""Node-link JSON, as networkx and D3 write it."""

import re
from typing import Any

from survsig.errors import InputError
from survsig.readers.builder import NetworkBuilder
from survsig.readers.json_data import read_json
from survsig.readers.limits import check_size
from survsig.readers.source import Source
from survsig.text import shorten

SUFFIXES = (".json",)

_OWN = {"nodes", "links", "edges", "directed", "id", "name", "source", "target", "from", "to"}


def recognises(source: Source) -> bool:
    return bool(re.match(r'\s*\{\s*"', source.text))


def read(source: Source) -> NetworkBuilder:
    data = read_json(source, _OWN)
    lists = [key for key in ("links", "edges") if isinstance(data, dict) and key in data]
    if len(lists) != 1:
        raise InputError(f'{source.where}: expected an object with "nodes", and "links" or "edges"')
    directed = str(data.get("directed") or False).lower()
    if directed not in ("true", "false", "1"):
        raise InputError(f'{source.where}: "directed" should be true or false, not {directed}')
    builder = NetworkBuilder(source, directed != "false")
    links, nodes = (_objects(builder, data, key) for key in (lists[0], "nodes"))
    ids, has_ids = [], any("id" in node for node in nodes)
    for i, node in enumerate(nodes):
        if has_ids and "id" not in node:
            raise builder.error(f"node {i + 1}", '"id" is missing')
        ids.append(node.pop("id") if has_ids else node.get("name", i))
        builder.add_node(_hashable(ids[-1]), node, f"node {i + 1}")
    ends = [_ends(builder, link, f"link {i}") for i, link in enumerate(links, start=1)]
    by_position = all(type(end) is int and 0 <= end < len(ids) for pair in ends for end in pair)
    if ends and by_position and not any(node.isdigit() for node in builder.nodes):
        ends = [[ids[end] for end in pair] for pair in ends]
        builder.note("links name their ends by position in the list of nodes, from 0")
    for i, (link, pair) in enumerate(zip(links, ends, strict=True), start=1):
        for end in () if "nodes" in data else pair:
            builder.mention(_hashable(end), f"link {i}")
        builder.add_link(pair[0], pair[1], link, f"link {i}")
    return builder


def _objects(builder: NetworkBuilder, data: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """A list of objects. A node may also be a bare id, and a link a bare pair."""
    items = data.get(key, [])
    if not isinstance(items, list):
        raise InputError(f'{builder.where}: "{key}" should be a list, not {shorten(repr(items))}')
    check_size(len(items), "nodes" if key == "nodes" else "links", builder.where)
    objects = []
    for item in items:
        if key != "nodes" and isinstance(item, list) and len(item) == 2:
            item = {"source": item[0], "target": item[1]}
        objects.append(item if isinstance(item, dict) else {"id": item})
    return objects


def _ends(builder: NetworkBuilder, link: dict[str, Any], place: str) -> list[Any]:
    for keys in (("source", "target"), ("from", "to")):
        if all(link.get(key) is not None for key in keys):
            ends = map(link.pop, keys)
            return [end.get("id") if isinstance(end, dict) else end for end in ends]
    raise builder.error(place, 'a link needs a "source" and a "target"')


def _hashable(node: Any) -> Any:
    """JSON writes a tuple as a list."""
    return tuple(map(_hashable, node)) if isinstance(node, list) else node
