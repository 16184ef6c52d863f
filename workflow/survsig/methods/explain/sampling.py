"""Enumerate the states with few failures, and sample the rest until the figures are sharp.

Samples are pooled while their `Design` stands. It is replaced, and sampling starts afresh, when a
better list of cuts, a deeper enumeration or splitting promises to be cheaper than going on. So no
cut is ever used on the samples in which it was found.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from survsig.methods.base import Run
from survsig.methods.explain import effort
from survsig.methods.explain.cut_list import CutList
from survsig.methods.explain.enumerated import Enumerated
from survsig.methods.explain.sources import Samples
from survsig.methods.explain.splitting import FEWEST, Splitter
from survsig.methods.explain.targets import targets
from survsig_core.arrays import Bools
from survsig_core.explain import sums
from survsig_core.explain.moment import Moment
from survsig_core.explain.samples import KNOWN, PLAIN, PROBES, SPLIT, Design

FIRST_ROUND = (256, 1 << 16)  # the fewest and the most states
GROWTH = (1.25, 32)  # the least and the most by which a round multiplies a source's samples
COMMON = 0.05  # a probability of failure from which plain states need no help
GAIN = 0.03  # of the probability: what new cuts must add for sampling to start afresh
MOST_DESIGNS = 6  # after which new cuts no longer bring a new one


class _Want(NamedTuple):
    """Of one source, in observations."""

    needed: float  # to meet the targets
    granted: float  # within the budgets


class Sampling:
    def __init__(self, run: Run, moment: Moment, rel_error: float, depth: int) -> None:
        self._run, self._moment, self._rel_error = run, moment, rel_error
        self._price, self._dear = effort.price(run.job), effort.is_dear(run.job)
        self._searched = 0.0  # seconds
        self.cuts = CutList(run, moment)
        self._enumerate(depth)
        self._splitter = Splitter(run, moment, self._few.columns)
        self._start(Design(moment, depth, np.zeros((0, 0), np.int32), _seldom(moment), False, 0))

    def finish(self) -> Samples:
        while self._redesign() or self._grow():
            pass
        listed = self._few.complete or self._few.settled or self.cuts.searched
        if not (listed or (self._dear and self._samples.shrunk)):
            self.cuts.search(2 * effort.QUICK)
        return self._samples

    def _enumerate(self, depth: int) -> None:
        self._few = Enumerated(self._run, self._moment, depth)
        self.cuts.add_ranked(self._few.cuts)

    def _start(self, design: Design) -> None:
        self._samples = samples = Samples(self._run, design, self._few, self.cuts, self._splitter)
        if self._few.complete:
            return
        cheap = effort.QUICK / 10 / samples.seconds(PLAIN, self._price)
        count = int(np.clip(max(self._rel_error**-2, cheap), *FIRST_ROUND))
        for source in (PLAIN, KNOWN, PROBES):
            if design.weight(source) > 0:
                samples.draw(source, 16 * int(design.probed.sum()) if source == PROBES else count)
        if design.splitting:
            samples.draw(SPLIT, FEWEST)

    def _wants(self) -> dict[int, _Want]:
        samples, error, wants = self._samples, self._samples.error, {}
        share = 0.93 / math.sqrt(max(1, len(samples.sources.keys() - {PROBES})))  # of the error
        unmet = [
            {column: share * wanted for column, wanted in some.items() if error[column] > wanted}
            for some in targets(
                samples.estimate, self._few.columns, samples.design, self._rel_error
            )
        ]
        for name, source in samples.sources.items():
            seconds = samples.seconds(name, self._price)
            main, extra = map(source.needed, unmet)
            within_reach = main * seconds <= effort.reach(self._price, self._rel_error)
            spare = effort.EXTRA / seconds
            if self._dear and name != SPLIT:
                spare = 2 / self._rel_error**2
            granted = max(main if within_reach else effort.HOPELESS / seconds, min(extra, spare))
            wants[name] = _Want(max(main, min(extra, 4 * spare)), granted)
        return wants

    def _grow(self) -> bool:
        for name, want in self._wants().items():
            count = self._samples.sources[name].count
            if want.granted > 1.05 * count:
                growth = np.clip(want.granted / count, *GROWTH)
                self._samples.draw(name, math.ceil((growth - 1) * count))
                return True
        return False

    def _redesign(self) -> bool:
        samples, left, spent = self._samples, {}, 0.0
        for name, want in self._wants().items():
            count, seconds = samples.sources[name].count, samples.seconds(name, self._price)
            left[name], spent = max(want.needed - count, 0) * seconds, spent + count * seconds
        if (need := sum(left.values())) <= effort.QUICK:
            return False
        design, down = samples.design, samples.estimate[sums.DOWN]
        rare, depth = down < COMMON and not self._few.settled, design.depth + 1
        deeper = effort.enumeration_seconds(self._run.job, len(self._moment), depth)
        if rare and self._finds_cuts(need) and need > spent and design.number < MOST_DESIGNS:
            design = self._with_cuts(design)
        elif deeper <= min(need / 2, effort.HOPELESS):
            self._enumerate(depth)
            design = replace(design, depth=depth)
        elif rare and not design.splitting and self._splitter.pays(left.get(PLAIN, 0.0), down):
            self._splitter.scout(self.cuts)
            design = replace(self._with_cuts(design), splitting=True)
        else:
            return False
        self._start(replace(design, number=design.number + 1))
        return True

    def _finds_cuts(self, need: float) -> bool:
        """Whether the list has outgrown the design's, after a search that so much need is worth."""
        worth = min(need / 4, effort.SEARCH)
        if worth > 2 * self._searched:
            self.cuts.search(worth)
            self._searched = worth
        gain = self.cuts.likeliest()[1].sum() - self._samples.design.known.mass
        return bool(gain > GAIN * self._samples.estimate[sums.DOWN])

    def _with_cuts(self, design: Design) -> Design:
        """Cuts show the components that seldom fail, so only those that never do are probed."""
        if design.number:
            self.cuts.swap(self._searched / 4)
        return replace(design, cuts=self.cuts.likeliest()[0], probed=self._moment.chance == 0)


def _seldom(moment: Moment) -> Bools:
    """The components that a few probes tell more about than their own failures would."""
    chances = np.sort(moment.chance)
    often = chances[8 * np.arange(1, len(moment) + 1) * chances >= min(1, chances.sum())]
    return np.asarray((moment.chance < often.min(initial=np.inf)) | (moment.chance == 0))
