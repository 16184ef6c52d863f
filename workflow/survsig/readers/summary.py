"""What was read, in a form for `survsig inspect`."""

from collections import Counter
from typing import Any

import numpy as np

from survsig.network import Network, Part, as_number
from survsig.text import shorten, some

MOST_VALUES = 12  # an attribute with no more values than this has each of them counted


def summarise(network: Network) -> dict[str, Any]:
    return {
        "file": network.where,
        "format": network.format,
        "nodes": len(network.nodes),
        "links": len(network.links),
        "links_in_file": len(network.links) + sum(network.dropped.values()),
        "dropped": dict(network.dropped),
        "directed": network.directed,
        "parallel": len(network.links) - network.pairs,
        "isolated": int((network.degrees == 0).sum()),
        "pieces": len(np.unique(network.pieces())),
        "degrees": {str(k): n for k, n in sorted(Counter(network.degrees.tolist()).items())},
        "first_nodes": list(network.nodes[:MOST_VALUES]),
        "attributes": {
            "nodes": _attributes(network, "node"),
            "links": _attributes(network, "link"),
        },
        "notes": list(network.notes),
        "warnings": list(network.warnings),
    }


def as_text(summary: dict[str, Any]) -> str:
    rows = {key: str(summary[key]) for key in ("file", "format", "nodes", "links")}
    if summary["links_in_file"] > summary["links"]:
        rows["links"] += f" in use, of {summary['links_in_file']} in the file"
    rows |= {
        "directed": "yes" if summary["directed"] else "no",
        "parallel links": str(summary["parallel"]),
        "isolated nodes": str(summary["isolated"]),
        "connected pieces": str(summary["pieces"]),
        "degrees": _counts(summary["degrees"]),
        "first nodes": ", ".join(summary["first_nodes"]),
    }
    lines = [f"{key:<18}{text}" for key, text in rows.items()]
    for part, attributes in summary["attributes"].items():
        lines += ["", f"attributes of {part}"] * bool(attributes)
        for name, found in attributes.items():
            if "min" in found and found["distinct"] > min(MOST_VALUES, 1 + found["count"] / 4):
                text = f"{found['min']:.8g} to {found['max']:.8g}"
            elif "values" in found:
                text = _counts(found["values"])
            else:
                text = f"{found['distinct']} values, such as {some(found['examples'])}"
            blank = summary[part] - found["count"]
            lines.append(f"  {name:<15} {text}" + f"; blank on {blank}" * bool(blank))
    lines += [""] * bool(summary["notes"]) + [f"note: {note}" for note in summary["notes"]]
    return "\n".join(lines)


def _counts(counts: dict[str, int]) -> str:
    return some([f"{shorten(value, 30)} ({n})" for value, n in counts.items()], MOST_VALUES)


def _attributes(network: Network, part: Part) -> dict[str, Any]:
    described = {}
    for name in network.attribute_names(part):
        values = [value for value in network.values(part, name, "") if value is not None]
        texts = Counter(
            str(value).lower() if type(value) is bool else str(value) for value in values
        )
        found: dict[str, Any] = {"count": len(values), "distinct": len(texts)}
        numbers = [n for v in values if type(v) in (int, float) and (n := as_number(v)) is not None]
        if len(numbers) == len(values):
            found |= {"min": min(numbers), "max": max(numbers)}
        if len(texts) <= MOST_VALUES:
            found["values"] = dict(texts.most_common())
        else:
            found["examples"] = list(texts)[:3]
        described[name] = found
    return described
