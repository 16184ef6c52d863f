"""Minimal cuts: find them in failed states, look for likelier ones nearby, and draw from them."""

from collections.abc import Iterable
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.explain.moment import Drawer, Moment, uniform
from survsig_core.explain.states import DOWN, NONE, Evaluator, sizes, stacked, tidy
from survsig_core.jit import kernel
from survsig_core.samplers.streams import GAMMA, mix

Cut = tuple[int, ...]  # ascending
GROWTH = 1.5  # of the hazards, from one try of a search to the next


def as_rows(cuts: Iterable[Cut]) -> Ints:
    listed = list(cuts)
    length = np.array(list(map(len, listed)), np.int64)
    rows = np.full((len(listed), length.max(initial=0)), NONE, np.int32)
    rows[np.arange(rows.shape[1]) < length[:, None]] = list(chain.from_iterable(listed))
    return rows


def flatten(rows: Ints) -> Ints:
    """Rows end to end, each closed by NONE: a form in which lists of any width can be joined."""
    closed = np.c_[rows, np.full(len(rows), NONE)].astype(np.int32)
    return np.asarray(closed[np.c_[rows != NONE, np.ones(len(rows), bool)]])


def unflatten(flat: Ints) -> list[Cut]:
    ends, members = np.flatnonzero(flat == NONE).tolist(), flat.tolist()
    return [tuple(members[start + 1 : stop]) for start, stop in pairwise([-1, *ends])]


