"""The methods by which a result answers questions."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survsig.answers import models
from survsig.answers.availability import Availability, availability
from survsig.answers.curves import ask, or_round_times, whole_life
from survsig.answers.direct import direct_population
from survsig.answers.explained import explanation_of
from survsig.answers.explanation import Explanation
from survsig.answers.tables import Importance, Reliability, Samaniego
from survsig.answers.warnings import warnings_for
from survsig.errors import InputError
from survsig.store import explanation
from survsig.store.ledger import Arrays
from survsig.store.signature import Signature
from survsig.study import Study
from survsig.study.shocks import refuse_shocks
from survsig_core.answers.ages import round_times
from survsig_core.answers.dependent import sampled_life
from survsig_core.answers.life import Bounded, Life
from survsig_core.answers.population import Population, Survival
from survsig_core.answers.questions import stacked
from survsig_core.answers.samaniego import samaniego
from survsig_core.arrays import Floats
from survsig_core.direct.populations import Sampled
from survsig_core.reduction import Estimate

FailureTimes = ArrayLike | Mapping[str, ArrayLike]


@dataclass(eq=False, repr=False)
class Answers:
    """What a signature says about its system. Nothing here evaluates the structure again.

    The methods share these arguments, and take the study's own where one is left out:

    times
        One time or a list. Where the study has none either, round times that span the fall of R.
    lifetimes
        For each type a frozen scipy.stats distribution, or a table as in a study file: a list in
        the order of the types, or a dict by name, which may leave some types as they are.
    confidence
        The level of the bounds.
    common_cause
        `{"beta": 0.1}`, or `{"beta": {"pump": 0.1}}` for some types only.
    failure_times
        In place of lifetimes, joint samples for dependent failures: a matrix with a row for each
        sample and a column for each component, type by type, or a dict of matrices by type name.
    """

    study: Study
    stored: Signature
    summary: dict[str, Any]

    def __post_init__(self) -> None:
        self.study = self.study.with_axes(self.stored.chunks.proofs.shock_axes)

    def reliability(
        self,
        times: ArrayLike | None = None,
        lifetimes: object = None,
        confidence: float | None = None,
        *,
        common_cause: Mapping[str, Any] | None = None,
        failure_times: FailureTimes | None = None,
    ) -> Reliability:
        """The probability that the system works at each time, and that it does not.

        R(t) is the sum over the entries l of Phi(l) times the chance of l at time t.

        >>> result.reliability([0.5, 1]).reliability.round(4)  # 1 - (1 - exp(-t)) ** 2
        array([0.8452, 0.6004])
        >>> slower = {"pump": {"dist": "exponential", "rate": 0.1}}
        >>> result.reliability(1, slower).reliability.round(4)
        array([0.9909])
        """
        asked, level = self._times(times, lifetimes), self._confidence(confidence)
        if failure_times is not None:
            matrix = self._failures(failure_times, lifetimes, common_cause)
            at = round_times(self._sampled(matrix, level).horizon()) if asked is None else asked
            ordered, back = np.unique(at, return_inverse=True)
            estimate = Estimate(*stacked(self._sampled(matrix, level, ordered).estimate)[:, back])
            survival = Survival(at, estimate, np.zeros(len(at), bool))
        else:
            population = population_for(self, level, lifetimes, common_cause)
            at = ask(self.stored, or_round_times(population, asked), level)
            survival = ask(self.stored, population.reliability(at), level)
        warnings = warnings_for(self.study, self.summary, None if asked is None else survival)
        return Reliability.of(survival, warnings)

    def mttf(
        self,
        lifetimes: object = None,
        confidence: float | None = None,
        *,
        common_cause: Mapping[str, Any] | None = None,
        failure_times: FailureTimes | None = None,
    ) -> Bounded:
        """The mean time to failure, the area under R(t). Infinite if the system may never fail.

        >>> round(result.mttf().value, 6)  # 1/2 until the first pump fails, then 1
        1.5
        """
        return self._life((), lifetimes, confidence, common_cause, failure_times).mean

    def b_life(
        self,
        percent: float = 10,
        lifetimes: object = None,
        confidence: float | None = None,
        *,
        common_cause: Mapping[str, Any] | None = None,
        failure_times: FailureTimes | None = None,
    ) -> Bounded:
        """The time by which `percent` of such systems have failed: B10 is when R falls to 0.9.

        >>> round(result.b_life(25).value, 4)  # ln 2, when each pump has an even chance
        0.6931
        """
        percent = models.checked_between(percent, "percent", 100)
        found = self._life((percent,), lifetimes, confidence, common_cause, failure_times)
        return found.quantile(percent / 100)

    def importance(
        self,
        times: ArrayLike | None = None,
        lifetimes: object = None,
        confidence: float | None = None,
        *,
        common_cause: Mapping[str, Any] | None = None,
    ) -> Importance:
        """Each type's Birnbaum importance over time, at the central lifetimes.

        It is the gain in R(t) per unit gain in the reliability of the type's components, and also
        the expected number of them whose own state decides the system's. With exposures it is the
        gain per unit gain in their mean reliability, as the baseline lifetime improves.

        >>> result.importance(1).importance.round(4)  # a pump decides if the other has failed
        array([1.2642])
        """
        level = self._confidence(confidence)
        population = population_for(self, level, lifetimes, common_cause)
        if isinstance(population, Sampled):
            raise InputError(
                f"{self.study.where}: a direct run that samples has no importance of types; add "
                "[explain] to the study for each component's at one time"
            )
        at = ask(self.stored, or_round_times(population, self._times(times, lifetimes)), level)
        bounded = ask(self.stored, population.importance(at), level)
        return Importance.of(at, self.study.names, bounded, warnings_for(self.study, self.summary))

    def samaniego(self, confidence: float | None = None) -> Samaniego:
        """For one type: the probability that the i-th failure is the one that stops the system.

        >>> result.samaniego().probability
        array([0., 1.])
        """
        if len(shape := self.stored.shape) != 1:
            raise InputError(
                f"{self.study.where}: the Samaniego signature is defined for one type of "
                f"component, and this study has {len(shape)}"
            )
        need_signature(self, "the Samaniego signature")
        refuse_shocks(self.study.types, "the Samaniego signature", self.study.where)
        if not self.summary.get("monotone", True):
            raise InputError(
                f"{self.study.where}: the Samaniego signature is defined for monotone structures, "
                "and this one is not"
            )
        entries = self.stored.at(np.arange(shape[0])[:, None])
        bounded = samaniego(entries, self._confidence(confidence))
        warnings = warnings_for(self.study, self.summary)
        return Samaniego(np.arange(1, shape[0]), *bounded, warnings=warnings)

    @cached_property
    def explanation(self) -> Explanation | None:
        """What `[explain]` found: figures, and the tables `components`, `cuts` and `consumers`.

        It is None if the study has neither that table nor repair, or the run is not finished.

        >>> pumps = [{"name": "pump", "links": "all", "lifetime": {"dist": "fixed", "q": 0.1}}]
        >>> pair = {"edges": [["s", "t"], ["s", "t"]]}
        >>> connected = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}
        >>> explained = survsig.Study(pair, connected, pumps, explain={})
        >>> found = survsig.run(explained, progress=False).explanation
        >>> found.components.birnbaum.round(6), found.cuts.components.tolist()
        (array([0.1, 0.1]), ['["link:1", "link:2"]'])
        """
        if "explain" not in self.summary:
            return None
        return explanation_of(self.study, self._explained)

    @cached_property
    def _explained(self) -> Arrays:
        return explanation.load(self.stored.chunks.folder)

    def availability(self, lifetimes: object = None, mttr: object = None) -> Availability:
        """The steady state under repair: availability, outage frequency, mean up and down times.

        `mttr` is one mean time to repair for all types, a list, or a dict by type name. Each is a
        number or the name of an attribute.

        >>> steady = result.availability(mttr=0.25)  # each pump is down a fifth of the time
        >>> round(steady.value, 6), round(steady.mean_down.value, 6)
        (0.96, 0.125)
        """
        own = self.explanation if lifetimes is None and mttr is None else None
        if own is not None and own.at is None:
            return Availability(*(own.figures[each.name] for each in fields(Availability)))
        priced = models.with_repair(self.study, lifetimes, mttr)
        return availability(priced, self.stored, self.summary)

    def _times(self, times: ArrayLike | None, lifetimes: object) -> Floats | None:
        if times is not None:
            return models.checked_times(times)
        own = self.study.reliability.times
        if self.study.timeless and own is not None and not own.any():  # they stand for no time
            return own if models.with_lifetimes(self.study, lifetimes).timeless else None
        return own

    def _confidence(self, confidence: float | None) -> float:
        if confidence is None:
            return self.study.reliability.confidence
        return models.checked_between(confidence, "confidence", 1)

    def _failures(self, given: FailureTimes, *others: object) -> Floats:
        if any(other is not None for other in others):
            raise InputError("failure_times replaces lifetimes and common_cause: give it alone")
        need_signature(self, "failure_times")
        refuse_shocks(self.study.types, "failure_times", self.study.where)
        return models.checked_failures(given, self.study)

    def _sampled(self, matrix: Floats, confidence: float, times: Floats | None = None) -> Life:
        return sampled_life(matrix, self.study.system.sizes, self.stored.at, confidence, times)

    def _life(
        self,
        percents: tuple[float, ...],
        lifetimes: object,
        confidence: float | None,
        common_cause: object,
        failure_times: FailureTimes | None,
    ) -> Life:
        level = self._confidence(confidence)
        if failure_times is not None:
            return self._sampled(self._failures(failure_times, lifetimes, common_cause), level)
        population = population_for(self, level, lifetimes, common_cause)
        return ask(self.stored, whole_life(population, percents), level)


def population_for(
    answers: Answers, confidence: float, lifetimes: object = None, common_cause: object = None
) -> Population:
    """The components that answer for a run, from its signature or from what it has instead."""
    study, monotone = answers.study, answers.summary.get("monotone", True)
    if answers.summary["method"] == "direct":
        folder = answers.stored.chunks.folder
        return direct_population(study, folder, monotone, lifetimes, common_cause, confidence)
    need_signature(answers, "R(t)")
    return models.population_of(study, lifetimes, common_cause, monotone, confidence)


def need_signature(answers: Answers, what: str) -> None:
    """Refuse what only a signature can give, if the run has none."""
    if not answers.stored.layout.size:
        summary, way_out = answers.summary, ""
        if summary["method"] == "explain":
            way_out = '. Give it "times" in [reliability], and run it into the same folder'
        raise InputError(
            f"{answers.study.where}: {what} needs a signature, and this run has no signature: its "
            f'method is "{summary["method"]}", because {summary["reason"]}{way_out}'
        )
