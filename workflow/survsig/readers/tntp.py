"""TNTP network files of road traffic: metadata in angle brackets, then one directed link a row."""

import re

from survsig.errors import InputError
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import bare_name, value
from survsig.readers.limits import check_size
from survsig.readers.source import Source
from survsig.text import shorten

SUFFIXES = (".tntp",)

_USUAL = "init_node term_node capacity length free_flow_time b power speed toll link_type"
_COLUMNS = _USUAL.split()
_ALIASES = {"fftt": "free_flow_time", "speedlimit": "speed", "type": "link_type"}


def recognises(source: Source) -> bool:
    return bool(re.search(r"(?im)^\s*<(NUMBER OF \w+|END OF METADATA)>", source.text[:2000]))


def read(source: Source) -> NetworkBuilder:
    check_size(source.text.count("\n") - 100, "lines", source.where)
    stated, names, rows = _parts(source)
    if "TOTAL OD FLOW" in stated or not stated.keys() & {"NUMBER OF LINKS", "NUMBER OF NODES"}:
        raise InputError(
            f"{source.where}: this is a TNTP file of trips, flows or coordinates; the network is "
            "in the one whose name ends in _net.tntp"
        )
    nodes, links, zones, through = (
        int(text) if (text := stated.get(key, "")).isdecimal() and len(text) < 12 else 0
        for key in ("NUMBER OF NODES", "NUMBER OF LINKS", "NUMBER OF ZONES", "FIRST THRU NODE")
    )
    if links and links != len(rows):
        raise InputError(
            f"{source.where}: it says that it has {links:,} links, and has {len(rows):,}; "
            "is the file cut short?"
        )
    check_size(nodes, "nodes", source.where)
    for line, cells in rows:
        if len(cells) < 2 or len(cells) != len(rows[0][1]) or not "".join(cells[:2]).isdecimal():
            raise source.error(
                line,
                "a TNTP link is two node numbers and as many values as the others have, not "
                + shorten(" ".join(cells), 60),
            )
    builder = NetworkBuilder(source, directed=True)
    builder.remarks.revised = True
    used = {int(end[:18]) for _, cells in rows for end in cells[:2]}
    numbered = (
        range(1, nodes + 1) if 1 <= min(used, default=1) <= max(used, default=1) <= nodes else ()
    )
    for node in numbered or sorted(used):
        builder.add_node(str(node), {"kind": "zone" if 1 <= node <= zones else "junction"}, "")
    for line, cells in rows:
        columns = names if len(names) == len(cells) else _COLUMNS
        attributes = dict(zip(columns[2:], map(value, cells[2:]), strict=False))
        builder.add_link(int(cells[0][:18]), int(cells[1][:18]), attributes, f"line {line}")
    if through > 1:
        builder.change(
            f"paths may pass through the zones below node {through}, which TNTP's traffic may not"
        )
    return builder


def _parts(source: Source) -> tuple[dict[str, str], list[str], list[tuple[int, list[str]]]]:
    """The metadata, the names of the columns, and the rows with their lines."""
    stated: dict[str, str] = {}
    rows: list[tuple[int, list[str]]] = []
    names: list[str] = []
    for line, raw in enumerate(source.text.split("\n"), start=1):
        text = raw.strip()
        if text.startswith("<"):
            key, _, given = text[1:].partition(">")
            stated[" ".join(key.upper().split())] = given.strip()
        elif text.startswith("~") and not rows and re.search(r"(?i)init|tail|from", text):
            heads = text.strip("~;\t ")
            names = list(map(_name, re.split(r"\s*\t\s*" if "\t" in heads else r"\s+", heads)))
        elif cells := text.partition("~")[0].replace(";", " ").split():
            rows.append((line, cells))
    return stated, names, rows


def _name(head: str) -> str:
    """The usual columns get their usual names, however the file spells them."""
    plain = bare_name(head)
    return (_ALIASES | {bare_name(name): name for name in _COLUMNS}).get(plain, head)
