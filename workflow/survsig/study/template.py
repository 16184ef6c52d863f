"""A first study of a network, for `survsig init`: chosen to suit it, and to run in seconds."""

import json
import math
import re
import textwrap
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from survsig.network import Network, Part, as_number
from survsig.text import counted
from survsig_core.arrays import Floats

FEEDERS = ("reservoir", "tank", "generator", "source")  # kinds of node that supply the others
LINK_KINDS = ("pipe", "pump", "valve", "line", "transformer", "dcline")
MOST_ENTRIES = 1_000_000  # beyond which the types are merged into one
MOST_FOR_EFFICIENCY = 500  # nodes; its cost grows with their square
HUBS = 5  # sources, where the network marks none

_OTHER_KINDS = """\
# Other kinds, and their keys:
#   "connectivity"  sources and targets, or terminals (a list, or "all")
#   "efficiency"    threshold
#   "supply"        sources, threshold, demand
#   "python"        function = "file.py:name"
"""
_SETTINGS = """\
[signature]
method = "auto"  # or "exact", "sample", "sweep", "entropy", "surrogate"
samples = 1000  # raise this and run again: the new samples add to the stored ones
seed = 1

[reliability]
# times = { start = 0, stop = 10, num = 101 }  # chosen to suit the curve if left out
confidence = 0.95
"""


class _Type(NamedTuple):
    name: str
    part: Part
    selector: object
    size: int


def first_study(network: Network, table: Mapping[str, Any]) -> str:
    """The text of a study file, whose [network] table is `table`."""
    size = f"{counted(len(network.nodes), 'node')} and {counted(len(network.links), 'link')}"
    comment, structure = _structure(network)
    parts = [
        _comment("A first study. The structure and the lifetimes are guesses: put in your own.")
        + _comment("Run it with: survsig run STUDY --out DIR"),
        "".join(map(_comment, [f"Read {size}.", *network.notes])) + _table("[network]", table),
        _comment(comment) + _table("[structure]", structure) + _OTHER_KINDS,
    ]
    for i, kind in enumerate(_types(network)):
        keys = {"name": kind.name, f"{kind.part}s": kind.selector}
        keys["lifetime"] = {"dist": "exponential", "rate": 0.01}
        preface = "Whatever is in no type never fails. Rates are per unit of time, such as a year."
        parts.append(
            _comment(preface) * (i == 0)
            + _table(f"[[types]]  # {counted(kind.size, kind.part)}", keys)
        )
    return "\n".join([*parts, _SETTINGS])


def _structure(network: Network) -> tuple[str, dict[str, Any]]:
    kinds = [str(row.get("kind")).lower() for row in network.node_attributes]
    sources = [i for i, kind in enumerate(kinds) if kind in FEEDERS]
    demand = np.array([as_number(row.get("demand", 0)) for row in network.node_attributes], float)
    weighted = bool((demand >= 0).all() and demand.sum() > 0)
    if sources:
        selector = {"kind": [kind for kind in FEEDERS if kind in kinds]}
        weights = demand if weighted else np.ones(len(kinds))
        table = _supply(network, selector, sources, weights, 0.9)
        what = "the demand" if weighted else "the nodes"
        return (
            f"The system works while this share of {what} is connected to a source.",
            table | ({"demand": "demand"} if weighted else {}),
        )
    if {"s", "t"} <= network.index.keys():
        table = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}
        return "The system works while a source reaches a target.", table
    if len(kinds) <= MOST_FOR_EFFICIENCY and (network.links[:, 0] != network.links[:, 1]).any():
        return (
            "The system works while it keeps this share of its global efficiency, the mean of "
            "1 / distance over all pairs of nodes.",
            {"kind": "efficiency", "threshold": 0.5},
        )
    leaving = network.links[:, 0] if network.directed else network.links.ravel()
    sources = np.argsort(-np.bincount(leaving, minlength=len(kinds)), kind="stable")[:HUBS].tolist()
    ids = [network.nodes[i] for i in sources]
    return (
        "The system works while this share of the nodes is connected to a source. The file marks "
        "no sources, so these are the nodes with the most links.",
        _supply(network, ids, sources, np.ones(len(kinds)), 0.5),
    )


def _supply(
    network: Network, selector: object, sources: list[int], demand: Floats, share: float
) -> dict[str, Any]:
    """The threshold is a share of what the intact network serves, so that it works."""
    served = demand[network.reached(sources)].sum() / demand.sum()
    threshold = float(f"{share * (served or 1):.2g}")
    return {"kind": "supply", "sources": selector, "threshold": threshold}


def _types(network: Network) -> list[_Type]:
    """Links by kind in water and power networks, and otherwise nodes by degree."""
    kinds = Counter(str(row.get("kind")).lower() for row in network.link_attributes)
    degrees = network.degrees
    if kinds and set(kinds) <= set(LINK_KINDS):
        merged = _Type("link", "link", "all", len(network.links))
        types = [_Type(kind, "link", {"kind": kind}, n) for kind, n in kinds.most_common()]
    elif {"s", "t"} <= network.index.keys() and len(network.links):
        return [_Type("link", "link", "all", len(network.links))]
    else:
        merged = _Type("node", "node", "all", len(network.nodes))
        types = [
            _Type("minor", "node", {"max_degree": 2}, int((degrees <= 2).sum())),
            _Type("hub", "node", {"min_degree": 3}, int((degrees >= 3).sum())),
        ]
    entries = math.prod(kind.size + 1 for kind in types)
    return types if entries <= MOST_ENTRIES and all(kind.size for kind in types) else [merged]


def _comment(text: str) -> str:
    printable = re.sub(r"[\0-\x1f\x7f]", " ", text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable, 96))


def _table(heading: str, keys: Mapping[str, Any]) -> str:
    return heading + "\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
