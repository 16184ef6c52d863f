"""What a reader of R(t) must be told."""

from collections.abc import Mapping
from typing import Any

from survsig.study import Study
from survsig_core.answers.population import Survival

PARTIAL = (
    "The run is partial: entries that are not yet computed may be anything, so the bounds are "
    "valid but wide, and the central values are rough. Run the study again to finish it."
)


def warnings_for(
    study: Study, summary: Mapping[str, Any], asked: Survival | None = None
) -> tuple[str, ...]:
    """Warnings about a run, and about its unreliability at times that a user `asked` for."""
    if not summary["complete"]:
        return (PARTIAL,)
    if asked is None or not asked.unresolved.any():
        return ()
    times = asked.times[asked.unresolved]
    most = asked.estimate.complement_upper[asked.unresolved].max()
    when = f"t = {times[0]:g}"
    if len(times) > 1:
        when = f"{len(times)} of the times, from {times.min():g} to {times.max():g},"
    remedy = (
        "raise samples"
        if study.signature.tail or not summary.get("monotone", True)
        else "set tail = true in [signature], or raise samples"
    )
    return (
        f"At {when} the unreliability is below what the samples resolve, and is known only to be "
        f"under {most:.2g}. If you need its size there, {remedy}.",
    )
