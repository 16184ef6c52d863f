"""A type's `group` and `valves`: components that take several nodes and links down."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from survsig.errors import InputError
from survsig.network import Network, Part, as_id, connected_pieces, is_storable
from survsig.readers.valves import read_valves
from survsig.study.selection import Positions, Scope, comparable
from survsig.text import counted, locate, shorten, some
from survsig_core.arrays import Ints
from survsig_core.system import Groups


@dataclass(frozen=True, eq=False)
class Grouping:
    """Nodes or links, gathered into components by their value of an attribute."""

    attribute: str
    covers: tuple[Ints, ...]  # each component's positions in the network
    names: tuple[str | None, ...]  # its value. None for one that has none, and so stands alone


def parse_group(attribute: str, part: Part, picked: Ints, scope: Scope, where: str) -> Grouping:
    """Values compare as in a selection. Groups come in the order of their first members."""
    network = scope.network
    values = network.values(part, attribute, where)
    covers: dict[object, list[int]] = {}
    for i in picked.tolist():
        if values[i] is not None and not is_storable(values[i]):
            raise InputError(
                f'{where}: "{attribute}" of {network.describe(part, i)} should be text or a '
                f"finite number, not {shorten(repr(values[i]))}"
            )
        covers.setdefault((i,) if values[i] is None else comparable(values[i]), []).append(i)
    blank = [i for i in picked.tolist() if values[i] is None]
    if len(blank) == len(picked):
        raise InputError(f'{where}: none of the type\'s {part}s has a "{attribute}"')
    names = [None if values[i] is None else as_id(values[i]) for i, *_ in covers.values()]
    if blank:
        example = next(name for name in names if name is not None)
        scope.warnings.append(
            f'{where}: "{attribute}" is blank for {counted(len(blank), part)}, such as '
            f"{network.describe(part, blank[0])}, and each of those is a component on its own. "
            f'To leave them out, select by value: {part}s = {{ {attribute} = ["{example}", ...] }}'
        )
    for members in covers.values():
        spellings = sorted({values[i] for i in members if isinstance(values[i], str)})
        if len(spellings) > 1:
            scope.warnings.append(f"{where}: {some(spellings)} count as one value of {attribute}")
    return Grouping(attribute, tuple(map(np.array, covers.values())), tuple(names))


def parse_valves(given: object, sheet: str | None, scope: Scope, where: str) -> Ints:
    """From a table with a link and a node in each row."""
    if isinstance(given, Positions):
        return np.array(given.values, np.int64).reshape(-1, 2)
    if not isinstance(given, str | Path):
        raise InputError(f"{where}: should name a file with a link and a node in each row")
    valves = read_valves(locate(given, scope.base), scope.network, sheet)
    scope.warnings.extend(valves.warnings)
    return np.unique(valves.pairs, axis=0)


def groups_of(
    network: Network, part: Part, covers: Sequence[Ints] | Ints, valves: Ints | None
) -> Groups:
    """What one type's components take down: their members, or the segments that those lie in."""
    owners = np.repeat(np.arange(len(covers)), [len(cover) for cover in covers])
    parts = np.concatenate(list(covers)) + (len(network.nodes) if part == "link" else 0)
    if valves is None:
        return Groups(np.unique(np.c_[owners, owners], axis=0), np.c_[owners, parts])
    segment = segments(network, valves)
    taken = np.unique(np.c_[owners, segment[parts]], axis=0)
    return Groups(taken, np.c_[segment, np.arange(len(segment))])


def segments(network: Network, valves: Ints) -> Ints:
    """The segment of each node, and then of each link: all that no valve parts from it.

    A valve, (link, node), sits on the link next to the node.
    """
    first_link, shut = len(network.nodes), set(map(tuple, valves.tolist()))
    joined = (
        (first_link + link, node)
        for link, ends in enumerate(network.links.tolist())
        for node in ends
        if (link, node) not in shut
    )
    pieces = connected_pieces(first_link + len(network.links), joined)
    return np.unique(pieces, return_inverse=True)[1]
