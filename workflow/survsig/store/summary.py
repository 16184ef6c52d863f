"""What summary.json says of any run, finished or not."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from survsig.store.chunks import Chunks, Receipt
from survsig.store.files import Damaged, read_json, write_json
from survsig_core.block import Origin

SUMMARY = "summary.json"
EVALUATED = (Origin.EXACT, Origin.SAMPLED, Origin.SWEPT, Origin.SPLIT)


def tally(
    attributes: Mapping[str, Any], chunks: Chunks, receipts: Sequence[Receipt]
) -> dict[str, Any]:
    """The summary of an unfinished run, from its attributes and the receipts of its chunks."""
    written = [receipt.origins for receipt in receipts if receipt.origins]
    origins = {origin: sum(counts[origin] for counts in written) for origin in Origin}
    origins[Origin.MISSING] += chunks.layout.size - sum(origins.values())
    return {
        "complete": False,
        "method": attributes["method"],
        "reason": attributes["reason"],
        "types": attributes["types"],
        "shape": attributes["shape"],
        "entries": chunks.layout.size,
        "entries_evaluated": sum(origins[origin] for origin in EVALUATED),
        "origins": {origin.name.lower(): count for origin, count in origins.items() if count},
        "evaluations": sum(receipt.evaluations for receipt in receipts),
        "seconds": 0.0,
        "seed": attributes["seed"],
        "monotone": attributes["monotone"],
        "fingerprint": attributes["fingerprint"],
        "format_version": attributes["format_version"],
        "version": version("survsig"),
        "warnings": [],
    }


def join(summary: dict[str, Any], more: Mapping[str, Any]) -> None:
    """Add to a summary. Warnings and undecided states add up, and other keys are replaced."""
    if "undecided" in more:
        more = {**more, "undecided": more["undecided"] + summary.get("undecided", 0)}
    warnings = [*summary["warnings"], *more.get("warnings", ())]
    summary.update(more, warnings=list(dict.fromkeys(warnings)))


def count_as_predicted(summary: dict[str, Any]) -> None:
    """In a run with a surrogate, no entry is missing."""
    if "missing" in summary["origins"]:
        summary["origins"]["predicted"] = summary["origins"].pop("missing")


def read_summary(folder: Path) -> dict[str, Any]:
    """Empty if there is none, or none that is sound."""
    try:
        return dict(read_json(folder / SUMMARY))
    except Damaged:
        return {}


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    write_json(folder / SUMMARY, summary)
