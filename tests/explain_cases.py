"""Small systems given by their truth table, and their importance measures by definition."""

import itertools
from types import SimpleNamespace

import numpy as np

from survsig.methods.base import NO_LATTICE, Job
from survsig.store.ledger import Total
from survsig_core.proofs import Proofs
from survsig_core.structures.base import Structure, pack_bits, to_rows
from survsig_core.system import System


class Truth(Structure):
    """`works[s]` for the state whose bit i says that component i is up."""

    cost = 1e-6

    def __init__(self, works, monotone, undecided=None):
        m = len(works).bit_length() - 1
        super().__init__(System(np.zeros((0, 2), int), False, np.arange(m), np.zeros(0, int), (m,)))
        self.table, self.monotone, self.decides = works, monotone, undecided is None
        self.objection = None if monotone else "it is made so"
        self._undecided = np.zeros_like(works) if undecided is None else undecided

    def judge(self, states, count):
        number = to_rows(states, count) @ 2 ** np.arange(self.system.components)
        unknown = self._undecided[number]
        return pack_bits(self.table[number] & ~unknown), pack_bits(unknown)

    def evaluate(self, states, count):
        return self.judge(states, count)[0]


def all_states(m):
    return (np.arange(2**m)[:, None] >> np.arange(m) & 1).astype(bool)


def random_table(rng, m, monotone, sizes=(2, 5)):
    """Down while one of a few cuts is. Without monotony, some further failures relieve that."""
    up, down = all_states(m), np.zeros(2**m, bool)
    for _ in range(rng.integers(3, 3 * m)):
        members = rng.permutation(m)
        size = rng.integers(*sizes)
        relieved = ~up[:, members[size]] & (not monotone and rng.random() < 0.7)
        down |= ~up[:, members[:size]].any(axis=1) & ~relieved
    return ~down


def by_definition(works, q, frequency):
    m = len(q)
    up, numbers = all_states(m), np.arange(2**m)
    chances = np.where(up, 1 - q, q)
    found = SimpleNamespace(probability=chances.prod(axis=1) @ ~works, frequency=0.0)
    if_down, if_up = np.zeros((2, m))
    for i in range(m):
        others = np.delete(chances, i, axis=1).prod(axis=1)[up[:, i]]
        with_it, without = works[up[:, i]], works[numbers[up[:, i]] - 2**i]
        if_down[i], if_up[i] = others @ ~without, others @ ~with_it
        found.frequency += frequency[i] * (others @ (with_it != without))
    found.birnbaum = if_down - if_up
    with np.errstate(divide="ignore", invalid="ignore"):
        found.criticality = found.birnbaum * q / found.probability
        found.raw, found.rrw = if_down / found.probability, found.probability / if_up
    return found


def minimal_cuts(works, m):
    cuts = []
    for size in range(m + 1):
        for cut in itertools.combinations(range(m), size):
            failed = not works[2**m - 1 - sum(2**i for i in cut)]
            if failed and not any(set(other) <= set(cut) for other in cuts):
                cuts.append(cut)
    return cuts


def in_process(structure, seed=1, pieces=1):
    """A run without a folder, which computes each step in so many tasks."""
    job = Job(structure, seed, Proofs(structure.system.axes), NO_LATTICE, structure.monotone)

    def result(step):
        work = step.work(job)
        edges = np.unique(np.linspace(0, work.size, pieces + 1).astype(int)).tolist()
        total = Total(step.summed)
        for start, stop in itertools.pairwise(edges):
            total.add(work.compute(range(start, stop)))
        return total.part().arrays

    return SimpleNamespace(job=job, result=result)
