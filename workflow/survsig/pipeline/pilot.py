"""Time a little of a job on this machine, and see how well its results compress."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from survsig.methods.base import Job
from survsig.store.files import seal, unseal
from survsig.store.metadata import GROUPS, SMALL
from survsig_core.arrays import Floats
from survsig_core.block import Block, Origin
from survsig_core.lattice import Box
from survsig_core.reduction import summarise
from survsig_core.samplers.entries import sampled_hits
from survsig_core.samplers.sweep import draw_seconds, evaluations_per_draw, sweep

T = TypeVar("T")
SECONDS = 0.25  # that each measurement runs for, roughly
SWEPT_CHUNKS = 8


@dataclass(frozen=True)
class Pilot:
    seconds: float  # for one unit: a state, or a draw of the whole lattice
    evaluations: float  # in one unit
    blocks: list[Block]  # that look like the job's results

    def storage(self) -> tuple[float, float, float]:
        """For one entry: its bytes, and the seconds to write it and to read and reduce it."""
        size = writing = reading = 0.0
        for block in self.blocks:
            start = time.perf_counter()
            files = [seal(array.ravel()) for array in block.arrays().values()]
            middle = time.perf_counter()
            for content in files:
                unseal(content)
            summarise(block, [np.full((100, stop), 1 / stop) for stop in block.box.stop])
            size += sum(map(len, files))
            writing, reading = writing + middle - start, reading + time.perf_counter() - middle
        entries = sum(block.box.size for block in self.blocks)
        return size / entries, writing / entries, reading / entries


def by_entry(job: Job, samples: int | None) -> Pilot:
    """Sample entries all over the lattice. `samples` is None for an exact signature."""
    points, weight = job.survey
    if not len(points):
        return Pilot(0.0, 1.0, [_lookalike(np.zeros(1), samples)])

    def draw(states: int) -> Floats:
        some, each = points[:states], max(1, states // len(points))
        count = np.full(len(some), each)
        return sampled_hits(job.structure, 0, some, 0 * count, count) / each

    phi, states, seconds = _timed(draw, 2**40)
    states = len(phi) * max(1, states // len(points))
    if states < 4 * len(points):  # too few samples to tell which entries are mixed
        phi = np.random.default_rng(0).random(len(phi))
    settled = int(len(phi) * (job.layout.size / (weight * len(points)) - 1))
    return Pilot(seconds / states, 1.0, [_lookalike(np.r_[np.zeros(settled), phi], samples)])


def by_sweep(job: Job, draws: int, pace: float) -> Pilot:
    """Sweep a few chunks, or where even one draw is dear, estimate its evaluations."""
    layout, structure = job.layout, job.structure
    chosen = np.random.default_rng(0).permutation(layout.count)[:SWEPT_CHUNKS]
    boxes = [layout.box(int(chunk)) for chunk in chosen]
    groups = GROUPS if layout.size <= SMALL else 1
    if draw_seconds(structure, boxes[0]) * pace > 4 * SECONDS:
        start = time.perf_counter()
        estimate, spent = np.sum([evaluations_per_draw(structure, b, 2) for b in boxes], axis=0)
        evaluations = estimate * layout.count / len(boxes)
        seconds = evaluations * (time.perf_counter() - start) / spent
        return Pilot(seconds, evaluations, by_entry(job, draws).blocks)
    seconds, evaluations, blocks = 0.0, 0.0, []
    for box in boxes:
        (hits, spent), done, taken = _timed(
            lambda n, box=box: sweep(structure, 0, box, range(n), groups),  # type: ignore[misc]
            draws,
        )
        seconds, evaluations = seconds + taken / done, evaluations + spent / done
        if done < draws:
            each = max(1, draws // groups)
            hits = np.random.default_rng(0).binomial(each, hits.sum(axis=0) / done, hits.shape)
        block = job.proofs.block(box)
        wanted = block.having(Origin.MISSING)
        block.record(wanted.ravel(), hits.sum(axis=0)[wanted], max(draws, groups), Origin.SWEPT)
        if groups > 1:
            block.extra["replicates"] = hits.astype(np.int32)
        blocks.append(block)
    return Pilot(
        seconds * layout.count / len(boxes), evaluations * layout.count / len(boxes), blocks
    )


def _timed(action: Callable[[int], T], most: int) -> tuple[T, int, float]:
    """Run ever larger amounts until one takes long enough to time."""
    action(1)  # loads the kernels
    amount = 1
    while True:
        start = time.perf_counter()
        result = action(amount)
        seconds = time.perf_counter() - start
        if amount >= most or seconds > SECONDS / 2:
            return result, amount, seconds
        amount = min(most, amount * int(np.clip(SECONDS / max(seconds, 1e-6), 2, 64)))


def _lookalike(phi: Floats, samples: int | None) -> Block:
    """A block with values like these. Neighbours in a signature are alike, so they are sorted."""
    block = Block.missing(Box((0, 0), (512, 512)))
    phi = np.sort(np.resize(phi, block.box.size))
    states, origin = (3**33, Origin.EXACT) if samples is None else (samples, Origin.SAMPLED)
    hits = np.random.default_rng(0).binomial(states, phi)
    block.record(np.arange(len(phi)), hits, states, origin)
    return block
