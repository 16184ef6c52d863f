"""From the stored arrays of `[explain]` to tables under the ids and labels of the user's file."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from survsig.answers.explanation import Components, Consumers, Cuts, Explanation
from survsig.answers.moments import common_causes
from survsig.network import Attributes, Network, labels_in
from survsig.store.ledger import Arrays
from survsig.study import Study
from survsig_core.answers.life import Bounded
from survsig_core.arrays import Floats, Ints
from survsig_core.explain.estimates import steady

MEASURES = ("birnbaum", "criticality", "raw", "rrw")
_NOTHING = np.zeros(0, np.int64)


class _Named(NamedTuple):
    id: str
    part: str
    type: str
    label: str
    nodes: Ints
    links: Ints


def system_figures(stored: Arrays) -> dict[str, Bounded]:
    figures = {"probability": stored["probability"]}
    if len(stored["consumers"]):
        figures["shortfall"] = stored["shortfall"]
    if np.isnan(stored["at"]):
        availability, up, down = steady(stored["probability"], stored["frequency"])
        figures |= {"availability": availability, "frequency": stored["frequency"]}
        figures |= {"mean_up": up, "mean_down": down}
    return {name: Bounded(*figure.tolist()) for name, figure in figures.items()}


def explanation_of(study: Study, stored: Arrays) -> Explanation:
    names, q, birnbaum = list(_names(study)), stored["q"], stored["birnbaum"][0]
    order = np.lexsort((-_rounded(birnbaum), -_rounded(birnbaum * q)))
    id_, part, type_, label, nodes, links = zip(*(names[i] for i in order), strict=True)
    measures = {
        name + side: values
        for name in MEASURES
        for side, values in zip(("", "_lower", "_upper"), stored[name][:, order], strict=True)
    }
    texts = {"id": np.array(id_), "part": np.array(part), "type": np.array(type_)}
    components = Components(
        **texts, q=q[order], **measures, label=label, nodes=nodes, links=links, warnings=()
    )
    return Explanation(
        at=None if np.isnan(stored["at"]) else float(stored["at"]),
        components=components,
        cuts=_cuts(stored, names, np.argsort(order)),
        consumers=_consumers(study.network, stored) if len(stored["consumers"]) else None,
        complete_to=int(stored["complete_to"]),
        method=str(stored["method"]),
        confidence=float(stored["confidence"]),
        warnings=tuple(stored["warnings"].tolist()),
        **system_figures(stored),
    )


def _rounded(values: Floats) -> Floats:
    """So that components which are alike stay in the study's order."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(mantissa.round(11), exponent))


def _cuts(stored: Arrays, names: list[_Named], row_of: Ints) -> Cuts:
    members = np.split(stored["cut_members"], np.cumsum(stored["cut_sizes"]))[:-1]
    keys = [f"{name.part}:{name.id}" for name in names]
    lists = [json.dumps([keys[i] for i in cut.tolist()], ensure_ascii=False) for cut in members]
    rows = tuple(row_of[cut] for cut in members)
    return Cuts(
        stored["cut_probabilities"], stored["cut_sizes"], np.array(lists, object), rows=rows
    )


def _consumers(network: Network, stored: Arrays) -> Consumers:
    order = np.argsort(-_rounded(stored["cut_off"][0]), kind="stable")
    node = stored["consumers"][order]
    ids, labels = np.array(network.nodes)[node], tuple(_node_label(network, i) for i in node)
    risk = stored["cut_off"][:, order]
    return Consumers(ids, stored["demand"][order], *risk, label=labels, node=node)


def _names(study: Study) -> Iterator[_Named]:
    network = study.network

    def taken(part: str, positions: Ints) -> tuple[Ints, Ints]:
        return (positions, _NOTHING) if part == "node" else (_NOTHING, positions)

    for kind in study.types:
        for i, ((part, id_), cover) in enumerate(
            zip(kind.labels(network), kind.covers, strict=True)
        ):
            if part == "group":
                label = kind.describe(network, i)
            else:
                label = (_node_label if part == "node" else _link_label)(network, cover[0])
            yield _Named(id_, part, kind.name, label, *taken(kind.part, cover))
    for kind in (study.types[k] for k in common_causes(study)):
        name, whole = f"common cause of {kind.name}", np.concatenate(list(kind.covers))
        yield _Named(name, "group", kind.name, name, *taken(kind.part, whole))


def _own_label(attributes: Attributes) -> str:
    return next(iter(labels_in(attributes)), "")


def _node_label(network: Network, node: int) -> str:
    return _own_label(network.node_attributes[node]) or network.nodes[node]


def _link_label(network: Network, link: int) -> str:
    ends = " - ".join(_node_label(network, node) for node in network.links[link])
    return _own_label(network.link_attributes[link]) or ends
