"""Turn a study into a job, and choose its method. No clock has a say in the choice."""

import math
from dataclasses import dataclass, replace

from survsig.errors import InputError
from survsig.methods import exact, sample, sweep
from survsig.methods.base import ENTRY_SECONDS, Forecast, Job, Method, load
from survsig.methods.direct import is_exact
from survsig.pipeline import cutting, directly
from survsig.store.metadata import layout_for
from survsig.study import Study
from survsig.study.direct import direct_obstacle, why_direct
from survsig.units import duration
from survsig_core.proofs import Proofs, percolation_threshold, prove
from survsig_core.structures.base import Structure

EXACT_ANYWAY = 20.0  # nominal seconds that `auto` will spend for an answer without error bars
EXACT_MEMORY = 1 << 30  # that `auto` lets the frontier method use
SWEEP_MARGIN = 4  # how many times cheaper a sweep must be, since its interval of R(t) is wider
BY_ENTRY = ("sample", "entropy", "tolerance")


@dataclass(frozen=True)
class Choice:
    """How a study will be computed."""

    job: Job
    method: str
    reason: str
    stages: list[tuple[Method, Forecast]]  # the method, and what follows it

    @property
    def seconds(self) -> float:
        """Nominal seconds on one core, reading and writing included."""
        entries = math.prod(self.job.layout.chunks)
        return sum(
            f.seconds + ENTRY_SECONDS * f.rounds * min(self.job.layout.size, f.chunks * entries)
            for _, f in self.stages
        )


def choose(study: Study, earlier: str | None = None, objection: str | None = None) -> Choice:
    """`earlier` is the method of the run that is being continued.

    A user's function is taken to be monotone, until a spot check gives an `objection`.
    """
    structure = study.build_structure()
    objection = structure.objection or objection
    if _only_steady(study) and earlier is None:
        job = directly.job_for(study, structure, monotone=objection is None)
        choice = Choice(job, "explain", "the study has repair and asks for no times", [])
    else:
        choice = _for_reliability(study, structure, earlier, objection)
    if study.explain is not None:
        stage = load("explain")
        choice.stages.append((stage, stage.forecast(study, choice.job)))
    return choice


def _only_steady(study: Study) -> bool:
    """Whether the steady state is all that it asks for."""
    settings = study.signature
    asks = settings.method != "auto" or settings.tolerance or settings.cov or study.surrogate
    return study.steady and study.reliability.times is None and not asks


def _for_reliability(
    study: Study, structure: Structure, earlier: str | None, objection: str | None
) -> Choice:
    if not (why := why_direct(study)):
        study = cutting.cut(study, structure)
        why = why_direct(study) or _too_coarse(study, earlier)
    alone = directly.job_for(study, structure, monotone=objection is None)
    if why:
        sized = _sized(study, alone, _direct_stages(study, alone, objection))
        return Choice(alone, "direct", directly.reason(study, alone, why), sized)
    structure.system = study.system  # whose shock axes are now cut
    proofs, layout = _proofs(study, structure), layout_for(study.system.shape)
    job = Job(structure, study.signature.seed, proofs, layout, monotone=objection is None)
    method, reason = _method(study, job, earlier)
    stages = _signature_stages(study, method, objection)
    choice = Choice(job, method, reason, _sized(study, job, stages))
    return replace(choice, reason=reason + directly.advice(study, alone, choice.seconds))


def _direct_stages(study: Study, job: Job, objection: str | None) -> list[Method]:
    if is_exact(study, job) or not _wants_tail(study, "direct"):
        return [load("direct")]
    if objection and study.signature.tail is True:
        raise InputError(
            f"{study.where}: tail = true needs a monotone structure, and this one is not: "
            f'{objection}. Leave it out: "auto" resolves small unreliabilities there too.'
        )
    return [load("direct"), load("moments")]


