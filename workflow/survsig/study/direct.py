"""Which studies have no signature, and what a run without one cannot do."""

import math

from survsig.errors import InputError
from survsig.study.model import Study
from survsig.units import amount

MOST_ENTRIES = 1 << 36
MOST_TYPES = 30  # NumPy broadcasts over at most 32 axes


def why_direct(study: Study) -> str | None:
    """The reason to compute the study by the direct method, if there is one.

    Refuses a study that has no signature and cannot be computed directly either.
    """
    method, entries = study.signature.method, math.prod(study.system.shape)
    why = next((kind.unequal for kind in study.types if kind.unequal), None)
    remedy = ""
    if why is None and (entries > MOST_ENTRIES or len(study.types) > MOST_TYPES):
        why = (
            f"these {len(study.types)} types make a signature of {amount(min(entries, 10**300))} "
            f"entries, and the limit is {amount(MOST_ENTRIES)} entries in {MOST_TYPES} types"
        )
        remedy = (
            ". Merge types whose lifetimes are alike, or leave the most reliable components out "
            "of every type, to get a signature"
        )
    if why is None and method != "direct":
        return None
    if method not in ("auto", "direct"):
        raise InputError(
            f'{study.where}: [signature] method = "{method}" needs a signature, and there is none, '
            f'as {why}. Use method = "direct" or "auto"{remedy}.'
        )
    if obstacle := direct_obstacle(study):
        cause = f"[[types]]: {why}, which leaves only" if why else "[signature] asks for"
        raise InputError(f'{study.where}: {cause} method = "direct"; but {obstacle}{remedy}.')
    return why or "the study asks for it"


def direct_obstacle(study: Study) -> str | None:
    """What keeps the direct method from a study."""
    if study.lifetimes is None:
        return "that needs a lifetime for every type"
    if dependence := study.dependence():
        return f"that needs independent components, and {dependence}"
    given = {
        '"cov"': study.signature.cov is not None,
        'prune = "percolation"': study.signature.prune == "percolation",
        "[surrogate]": study.surrogate is not None,
    }
    return next(
        (f"that has no entries, and so no use for {key}" for key in given if given[key]), None
    )
