"""Rounds of splitting, until the study's times are known well enough or the budget is spent."""

import math
from dataclasses import dataclass, field

import numpy as np

from survsig.methods.counting import DEFAULT_SAMPLES
from survsig.methods.tail.descents import Descend, Scout
from survsig.methods.tail.few import FewFailures
from survsig.methods.tail.goal import AUTO_TOLERANCE, Budget, Goal, Standing
from survsig_core.arrays import Floats, Ints
from survsig_core.tail.estimates import GROUPS, Descent, Tail

RARE = 0.1  # the unreliability below which splitting helps
MOST_MIXES = 4  # for the times of a study
ALIKE = math.log(4)  # how far the types' odds at two times may differ, for one mix to serve both
FAVOUR = 8  # of one type, in the mixes that `tail = true` adds
FIRST_STATES = 1500  # in all replications of a first round, at AUTO_TOLERANCE
THOROUGH_STATES = 60_000  # the same for `tail = true`, for every DEFAULT_SAMPLES samples...
THOROUGH_SECONDS = 30.0  # ...unless that takes longer than this


@dataclass
class Mix:
    """Splitting with one ratio of the types' odds, for the times that have about that ratio."""

    scout: Scout
    times: Ints  # their positions
    states: float  # wanted in all
    whole: bool = False  # for every level, whatever the times
    groups: int = 1
    steps: list[Descend] = field(default_factory=list)
    descents: list[Descent] = field(default_factory=list)
    cuts: list[Ints] = field(default_factory=list)  # found, and not yet learned

    @property
    def had(self) -> int:
        return sum(step.population * step.replications for step in self.steps)

    def advance(self, detail: int, seconds: float, number: int) -> bool:
        """Take one more round, cut down to so many seconds, if that is still worth much.

        Rounds add up, unless the earlier ones did not know cuts that matter.
        """
        scout = self.scout
        step = scout.step(detail, self.states - self.had, number, self.groups)
        states = step.population * step.replications * min(1, seconds / scout.cost(step))
        step = scout.step(detail, states, number, self.groups)
        if scout.cost(step) > 1.3 * seconds or states < self.had / 3:
            return False
        if scout.learn(self.cuts, scout.cost(step) / 8) and states > 2 * self.had:
            self.steps, self.descents = [], []
        step = scout.step(detail, states, number, self.groups)
        descent, self.cuts = scout.descend(step)
        self.steps.append(step)
        self.descents.append(descent)
        return True


def split(
    goal: Goal, standing: Standing, few: FewFailures, budget: Budget
) -> tuple[Tail, Standing, int]:
    """The tail, how the times stand with it, and the most replications of any mix."""
    tail, mixes = few.tail(), _mixes(goal, standing)
    families, cuts = mixes[0].scout.families if mixes else None, few.cuts()
    for mix in mixes:
        mix.scout.families = families or mix.scout.families
        mix.scout.explore(cuts, budget.seconds / 4 / len(mixes))
        families = mix.scout.families
        if mix.whole:
            step = mix.scout.step(mix.scout.top, mix.states, 0, mix.groups)
            share = THOROUGH_SECONDS * mix.groups / len(mixes)
            mix.states *= min(1, share / mix.scout.cost(step))
    number, stalls, due = 0, 0, mixes
    while due and stalls < 2:
        moved = False
        for i, mix in enumerate(due):
            spent = few.seconds + sum(other.scout.seconds for other in mixes)
            limit = budget.limit(bool(standing.unresolved[mix.times].any()))
            left = math.inf if mix.whole else (limit - spent) / (len(due) - i)
            moved |= mix.advance(_detail(goal, standing, mix), left, number)
        if not moved:
            break
        tail = tail.with_descents([descent for mix in mixes for descent in mix.descents])
        before, standing = standing, goal.standing(tail)
        served = np.concatenate([mix.times for mix in mixes])
        better = (standing.error < 0.9 * before.error) | (standing.upper < 0.7 * before.upper)
        stalls = 0 if better[served].any() else stalls + 1
        growth = goal.growth(standing)
        due, number = [mix for mix in mixes if growth[mix.times].any()], number + 1
        for mix in due:
            mix.states = max(mix.had * growth[mix.times].max(), mix.states)
    replications = (sum(step.replications for step in mix.steps) for mix in mixes)
    return tail, standing, max(replications, default=0)


def _mixes(goal: Goal, standing: Standing) -> list[Mix]:
    run, mixes = goal.run, []
    axes = run.job.structure.system.axes
    shares = [axis.shares for axis in axes]
    if run.study.signature.tail is True:
        even = np.array([axis.size for axis in axes]) / run.job.structure.system.components
        favoured = [] if len(axes) == 1 else list(even * (1 + (FAVOUR - 1) * np.eye(len(axes))))
        groups = math.ceil((run.study.signature.samples or DEFAULT_SAMPLES) / DEFAULT_SAMPLES)
        small = GROUPS * 2.0 ** min(run.job.structure.system.components, 64)
        states = groups * min(THOROUGH_STATES, small)
        for masses in [even, *favoured]:
            mixes.append(Mix(Scout(run, masses, shares), np.zeros(0, int), states, True, groups))
    times = np.flatnonzero(standing.rough & (standing.value < RARE))
    if len(times):
        masses = goal.masses(goal.times[times])
        states = FIRST_STATES * AUTO_TOLERANCE / goal.tolerance
        for leader, served in _alike(masses):
            mixes.append(Mix(Scout(run, masses[leader], shares), times[served], states))
    return [mix for mix in mixes if mix.scout.levels.highest]


def _alike(masses: Floats) -> list[tuple[int, Ints]]:
    """A few rows, each with the rows whose ratios are nearest to its own."""
    logs = np.log(np.maximum(masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300), 1e-9))
    groups = [np.arange(len(logs))]
    while len(groups) < MOST_MIXES:
        spans = np.array([np.ptp(logs[group], axis=0) for group in groups])
        widest, k = np.unravel_index(spans.argmax(), spans.shape)
        if spans.max() <= 2 * ALIKE:
            break
        group = groups.pop(widest)
        lower = logs[group, k] < logs[group, k].min() + spans.max() / 2
        groups += [group[lower], group[~lower]]
    middles = [(logs[group].min(axis=0) + logs[group].max(axis=0)) / 2 for group in groups]
    nearest = [abs(logs[g] - m).max(axis=1).argmin() for g, m in zip(groups, middles, strict=True)]
    return [(int(group[i]), group) for group, i in zip(groups, nearest, strict=True)]


def _detail(goal: Goal, standing: Standing, mix: Mix) -> int:
    """The levels above this one are too unlikely to matter at any of the mix's times."""
    if mix.whole:
        return mix.scout.top
    least = np.where(standing.unresolved, goal.floor, np.maximum(standing.value, goal.floor))
    last = mix.times[[0, -1]].tolist()
    return max(int(np.argmax(goal.beyond(goal.times[i]) <= 1e-3 * least[i])) for i in last)
