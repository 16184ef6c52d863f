"""When a study is computed without a signature, and when it had better be."""

from survsig.methods import direct
from survsig.methods.base import NO_LATTICE, Job
from survsig.study import Study
from survsig.study.direct import direct_obstacle
from survsig.units import duration
from survsig_core.proofs import Proofs
from survsig_core.structures.base import Structure

DEAR = 60.0  # nominal seconds from which a signature is compared with the direct method
FAR_CHEAPER = 20  # times


def job_for(study: Study, structure: Structure, monotone: bool) -> Job:
    return Job(structure, study.signature.seed, Proofs(study.system.sizes), NO_LATTICE, monotone)


def reason(study: Study, job: Job, why: str) -> str:
    if direct.is_exact(study, job):
        return f"{why}; a decision diagram leaves no sampling error"
    return f"{why}; no decision diagram is within reach, so lives are sampled"


def advice(study: Study, job: Job, seconds: float) -> str:
    """The end of the reason for a method that takes so long, if the direct one takes far less."""
    if seconds < DEAR or study.signature.method != "auto" or direct_obstacle(study):
        return ""
    instead = direct.forecast(study, job).seconds
    if instead * FAR_CHEAPER > seconds:
        return ""
    gives = "exactly, for any lifetimes," if direct.is_exact(study, job) else "for these lifetimes"
    return (
        f'. If R(t) is all you need, method = "direct" in [signature] gives it {gives} in '
        f"{duration(instead)}, where the signature takes {duration(seconds)}"
    )
