"""Rounds of splitting, until the study's times are known well enough or the budget is spent."""

import math
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from survsig.methods.counting import DEFAULT_SAMPLES
from survsig.methods.tail.aim import AUTO_SECONDS, RARE, Budget, Standing, rounded
from survsig.methods.tail.descents import Descend, Scout
from survsig.methods.tail.few import FewFailures
from survsig.methods.tail.goal import Goal
from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.tail.estimates import GROUPS, Descent, Tail

ALIKE = 5  # how far the types' odds may differ, for rounds at one time to serve another
GROWTH = 5  # of the states in one round, or twice that far from the goal: errors are rough guides
STALLS = 3  # rounds that do not help, after which a time is given up
FAVOUR = 8  # of one type at a time, in the rounds that `tail = true` begins with
THOROUGH_STATES = 40_000  # in each of those, for every DEFAULT_SAMPLES samples


@dataclass
class Rounds:
    """Each round is for the time that is furthest from the goal, and adds to all the others."""

    goal: Goal
    few: FewFailures
    budget: Budget
    standing: Standing
    steps: list[Descend] = field(default_factory=list)
    descents: list[Descent] = field(default_factory=list)
    scout: Scout | None = None
    cuts: list[Ints] = field(default_factory=list)  # found by the last round, and not yet learned

    @property
    def tail(self) -> Tail:
        enumerated = self.few.tail(self.goal.run.job.proofs.axes)
        return enumerated.with_descents(self.descents) if self.descents else enumerated

    def for_all_lifetimes(self) -> None:
        """Every level, with all components alike, and then with each type failing more often."""
        run = self.goal.run
        sizes = np.array(run.job.structure.system.sizes)
        favours = np.ones((1, len(sizes)))
        if len(sizes) > 1:
            favours = np.r_[favours, 1 + (FAVOUR - 1) * np.eye(len(sizes))]
        groups = math.ceil((run.study.signature.samples or DEFAULT_SAMPLES) / DEFAULT_SAMPLES)
        states = groups * min(THOROUGH_STATES, GROUPS * 2 ** int(sizes.sum()))
        for favour in favours:
            scout = self._turn_to(rounded(favour * sizes / (favour @ sizes)))
            if scout.levels.highest:
                cost = scout.cost(scout.step(scout.top, states, 0, groups))
                share = min(1, groups * AUTO_SECONDS / len(favours) / cost)
                scout.learn(self.cuts, share * cost / 16)
                self._take(scout.step(scout.top, share * states, 0, groups))
        self.standing = self.goal.standing(self.tail)

    def for_the_times(self) -> None:
        goal, stalls = self.goal, np.zeros(len(self.goal.times), int)
        for number in range(1, 200):
            before = self.standing
            open_ = before.rough & (before.value < RARE) & (stalls < STALLS)
            if not open_.any():
                return
            need = goal.aim.growth(before) * open_
            neediest = np.flatnonzero(need == need.max() if self.steps else open_)
            worst = int(neediest[len(neediest) // 2])
            if not self._round(worst, need[worst], self._detail(open_), number):
                stalls[before.unresolved if before.unresolved[worst] else open_] = STALLS
                continue
            now = self.standing = goal.standing(self.tail)
            moved = now.moved_from(before)
            stalls[open_ & ~moved] += not moved[worst]

    def _round(self, worst: int, growth: float, detail: int, number: int) -> bool:
        """Unless what is left of the budget would add little."""
        goal, time = self.goal, self.goal.times[worst]
        scout = self._turn_to(self._masses(time))
        alike = [_alike(step.masses, scout.masses) for step in self.steps]
        had = sum(s.states * a for s, a in zip(self.steps, alike, strict=True))
        states = (
            had * (min(growth, GROWTH if growth < GROWTH**2 else 2 * GROWTH) - 1)
            or goal.aim.first_states
        )
        left = self.budget.limit(self.standing.unresolved[worst]) - self.few.seconds - scout.seconds
        step = scout.step_within(detail, states, number, left)
        states = step.states
        if not scout.levels.highest or scout.cost(step) > 1.3 * left or states < had / 4:
            return False
        whole = goal.run.study.signature.tail is True
        if scout.learn(self.cuts, scout.cost(step) / 16) and states > 4 * had and not whole:
            # Rounds that lacked these cuts may be far too low, and have little weight anyway.
            others = [not same for same in alike]
            self.steps = list(compress(self.steps, others))
            self.descents = list(compress(self.descents, others))
        self._take(scout.step(detail, states, number))
        return True

    def _turn_to(self, masses: Floats) -> Scout:
        """A scout with these odds, who knows all that the last one did."""
        run, last = self.goal.run, self.scout
        if last is not None and np.array_equal(last.masses, masses):
            return last
        self.scout = Scout(run, masses, [axis.shares for axis in run.job.structure.system.axes])
        if last is not None:
            self.scout.families, self.scout.seconds = last.families, last.seconds
        if not any(_alike(step.masses, masses) for step in self.steps) and masses.any():
            self.scout.explore(self.few.cuts(), self.budget.seconds / (8 if last else 4))
        return self.scout

    def _take(self, step: Descend) -> None:
        assert self.scout is not None
        descent, self.cuts = self.scout.descend(step)
        self.steps.append(step)
        self.descents.append(descent)

    def _masses(self, time: float) -> Floats:
        """The odds at a time, moved halfway to the mix of failures that stops the system then.

        A type that seldom fails but matters much would otherwise enter the population only by
        rare moves.
        """
        masses = self.goal.masses(np.array([time]))[0]
        if len(masses) > 1 and self.descents:
            failures, complement = self.tail.visited_entries()
            weights = complement * self.goal.weights_at(time, failures)
            if weights.any() and (mean := weights / weights.sum() @ failures).any():
                blend = np.sqrt(masses / masses.sum() * (mean / mean.sum()))
                blend = np.maximum(blend, masses / masses.sum() / 2)
                masses = rounded(blend / blend.sum() * masses.sum())
        last = self.scout
        return last.masses if last and _alike(last.masses, masses, 1.5) else masses

    def _detail(self, open_: Bools) -> int:
        """The levels above this one are too unlikely to matter at any of the open times."""
        goal, standing = self.goal, self.standing
        least = np.where(
            standing.unresolved, goal.aim.floor, np.maximum(standing.value, goal.aim.floor)
        )
        ends = np.flatnonzero(open_)[[0, -1]].tolist()
        return max(int(np.argmax(goal.beyond(goal.times[i]) <= 1e-3 * least[i])) for i in ends)


def _alike(one: Floats, other: Floats, factor: float = ALIKE) -> bool:
    logs = [np.log(np.maximum(m / max(m.sum(), 1e-300), 1e-12)) for m in (one, other)]
    return bool(np.ptp(logs[0] - logs[1]) <= math.log(factor))
