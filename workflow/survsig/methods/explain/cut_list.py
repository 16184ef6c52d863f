"""The minimal cuts that are known so far, and the searches that add to them."""

from collections.abc import Iterable

import numpy as np

from survsig.methods.base import Run
from survsig.methods.explain import effort
from survsig.methods.explain.steps import SEARCH_EVALUATIONS, CutSearch, CutSwaps
from survsig.methods.tail.few import FewFailures
from survsig_core.arrays import Floats, Ints
from survsig_core.explain import few
from survsig_core.explain.cuts import Cut, as_rows, hold_no_other, unflatten
from survsig_core.explain.moment import Moment
from survsig_core.explain.states import sizes

MOST = 50_000  # that are listed as complete, and that states are drawn from
MOST_FOUND = 1000  # that are listed beyond the complete sizes
MOST_MEMBERS = 1 << 19  # of those that states are drawn from
MOST_MASS = 0.25  # of their probabilities together. Beyond it, plain states do as well
FIRST_STEMS = 16  # of a first round of swaps
MEMBER_SECONDS = 1e-6  # to take in one member of a cut
SEARCHES = (64, 4000)  # the fewest and the most cuts that one search looks for


class CutList:
    def __init__(self, run: Run, moment: Moment) -> None:
        self._run, self._moment = run, moment
        self._cuts: set[Cut] = set()
        self._swapped: set[Cut] = set()
        self._sorted: tuple[Ints, Floats] = as_rows([]), np.zeros(0)
        self.searched = 0
        self.complete_to = -1

    def __len__(self) -> int:
        return len(self._cuts)

    def add(self, flat: Ints) -> None:
        self._cuts.update(unflatten(flat))

    def add_ranked(self, ranks: Iterable[Ints]) -> None:
        """All minimal cuts of 0, 1, 2... members, by rank. A size with too many is cut short."""
        for size, some in enumerate(ranks):
            self.add_all(size, few.combinations(len(self._moment), size, some))

    def add_all(self, size: int, rows: Ints) -> None:
        if size <= self.complete_to:
            return
        rows = rows[~self._moment.forced[rows].any(axis=1)]
        smaller = sum(len(cut) < size for cut in self._cuts)
        if size == self.complete_to + 1 and smaller + len(rows) <= MOST:
            self.complete_to = size
        likeliest = np.argsort(-self._moment.joint(rows), kind="stable")[:MOST]
        self._cuts.update(map(tuple, rows[likeliest].tolist()))

    def search(self, seconds: float) -> None:
        """Shrink failed states, and then look around the likeliest cuts while that finds more."""
        if () in self._cuts or not self._moment.chance.any():
            return
        self._test_groups(seconds / 2)
        price = effort.price(self._run.job)
        each = price * (SEARCH_EVALUATIONS + 4 * self._moment.chance.sum())
        count = int(np.clip(seconds / 2 / each, *SEARCHES))
        step = CutSearch(self._moment, self.searched, count, max(self.complete_to, 0) + 1)
        self.add(self._run.result(step)["cuts"])
        self.searched += count
        self.swap(seconds / 2)

    def _test_groups(self, seconds: float) -> None:
        """Complete the list up to three members, if a monotone structure lets groups be tested."""
        job, moment = self._run.job, self._moment
        plain = moment.chance.all() and not len(moment.shared)
        if self.complete_to >= 3 or effort.is_dear(job) or not (job.monotone and plain):
            return
        found = FewFailures(self._run, np.ones(job.structure.system.components, bool), proved=0)
        while found.complete < 3 and found.extend(seconds if found.complete > 1 else 2.0):
            pass
        for size, rows in enumerate(found.cuts(), start=1):
            self.add_all(size, rows)

    def swap(self, seconds: float) -> None:
        """In growing rounds, since anything from none to all of the swaps may be cuts."""
        price, count = effort.price(self._run.job), FIRST_STEMS
        count = min(count, int(seconds / (price * len(self._moment))))
        while count > 0:
            rows, joint = self.likeliest()
            if not (stems := self._stems(rows, count)):
                return
            found, before = (
                self._run.result(CutSwaps(self._moment, rows, as_rows(stems))),
                len(self),
            )
            self.add(found["cuts"])
            spent = price * max(found["evaluated"][0], len(stems) * len(self._moment))
            spent += MEMBER_SECONDS * (len(found["cuts"]) + rows.size / 4)
            seconds -= spent
            growth = min(8, seconds / spent, MOST / max(len(self) - before, 1))
            count = int(growth * len(stems))
            idle = self.likeliest()[1].sum() < 1.002 * joint.sum()
            if len(self) > 2 * MOST or (idle and len(stems) > 8 * FIRST_STEMS):
                return

    def likeliest(self) -> tuple[Ints, Floats]:
        """The cuts to draw states from, and their probabilities."""
        rows, joint = self._ordered()
        widest = np.maximum.accumulate(sizes(rows))
        kept = (joint > 0) & (np.cumsum(joint) <= MOST_MASS) & (np.arange(len(rows)) < MOST)
        kept &= widest * np.arange(len(rows)) < MOST_MEMBERS
        return np.ascontiguousarray(rows[kept, : widest[kept].max(initial=0)]), joint[kept]

    def listed(self) -> Ints:
        """All of the complete sizes, and the likeliest of the rest."""
        rows = self._ordered()[0]
        if not self._run.job.monotone:
            rows = rows[hold_no_other(rows)]
        complete = sizes(rows) <= self.complete_to
        return np.asarray(rows[complete | (np.cumsum(~complete) <= MOST_FOUND)])

    def _ordered(self) -> tuple[Ints, Floats]:
        """The likeliest first, and those that are equally likely in a fixed order."""
        if len(self._sorted[0]) != len(self):
            rows = as_rows(self._cuts)
            joint = self._moment.joint(rows)
            order = np.lexsort((*rows.T[::-1], sizes(rows), -joint))
            self._sorted = rows[order], joint[order]
        return self._sorted

    def _stems(self, rows: Ints, most: int) -> list[Cut]:
        stems: list[Cut] = []
        for row in rows:
            cut = tuple(row[row >= 0].tolist())
            for i in range(len(cut) if len(cut) > max(self.complete_to, 1) else 0):
                if len(stems) == most:
                    return stems
                if (stem := cut[:i] + cut[i + 1 :]) not in self._swapped:
                    self._swapped.add(stem)
                    stems.append(stem)
        return stems
