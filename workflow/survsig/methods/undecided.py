"""What a run says of states that its structure could not decide."""

from collections.abc import Mapping
from typing import Any

from survsig.methods.base import Run
from survsig_core.block import Block


def findings(run: Run, summary: Mapping[str, Any]) -> dict[str, Any]:
    """Those in the signature, to be added to any that the stages have put into `summary`."""
    if run.job.structure.decides:
        return {}
    count = sum(run.stored.map(_undecided))
    if not (total := count + summary.get("undecided", 0)):
        return {"undecided": 0}
    warning = (
        f"EPANET did not converge in {total:,} of the {summary['evaluations']:,} states that were "
        "evaluated. The values count them as down, and the bounds allow that they work. To narrow "
        "the bounds, raise Trials in the file's [OPTIONS] and run into a new folder."
    )
    return {"undecided": count, "warnings": [warning]}


def _undecided(block: Block) -> int:
    return int(block.extra["undecided"].sum()) if "undecided" in block.extra else 0
