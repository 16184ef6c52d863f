"""`tolerance`: a pilot sweep, then fresh samples where they narrow R(t) most.

The pilot only decides how many samples each entry gets. Whether an entry's pilot is replaced
depends on its weight alone, never on what the pilot saw, so the allocation adds no bias.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from survsig.methods import sweep
from survsig.methods.base import ChunkStep, Forecast, Job, Run, Step, Work
from survsig.methods.counting import Counting, evaluations_for, state_cost
from survsig.methods.precision import Precision
from survsig.study import Study
from survsig_core.arrays import Floats
from survsig_core.block import Block, Origin
from survsig_core.reduction import Contraction

NEEDS_MONOTONE = False  # without it there is no pilot, and every entry counts as a coin toss
PILOT = 200
FEWEST = 4  # samples of an entry that gets any
NEGLIGIBLE = 0.1  # of the tolerance: the total weight of the entries left to the pilot, at most
FIRST_SCALE = 0.5
LAST_SCALE = 64  # if this is not enough, then `samples` is what holds the interval open


@dataclass(frozen=True)
class Allocate(ChunkStep):
    """Work out each entry's share of the samples, and give it `scale` times that."""

    arrays: ClassVar[tuple[str, ...]] = ("share",)

    weights: list[list[list[float]]]  # by type, time and number working
    confidence: float
    spreads: list[float]  # by time: the sum over entries of weight times standard deviation
    tolerance: float
    scale: float
    most: int | None

    def work(self, job: Job, block: Block) -> Work:
        """For one time, w s / V times the sum of w s is the cheapest way to a variance of V."""
        over = Contraction(self.precision.weights, block.box)
        variance = (self.tolerance / ndtri((1 + self.confidence) / 2)) ** 2
        weight = over.envelope(np.ones(len(self.spreads)))
        share = over.envelope(np.array(self.spreads)) * _deviation(block) / variance
        share = np.maximum(share, weight * 10 / self.tolerance)  # no one sample may matter much
        left = weight < NEGLIGIBLE * self.tolerance / job.layout.size
        share = np.maximum(share, 1e-9) * ~(left & block.having(Origin.SWEPT).ravel())
        return _Shares(job, block, share, self.scale, self.most)

    @property
    def precision(self) -> Precision:
        return Precision([np.array(rows) for rows in self.weights], self.confidence)


@dataclass(frozen=True)
class Refine(ChunkStep):
    """Give each entry `scale` times its share."""

    scale: float
    most: int | None

    def work(self, job: Job, block: Block) -> Work:
        return _Shares(job, block, block.extra["share"].ravel(), self.scale, self.most)


class _Shares(Counting):
    def __init__(
        self, job: Job, block: Block, share: Floats, scale: float, most: int | None
    ) -> None:
        wanted = np.maximum(np.ceil(share * scale), FEWEST) * (share > 0)
        super().__init__(job, block, np.minimum(wanted, most or 2**53))
        self._share = share

    def apply(self, block: Block, gathered: Any) -> None:
        super().apply(block, gathered)
        block.extra["share"] = self._share.reshape(block.box.shape)


def _deviation(block: Block) -> Floats:
    """The standard deviation of one sample, flattened, as far as the pilot tells."""
    phi = np.where(block.having(Origin.SWEPT), (block.hits + 0.5) / (block.samples + 1), 0.5)
    return np.asarray(np.sqrt(phi * (1 - phi)) * block.unsettled).ravel()


def _spreads(block: Block, weights: list[Floats]) -> Floats:
    return Contraction(weights, block.box).sum(_deviation(block))


def forecast(study: Study, job: Job) -> Forecast:
    """Rough, since it depends on the signature: as if R(t) fell over a few independent times."""
    assert study.signature.tolerance is not None
    pilot = sweep.forecast_draws(job, PILOT)
    wanted = 0.6 / study.signature.tolerance**2 + evaluations_for(job, FEWEST)
    wanted = min(wanted, evaluations_for(job, study.signature.samples or np.inf))
    seconds = pilot.seconds + wanted * state_cost(job)
    return Forecast(pilot.evaluations + wanted, seconds, pilot.rounds + 2, pilot.memory)


def next_step(run: Run) -> Step | None:
    tolerance, most = run.study.signature.tolerance, run.study.signature.samples
    assert tolerance is not None
    if not run.done(Allocate):
        return _pilot(run) or _allocate(run, tolerance)
    (first,) = run.done(Allocate)
    rounds: list[Allocate | Refine] = [first, *run.done(Refine)]
    last, width = rounds[-1], first.precision.half_width(run.stored)
    if width <= tolerance:
        return None
    if last.most != most:
        return Refine(last.scale, most)
    if last.scale * (tolerance / first.tolerance) ** 2 > LAST_SCALE:
        return None
    return Refine(last.scale * min(4, 1.08 * (width / tolerance) ** 2), most)


def _pilot(run: Run) -> Step | None:
    if not run.job.monotone:
        return None
    return sweep.towards(run, min(PILOT, run.study.signature.samples or PILOT))


def _allocate(run: Run, tolerance: float) -> Step:
    precision = Precision.of(run.study)
    weights = [np.where(rows < 1e-30, 0, rows) for rows in precision.weights]
    spreads = np.sum(list(run.stored.map(_spreads, weights)), axis=0).tolist()
    listed, most = [rows.tolist() for rows in weights], run.study.signature.samples
    return Allocate(listed, precision.confidence, spreads, tolerance, FIRST_SCALE, most)


def findings(run: Run) -> dict[str, Any]:
    return Precision.of(run.study).findings(run)