def shrink(evaluate: Evaluator, moment: Moment, failed: Ints) -> Ints:
    """Repair components of failed states until each further repair would restore the system.

    Unlikely failures tend to go first, which leaves likely cuts. Repairs are tried in runs that
    double while the system stays down, so a small cut among many failures costs few evaluations.
    """
    failed = tidy(failed)
    members = mix((failed + 1).astype(np.uint64) * GAMMA)  # 0 for padding
    noise = uniform(members + members.sum(axis=1, keepdims=True))
    order = np.argsort(np.append(moment.chance, np.inf)[failed] * (0.1 + noise), kind="stable")
    rows = np.take_along_axis(failed, order, axis=1)
    _repair_in_turn(evaluate, rows, np.maximum(sizes(rows) // 4, 1))
    again = np.flatnonzero(sizes(rows) < sizes(failed))
    while len(again) and not evaluate.monotone:  # a repair may make an earlier one possible
        some = np.full_like(rows[again], NONE)
        packed = tidy(rows[again])
        _repair_in_turn(evaluate, packed, np.ones(len(again), np.int64))
        some[:, : packed.shape[1]] = packed
        changed = sizes(some) < sizes(rows[again])
        rows[again] = some
        again = again[changed]
    return tidy(rows)


def _repair_in_turn(evaluate: Evaluator, rows: Ints, run: Ints) -> None:
    length, start, columns = sizes(rows), np.zeros(len(rows), np.int64), np.arange(rows.shape[1])
    while len(busy := np.flatnonzero(start < length)):
        first = start[busy]
        stop = np.minimum(first + run[busy], length[busy])
        down = evaluate.varied(rows, busy, first, stop) == DOWN
        repaired = (first[down, None] <= columns) & (columns < stop[down, None])
        rows[busy[down]] = np.where(repaired, NONE, rows[busy[down]])
        start[busy] = np.where(down | (stop - first == 1), stop, first)
        run[busy] = np.where(down, 2 * (stop - first), np.maximum((stop - first) // 2, 1))


def search(evaluate: Evaluator, moment: Moment, keys: Words, fewest: int) -> Ints:
    """For each stream, draw states with ever more failures until one is down, and shrink it."""
    found, hazard = [], moment.hazard / moment.hazard.sum()
    hazard = hazard * max(fewest, moment.hazard.sum())
    while len(keys):
        states = Drawer(np.minimum(hazard, 40), 0)(keys)
        down = evaluate(states) == DOWN
        found.append(states[down])
        if hazard[hazard > 0].min() > 20:  # all that can fail has failed
            break
        keys, hazard = mix(keys[~down]), hazard * (GROWTH if np.median(hazard) < 5 else GROWTH**6)
    return shrink(evaluate, moment, stacked(found))


def swaps(
    evaluate: Evaluator, moment: Moment, known: "KnownCuts", stems: Ints, units: Ints
) -> Ints:
    """Cuts among the states that add one component to a stem: a cut without one of its members."""
    stem, added = np.divmod(units, len(moment))
    states = np.c_[stems[stem], added]
    states = states[(moment.chance[added] > 0) & (stems[stem] != added[:, None]).all(axis=1)]
    states = states[~known.within(states)]
    return shrink(evaluate, moment, states[evaluate(states) == DOWN])


class KnownCuts:
    """Draws states in which some known cut has failed, after Karp and Luby.

    A draw picks cut C with probability a(C), fails it, and leaves the rest to chance. A state is
    then drawn more often than it occurs by the sum of a(C) / P(C) over the cuts that it holds, and
    is weighted by the inverse. Half of a(C) follows P(C). The other half follows P(C) without its
    least likely member, whose Birnbaum importance would otherwise go unseen.

    Only states with at least `fewest` failures are wanted. So the rest is drawn given that it has
    as many as a small cut lacks, and the chance of that is a factor of its P(C).
    """

    def __init__(self, moment: Moment, rows: Ints, fewest: int = 0) -> None:
        self.mass = float(moment.joint(rows).sum())  # at least the chance that one has failed
        lacking = np.maximum(fewest - sizes(rows), 0)
        self._rests = [Drawer(moment.hazard, j) for j in range(lacking.max(initial=0) + 1)]
        joint = moment.joint(rows) * np.array([rest.mass for rest in self._rests])[lacking]
        self._rows, self._lacking, joint = rows[joint > 0], lacking[joint > 0], joint[joint > 0]
        others = joint / np.append(moment.chance, np.inf)[self._rows].min(axis=1, initial=np.inf)
        picked = (joint / joint.sum() + others / others.sum()) / 2
        self.ceiling = float((joint / picked).max(initial=0.0))  # of a state's weight
        self._edges = np.cumsum(picked)[:-1]
        self._tree = _tree(self._rows, picked / joint, len(moment))

    def within(self, states: Ints) -> Bools:
        return self._oversampling(states) > 0

    def draw(self, keys: Words) -> tuple[Ints, Floats]:
        """States and their weights. One with fewer than `fewest` failures counts for nothing."""
        cut = np.searchsorted(self._edges, uniform(keys), side="right")
        groups = [self._lacking[cut] == j for j in range(len(self._rests))]
        rests = [draw(keys[group]) for draw, group in zip(self._rests, groups, strict=True)]
        others = np.full((len(keys), max(rest.shape[1] for rest in rests)), NONE, np.int32)
        for group, rest in zip(groups, rests, strict=True):
            others[group, : rest.shape[1]] = rest
        states = tidy(np.c_[self._rows[cut], others])
        return states, 1 / self._oversampling(states)

    def _oversampling(self, states: Ints) -> Floats:
        states = np.ascontiguousarray(states, np.int32)
        return _sum_held(self._tree, states)


def hold_no_other(cuts: Ints) -> Bools:
    """Shrinking stops where no single repair helps, and without monotony that may be too soon."""
    if (empty := sizes(cuts) == 0).any() or not len(cuts):
        return np.asarray(empty)
    return np.equal(_sum_held(_tree(cuts, np.ones(len(cuts)), cuts.max() + 1), cuts), 1)


class _Tree(NamedTuple):
    """Cuts that begin alike share a branch. Nodes are in depth-first order."""

    root: Ints  # for each component, the node of the cuts that begin with it, or NONE
    member: Ints
    beyond: Ints  # the first node after each one's branch
    value: Floats  # of the cut that ends at each node, or 0


def _tree(cuts: Ints, values: Floats, components: int) -> _Tree:
    order = np.lexsort(cuts.T[::-1]) if cuts.size else np.zeros(0, np.int64)
    cuts = cuts[order]
    new = np.ones(cuts.shape, bool)
    new[1:] = np.logical_or.accumulate(cuts[1:] != cuts[:-1], axis=1)
    row, depth = np.nonzero(new & (cuts != NONE))
    member, root = cuts[row, depth], np.full(components + 1, NONE)
    root[member[depth == 0]] = np.flatnonzero(depth == 0)
    beyond = np.full(len(row), len(row))
    for level in range(cuts.shape[1]):
        nodes = np.flatnonzero(depth <= level)
        own = depth[nodes[:-1]] == level
        beyond[nodes[:-1][own]] = nodes[1:][own]
    return _Tree(root, member, beyond, values[order][row] * (depth + 1 == sizes(cuts)[row]))


@kernel
def _sum_held(tree: _Tree, states: Ints) -> Floats:
    """For each state, the sum of the values of the cuts that it holds."""
    sums, failed = np.zeros(len(states)), np.zeros(len(tree.root), np.bool_)
    for row in range(len(states)):
        for component in states[row]:
            failed[component] = True
        for component in states[row]:
            node = tree.root[component]
            end = tree.beyond[node] if node != NONE else NONE
            while node < end:
                if failed[np.uint32(tree.member[node])]:
                    sums[row] += tree.value[node]
                    node += 1
                else:
                    node = tree.beyond[node]
        for component in states[row]:
            failed[component] = False
    return sums
