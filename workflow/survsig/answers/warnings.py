"""What a reader of R(t) must be told."""

from collections.abc import Mapping
from typing import Any

from survsig.study import Study
from survsig_core.answers.population import Survival
from survsig_core.arrays import Floats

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
    if asked is None:
        return ()
    settings, upper = study.signature, asked.estimate.complement_upper
    aims = settings.tail == "auto" or settings.rel_tolerance is not None
    unresolved = asked.unresolved & (upper >= settings.floor * aims)
    if not unresolved.any():
        return ()
    times = asked.times[unresolved]
    when = f"t = {times[0]:g}"
    if len(times) > 1:
        when = f"{len(times)} of the times, from {times.min():g} to {times.max():g},"
    subject = "The" if study.timeless else f"At {when} the"
    return (
        f"{subject} unreliability is below what the samples resolve, and is known only to be "
        f"under {upper[unresolved].max():.2g}. If you need its size there, "
        f"{_remedy(study, summary, times)}.",
    )


def _remedy(study: Study, summary: Mapping[str, Any], times: Floats) -> str:
    settings, monotone = study.signature, summary.get("monotone", True)
    tried = summary.get("tail", {}).get("unresolved")
    if settings.tail is not True and summary.get("method") == "surrogate":
        return "set tail = true in [signature]"
    if settings.tail is False and monotone:
        return "set tail = true in [signature], or raise samples"
    if settings.tail is False:
        return 'set tail = "auto" in [signature], or raise samples'
    if tried is None or times.min() < tried[0] or times.max() > tried[1]:
        return "run a study with these times and lifetimes into the same folder"
    if settings.rel_tolerance is None:
        return "set rel_tolerance in [signature], which goes on for longer"
    return "raise samples, which raises the budget too"
