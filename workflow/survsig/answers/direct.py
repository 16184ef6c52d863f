"""The components of a direct run, which answer from what it stored in place of a signature."""

from pathlib import Path

from survsig.answers.models import with_lifetimes
from survsig.errors import InputError
from survsig.store import direct as store
from survsig.store.files import Damaged
from survsig.store.tail import load_moments
from survsig.study import Study
from survsig.study.digest import digest
from survsig_core.direct.populations import Sampled, Solved, outline
from survsig_core.lifetimes.fitted import Fitted


def lifetimes_digest(study: Study, confidence: float) -> str:
    """Of all that sampled lives depend on, apart from the folder's identity."""
    records = [kind.record() for kind in study.components]
    lives = [{key: value for key, value in record.items() if key != "mttr"} for record in records]
    fitted = any(isinstance(kind.lifetime, Fitted) for kind in study.components)
    return digest([lives, confidence if fitted else None])


def direct_population(
    study: Study,
    folder: Path,
    monotone: bool,
    lifetimes: object,
    common_cause: object,
    confidence: float,
) -> Solved | Sampled:
    """With any lifetimes that replace the study's own."""
    priced = with_lifetimes(study, lifetimes, confidence)
    if why := priced.dependence() or (common_cause is not None and "common_cause is given"):
        raise InputError(f"{study.where}: a direct run needs independent components, and {why}")
    try:
        stored = store.load(folder)
    except Damaged as error:
        raise InputError(f"{error}, so the run has no answer yet. Run the study again") from None
    types = priced.components
    shared = vars(outline(types, monotone))
    if not isinstance(stored, store.Lives):
        return Solved(**shared, types=types, diagram=stored)
    if stored.lifetimes != lifetimes_digest(priced, confidence):
        raise InputError(
            f"{folder}: this direct run sampled other lifetimes, or a fit at another confidence, "
            "and holds no signature or diagram that could price these. Run a study that has them"
        )
    return Sampled(
        **shared,
        types=types,
        counts=stored.counts,
        default_times=stored.default_times,
        confidence=confidence,
        moments=load_moments(folder, stored.lifetimes),
    )