def _signature_stages(study: Study, method: str, objection: str | None) -> list[Method]:
    stages = [load(method)]
    if study.signature.prune == "percolation":
        stages.append(load("audit"))
    if _wants_tail(study, method):
        stages.append(load("format 1 tail" if study.format1_tail else "tail"))
    if study.surrogate:
        stages.append(load("fit"))
    splits = study.signature.tail is True and method != "exact"
    if objection and (splits or any(stage.NEEDS_MONOTONE for stage in stages)):
        needy = f'method = "{method}"' if stages[0].NEEDS_MONOTONE else "tail = true"
        raise InputError(
            f"{study.where}: {'[surrogate]' if study.surrogate else needy} needs a monotone "
            f'structure, and this one is not: {objection}. Use method = "sample" or "exact" alone.'
        )
    return stages


def _sized(study: Study, job: Job, stages: list[Method]) -> list[tuple[Method, Forecast]]:
    """Each stage with its forecast. The method's comes first, as it sizes the budget of `tail`."""
    method, *others = stages
    first = method.forecast(study, job)
    job.memo["method_seconds"] = first.seconds
    return [(method, first), *((stage, stage.forecast(study, job)) for stage in others)]


def _too_coarse(study: Study, earlier: str | None) -> str | None:
    free = study.signature.method == "auto" and earlier is None and not direct_obstacle(study)
    if free and cutting.too_coarse(study):
        return "the types' numbers of shocks do not fit into one signature"
    return None


def _wants_tail(study: Study, method: str) -> bool:
    """`auto` leaves alone an exact signature, and one that is mostly predicted."""
    tail, tight = study.signature.tail, study.signature.rel_tolerance
    if method == "exact" or (tail == "auto" and method == "surrogate"):
        return False
    return bool(tail or tight)


def _method(study: Study, job: Job, earlier: str | None) -> tuple[str, str]:
    asked, settings = study.signature.method, study.signature
    if earlier == "exact":
        return "exact", "the folder holds an exact run"
    if asked == "sweep" and earlier in BY_ENTRY:
        raise InputError(
            f'{study.where}: [signature] method = "sweep" cannot add to a run whose entries were '
            'sampled one by one. Use method = "sample", or a new folder.'
        )
    if asked == "sample" and settings.tolerance is not None:
        return "tolerance", "the study gives a tolerance"
    if asked != "auto":
        return asked, "the study asks for it"
    method, reason = _sampler(study, job, earlier)
    if study.system.shock_axes:
        return method, reason
    sampling = load(method).forecast(study, job).seconds
    solving = exact.cheapest(job, EXACT_MEMORY).seconds
    if solving <= max(sampling, EXACT_ANYWAY):
        return "exact", f"it has no sampling error and takes {duration(solving)} on one core"
    if solving == math.inf:
        return method, f"{reason}, and no exact method is within reach"
    return method, f"{reason}, and an exact signature would take {duration(solving)} on one core"


def _sampler(study: Study, job: Job, earlier: str | None) -> tuple[str, str]:
    """The choice ignores `samples`, so that a top-up takes the method of a fresh run."""
    if study.signature.tolerance is not None:
        return "tolerance", "the study gives a tolerance"
    if study.signature.cov is not None:
        return "sample", "the study gives a cov"
    if not job.monotone:
        return "sample", "the structure is not monotone"
    if earlier in BY_ENTRY:
        return "sample", "the folder holds entries sampled one by one"
    ratio = sample.cost_per_sample(job) / sweep.forecast_draws(job, 1).seconds
    if ratio > SWEEP_MARGIN:
        return "sweep", f"it is about {ratio:,.0f} times cheaper than sampling entry by entry"
    return "sample", "a sweep would save little"


def _proofs(study: Study, structure: Structure) -> Proofs:
    if study.signature.prune == "none":
        return Proofs(study.system.sizes, shock_axes=study.system.shock_axes)
    proofs = prove(structure)
    if study.signature.prune == "proved":
        return proofs
    try:
        threshold = percolation_threshold(study.system)
    except ValueError as error:
        raise InputError(f"{study.where}: [signature] prune: {error}") from None
    return replace(proofs, assumed_below=(1 - threshold) * study.system.components)
