"""The [[types]] of a first study: what fails, and in proportion to what."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from survsig.network import Network, Part
from survsig.study.lengths import length_attributes, length_unit
from survsig.study.template.columns import kinds, named, numbers
from survsig.study.template.toml import comment, table
from survsig.text import counted
from survsig_core.arrays import Bools

LINK_KINDS = ("pipe", "pump", "valve", "line", "transformer", "dcline")
NEVER_FAILS = "connection"  # the kind of link that ties a generating unit to its bus
MOST_ENTRIES = 1_000_000  # of a first signature
RATE = 0.01


class ProposedType(NamedTuple):
    keys: dict[str, Any]
    part: Part
    size: int
    words: str = ""

    def text(self) -> str:
        heading = f"[[types]]  # {counted(self.size, self.part)}"
        return comment(self.words) + table(heading, self.keys)


def propose_types(network: Network) -> list[ProposedType]:
    """Links by kind in water and power networks, links that have lengths, or nodes by degree."""
    roles = np.array(kinds(network.link_attributes))
    counts = Counter(role for role in roles.tolist() if role != NEVER_FAILS)
    if counts and set(counts) <= set(LINK_KINDS):
        types = [
            kind
            for role, _ in counts.most_common()
            for kind in _links(network, role, {"kind": role}, roles == role)
        ]
        if (units := np.array(kinds(network.node_attributes)) == "unit").any():
            types.append(_type(network, "unit", "node", {"kind": "unit"}, units))
    elif len(roles) and (_length(network) or {"s", "t"} <= network.index.keys()):
        types = list(_links(network, "link", "all", np.ones(len(roles), bool)))
    else:
        types = _nodes(network)
    if all("mttr" in kind.keys for kind in types):
        return types
    return [k._replace(keys={a: b for a, b in k.keys.items() if a != "mttr"}) for k in types]


def _nodes(network: Network) -> list[ProposedType]:
    minor = network.degrees <= 2
    if minor.all() or not minor.any() or (minor.sum() + 1) * ((~minor).sum() + 1) > MOST_ENTRIES:
        return [_type(network, "node", "node", "all", minor | True)]
    return [
        _type(network, "minor", "node", {"max_degree": 2}, minor),
        _type(network, "hub", "node", {"min_degree": 3}, ~minor),
    ]


def _links(network: Network, name: str, selector: Any, picked: Bools) -> Iterator[ProposedType]:
    """Those that have lengths fail in proportion to them. Any others are a type of their own."""
    whole, length = _type(network, name, "link", selector, picked), _length(network)
    lengths = numbers(network.link_attributes, length)
    measured = picked & ~np.isnan(lengths)
    ids = [network.link_ids[i] for i in np.flatnonzero(picked & ~measured)]
    nameless = bool(ids) and len(set(network.link_ids) - {""}) < len(network.link_ids)
    if length is None or whole.words or nameless or not lengths[measured].any():
        yield whole
        return
    unit = length_unit(network, length)
    per = {"metres": 1000, "feet": 1000, "km": 1, "miles": 1}.get(unit or "")
    per = per or 10 ** max(0, round(math.log10(np.median(lengths[measured & (lengths > 0)]))))
    words = f'"{length}" is in {unit}' if unit else f'the file does not give the unit of "{length}"'
    each = f"{per:,} {unit}" if unit else f"{per:,} of that unit"
    words = (
        f"They fail in proportion to their length: {words}, and the rate is for "
        f"{'one ' + unit.removesuffix('s') if unit and per == 1 else each}."
    )
    keys = whole.keys | {"exposure": {"attribute": length, "per": per} if per > 1 else length}
    if ids:
        keys["links"] = ({} if selector == "all" else selector) | {length: {"min": 0}}
    yield ProposedType(keys, "link", int(measured.sum()), words)
    if ids:
        yield _type(network, f"{name} without length", "link", ids, picked & ~measured)


def _type(network: Network, name: str, part: Part, selector: Any, picked: Bools) -> ProposedType:
    """With the file's own mean times to failure and to repair, if every member has them."""
    rows = network.node_attributes if part == "node" else network.link_attributes
    keys = {"name": name, f"{part}s": selector, "lifetime": {"dist": "exponential", "rate": RATE}}
    mttf, mttr, words = named(rows, "mttf"), named(rows, "mttr"), ""
    if (numbers(rows, mttf)[picked] > 0).all():
        keys["lifetime"] = {"dist": "exponential", "mean": mttf}
        words = "Each has its own mean time to failure, from the file."
        if (numbers(rows, mttr)[picked] >= 0).all():
            keys["mttr"] = mttr
    return ProposedType(keys, part, int(picked.sum()), words)


def _length(network: Network) -> str | None:
    """The attribute that holds the links' lengths."""
    rows = network.link_attributes
    return next((n for n in length_attributes(network) if (numbers(rows, n) > 0).any()), None)
