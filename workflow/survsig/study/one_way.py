"""`one_way` in [network]: links of an undirected network that conduct only from their first end."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from survsig.errors import InputError
from survsig.network import Network
from survsig.study.selection import Scope
from survsig.text import counted, some
from survsig_core.lifetimes.spec import is_list

MARK = "one_way"  # the attribute that readers give to pumps, check valves and the like
_ADVICE = f"In [network], write one_way = {{ {MARK} = true }}, or one_way = [] to keep it so"


def with_one_way(network: Network, given: Any, where: str) -> Network:
    """`given` is a selection of links. An empty list says that all conduct both ways."""
    if network.directed:
        raise InputError(f"{where}: {network.where} is directed, so every link is one-way already")
    items = list(given) if is_list(given) else None
    if items == []:
        return replace(network, one_way=())
    scope = Scope(network, Path())
    picked = scope.select("link", given, where)
    for pair in filter(is_list, items or ()):
        ends = [network.find(end, where) for end in pair]
        if ends[0] != ends[1] and (network.links[picked] == ends[::-1]).all(axis=1).any():
            raise InputError(
                f'{where}: {network.where} lists a link from "{pair[1]}" to "{pair[0]}", and a '
                "one-way link conducts from its first end; swap its ends there, or give ids"
            )
    warnings = (*network.warnings, *scope.warnings)
    return replace(network, one_way=tuple(picked.tolist()), warnings=warnings)


def marked_one_way(network: Network) -> set[int]:
    return {i for i, row in enumerate(network.link_attributes) if row.get(MARK) is True}


def two_way_warnings(network: Network, advice: str = _ADVICE) -> list[str]:
    """A warning if links that the file marks as one-way are left to conduct both ways."""
    if network.directed or network.one_way == ():
        return []
    left = sorted(marked_one_way(network).difference(network.one_way or ()))
    if not left:
        return []
    ids = some([network.link_ids[i] for i in left])
    return [
        f"{network.where}: pumps, check valves and other one-way links are treated as two-way, "
        f"which can overstate reliability ({counted(len(left), 'link')}: {ids}). {advice}"
    ]
