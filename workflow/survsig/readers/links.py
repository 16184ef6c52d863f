"""From the links in a file to those in use: closed ones, self-loops and parallel circuits."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from survsig.errors import InputError
from survsig.network import Network
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import bare_name, flag
from survsig.readers.limits import check_size
from survsig.readers.service import read_service
from survsig.readers.source import Options
from survsig.text import counted, first_of, shorten, some
from survsig_core.arrays import Bools, Ints

_PARALLEL = re.compile(
    "(num(ber)?|no|nr|n|nb)?(of)?(parallel(lines|links|circuits|pipes|cables|systems)?s?|circuits"
    "|ckts)|(num(ber)?|no|n)(of)?(lines|links|cables|pipes|systems)"
    "|(parallel|circuit|line|link)count|multiplicity|count|quantity|qty|anzahl|stromkreise"
)


def links_in_use(builder: NetworkBuilder, network: Network, options: Options) -> Network:
    copies = _copies(builder, network, options)
    closed = _closed(builder, network, options, copies == 0)
    loops = (network.links[:, 0] == network.links[:, 1]) & ~closed
    if loops.any():
        verb, other = ("dropped", "keep") if options.self_loops == "drop" else ("kept", "drop")
        builder.note(_listed(network, verb, loops, "self-loop", f'self_loops = "{other}"'))
    loops &= options.self_loops == "drop"
    gone = closed | loops
    network = replace(
        network,
        dropped={"closed": int(closed.sum()), "self_loops": int(loops.sum())},
        left_out=tuple(network.link_ids[i] for i in np.flatnonzero(gone)),
    )
    copies = np.where(gone, 0, np.maximum(copies, 1))
    check_size(copies.sum(), "links", network.where)
    _warn_of_direction(builder, network, network.links[~gone], options)
    if (copies == 1).all():
        return network
    rows = np.repeat(np.arange(len(copies)), copies)
    ids = list(map(network.link_ids.__getitem__, rows.tolist()))
    first = np.cumsum(copies) - copies
    for i in np.flatnonzero(copies[rows] > 1):
        ids[i] = ids[i] and f"{ids[i]}#{i - first[rows[i]] + 1}"
    attributes = tuple(map(network.link_attributes.__getitem__, rows.tolist()))
    return replace(
        network, links=network.links[rows], link_ids=tuple(ids), link_attributes=attributes
    )


def _copies(builder: NetworkBuilder, network: Network, options: Options) -> Ints:
    """How many links each row stands for. A blank means one."""
    name = builder.multiplicity if options.multiplicity is None else options.multiplicity
    if not name:
        if options.multiplicity is None:
            _warn_of_parallel(builder, network)
        return np.ones(len(network.links), np.int64)
    counts = np.nan_to_num(network.numbers("link", name, "multiplicity"), nan=1)
    for i in np.flatnonzero((counts < 0) | (counts % 1 != 0))[:1]:
        raise InputError(
            f'multiplicity: "{name}" of {network.describe("link", i)} in '
            f"{network.origin('link', name)} should be a whole number, 0 or more, not {counts[i]:g}"
        )
    check_size(counts.sum(), "links", network.where)
    if several := int((counts > 1).sum()):
        builder.note(
            f'by "{name}", {int(counts[counts > 1].sum()):,} parallel links come from '
            + counted(several, "row")
        )
    return counts.astype(np.int64)


def _warn_of_parallel(builder: NetworkBuilder, network: Network) -> None:
    for name in network.attribute_names("link"):
        if _PARALLEL.fullmatch(bare_name(name)):
            counts = [row.get(name, 1) for row in network.link_attributes]
            if odd := [n for n in counts if type(n) in (int, float) and n != 1]:
                whole = all(n >= 0 and n % 1 == 0 for n in odd)
                remedy = (
                    f'set multiplicity = "{name}"'
                    if whole
                    else "give whole numbers for multiplicity"
                )
                builder.remarks.warnings.append(
                    f'{network.origin("link", name)}: each row is one link, although "{name}" is '
                    f"not 1 on {counted(len(odd), 'row')}; if it counts parallel links, {remedy} "
                    "in [network], and if not, multiplicity = false"
                )


def _closed(builder: NetworkBuilder, network: Network, options: Options, none: Bools) -> Bools:
    """Which links to drop. Those of which there are `none` count as out of service."""

    def refuse(link: int, name: str, cause: str) -> InputError | None:
        if options.closed == "keep":
            return None
        return InputError(
            f"{network.origin('link', name)}, {network.describe('link', link)}: {cause}; "
            'closed = "keep" in [network] keeps every link'
        )

    service = read_service(network.link_attributes, refuse)
    out, shut = none.copy(), np.zeros(len(none), bool)
    out[list(service.out)], shut[list(service.closed)] = True, True
    dropped = {"auto": out, "drop": out | shut, "keep": none}[options.closed]
    builder.remarks.revised |= service.revised and options.closed != "keep"
    stated = "closed" in options.model_fields_set
    tell = builder.note if stated else builder.change
    if dropped.any():
        tell(_listed(network, "dropped", dropped, "closed link", 'closed = "keep"'))
    if (spared := (out | shut) & ~dropped).any():
        text = _listed(network, "kept", spared, "closed link", 'closed = "drop"')
        (builder.note if service.unclear else tell)(text)
    if service.unclear and not stated:
        builder.warn(
            f"links count as in service, although {' and '.join(service.unclear)}; to leave some "
            "out, give them in_service = false"
            + ' or, for the closed ones, set closed = "drop"' * bool(service.closed)
            + '; closed = "auto" in [network] confirms this reading'
        )
    if nodes := sorted(read_service(network.node_attributes, lambda *_: None).out):
        builder.warn(
            "nodes that are marked as out of service stay in the network, with their links: "
            + some([network.nodes[i] for i in nodes])
        )
    return np.asarray(dropped)


def _listed(network: Network, verb: str, picked: Bools, noun: str, override: str) -> str:
    links = np.flatnonzero(picked).tolist()
    names = [
        "{} ({}-{})".format(network.link_ids[i], *(network.nodes[n] for n in network.links[i]))
        for i in links[:4]
    ]
    shown = first_of([shorten(name.strip(), 40) for name in names], len(links))
    return f"{verb} {counted(len(links), noun)}: {shown}; {override} in [network] changes that"


def _warn_of_direction(
    builder: NetworkBuilder, network: Network, links: Ints, options: Options
) -> None:
    if network.directed or "one_way" in options.model_fields_set:
        return
    a, b = links[links[:, 0] != links[:, 1]].T
    there, back = np.sort(a * len(network.nodes) + b), np.sort(b * len(network.nodes) + a)
    if builder.directed:
        mirrored = bool(np.isin(there, back).any())
    else:
        mirrored = np.array_equal(there, back) and len(np.unique(there)) > 2
    if mirrored:
        builder.remarks.warnings.append(
            f"{network.where} lists links in both directions, and each such pair counts as two "
            "parallel links; list them once, or set directed = true in [network]"
        )
    for name in network.attribute_names("link") if options.directed is None else ():
        if marks := _one_way_marks(name, network.link_attributes):
            builder.warn(
                f'all links conduct both ways, although "{name}" is {marks[0]} on some; set '
                f'directed = true, directed = false or one_way = {{ "{name}" = "{marks[0]}" }} '
                "in [network]"
            )


def _one_way_marks(name: str, rows: Sequence[dict[str, object]]) -> list[str]:
    """The values of an attribute that say that a link has a direction, as in Gephi's "Type"."""
    plain = bare_name(name)
    if name == "one_way" or not re.fullmatch("type|(is)?(directed|oneway|bidirectional)", plain):
        return []
    values = sorted({str(row[name]) for row in rows if name in row})
    if plain == "type":
        return [value for value in values if value.lower() == "directed"]
    return [value for value in values if flag(value) is ("bidirectional" not in plain)]
