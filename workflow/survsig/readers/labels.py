"""Whether nodes go by their ids or by their labels, where one text could mean either."""

from collections import Counter

from survsig.errors import InputError
from survsig.network import as_id
from survsig.readers.builder import NetworkBuilder
from survsig.text import some


def name_nodes(builder: NetworkBuilder, format: str, stated: str | None) -> None:
    """Drawing programs and networkx number nodes from 0, and keep the user's numbers as labels."""
    if stated is None and format not in ("gml", "graphml"):
        return
    labels = {}
    for node, attributes in builder.nodes.items():
        named = {name.lower(): value for name, value in attributes.items()}
        if label := as_id(named.get("label", named.get("name", "") if stated else "")):
            labels[node] = label
    repeated = [label for label, count in Counter(labels.values()).items() if count > 1]
    if stated and (repeated or not labels):
        cause = f"several nodes are labelled {some(repeated)}" if labels else "no node has a label"
        raise InputError(f'{builder.where}: node_ids = "label" is set, but {cause}')
    if not stated:
        clash = any(label != node and label in builder.nodes for node, label in labels.items())
        whole = format == "gml" and len(labels) == len(builder.nodes)
        numbered = 2 * sum(map(str.isdigit, labels.values())) > len(builder.nodes)
        if repeated or not clash or not (whole or numbered):
            return
        text = "nodes go by their labels, since some labels are other nodes' ids"
        if whole:
            builder.note(text)
        else:
            builder.remarks.revised = True
            builder.warn(f'{text}; set node_ids = "label" or node_ids = "id" in [network]')
    taken = set(labels.values())
    builder.rename(
        {node: labels.get(node, f"id {node}" if node in taken else node) for node in builder.nodes}
    )
