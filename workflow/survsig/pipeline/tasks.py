"""What workers do: compute parts of a step, merge them, and stage the chunk that they make.

Every task can be repeated at any time, since workers only ever add files that the driver has yet
to accept. The driver says what each should find, so none concludes anything from a missing file.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec

from survsig.errors import RunError
from survsig.methods.base import ChunkStep, Job, LatticeStep, ResultStep, Step, Units, Work
from survsig.store.chunks import Chunks, Receipt, Staged
from survsig.store.files import Damaged
from survsig.store.ledger import Part, Parts, Total
from survsig_core.block import Block

P = ParamSpec("P")
Cover = list[tuple[range, bool]]  # all units in stretches, and whether a part holds each


@dataclass(frozen=True)
class Round:
    """A step being carried out. Its work is divided by chunk; a lattice step's is all chunk -1."""

    step: Step
    number: int
    chunks: Chunks
    folder: Path  # the driver's work folder
    name: str  # see Ledger.name

    def parts(self, chunk: int) -> Parts:
        return Parts(self.folder / f"{self.name}.{chunk}")


class Basis(NamedTuple):
    """What the driver knows of the chunks that a task is about."""

    receipts: dict[int, Receipt]
    under_way: tuple[Round, ...]  # earlier rounds that the chunk still lacks


@dataclass
class Outcome:
    """What a task tells the driver."""

    nominal: float = 0.0  # seconds of work done, by the cost model...
    measured: float = 0.0  # ...and by the clock
    evaluations: int = 0
    seconds: float = 0.0  # the whole task's
    found: float = 0.0  # nominal seconds of work that was waiting in parts
    cover: Cover | None = None  # if the work is left for other tasks
    cost: float = 0.0  # of one of its units
    summed: tuple[str, ...] | None = None  # see Work
    staged: list[Staged] = field(default_factory=list)
    part: Part | None = None  # of a step's own result


def _clocked(task: Callable[P, Outcome]) -> Callable[P, Outcome]:
    @wraps(task)
    def clocked(*args: P.args, **kwargs: P.kwargs) -> Outcome:
        start = time.perf_counter()
        outcome = task(*args, **kwargs)
        outcome.seconds = time.perf_counter() - start
        return outcome

    return clocked


_latest: dict[tuple[Path, int, int], Work] = {}  # saves reading a chunk for each part; see Work


@_clocked
def advance(job: Job, round_: Round, chunk: int, basis: Basis, allowance: float) -> Outcome:
    """Stage a chunk if what it lacks costs at most `allowance`; else say what it lacks."""
    block = _block(job, round_, chunk, basis)
    work = _work(job, round_.step, block)
    cover = list(round_.parts(chunk).cover(work.size))
    lacking = sum(len(units) for units, stored in cover if not stored)
    outcome = Outcome(found=(work.size - lacking) * work.cost)
    if basis.under_way or lacking * work.cost > allowance:
        outcome.cover, outcome.cost, outcome.summed = cover, work.cost, work.summed
    else:
        _stage(round_, chunk, basis, block, work, cover, outcome)
    return outcome


@_clocked
def compute(job: Job, round_: Round, chunk: int, basis: Basis, units: range) -> Outcome:
    """Compute one part, and leave it on disk."""
    key, parts, outcome = (round_.folder, round_.number, chunk), round_.parts(chunk), Outcome()
    if (work := _latest.get(key)) is None:
        for old in list(_latest)[:-1]:
            _latest.pop(old, None)
        work = _latest[key] = _work(job, round_.step, _block(job, round_, chunk, basis))
    with suppress(Damaged):  # Dask repeats a finished task if its worker dies before the merge
        return Outcome(len(units) * work.cost, evaluations=parts.peek(units).evaluations)
    parts.write(units, _timed(work, units, outcome))
    return outcome


@_clocked
def merge(round_: Round, chunk: int, spans: list[range], summed: tuple[str, ...]) -> Outcome:
    """Make one part of several in a row."""
    parts, total = round_.parts(chunk), Total(summed)
    for units in spans:
        total.add(parts.read(units))
    parts.write(range(spans[0].start, spans[-1].stop), total.part(narrow=True))
    return Outcome()


@_clocked
def store(job: Job, round_: Round, chunk: int, basis: Basis, spans: list[range]) -> Outcome:
    """Stage a chunk from parts that cover all its work."""
    block, outcome = _block(job, round_, chunk, basis), Outcome()
    cover = [(units, True) for units in spans]
    _stage(round_, chunk, basis, block, _work(job, round_.step, block), cover, outcome)
    return outcome


@_clocked
def clear(round_: Round, chunk: int) -> Outcome:
    round_.parts(chunk).remove()
    return Outcome()


@_clocked
def give(job: Any, step: ResultStep, units: range) -> Outcome:
    """Compute one part of a step's own result, and hand it to the driver."""
    outcome = Outcome()
    outcome.part = _timed(step.work(job), units, outcome)
    return outcome


def doubtful(chunks: Chunks, expected: dict[int, Receipt]) -> list[int]:
    """The chunks that do not look as they should from here."""
    return [chunk for chunk, receipt in expected.items() if not chunks.sound(chunk, receipt)]


def _block(job: Job, round_: Round, chunk: int, basis: Basis) -> Block | None:
    """The chunk as the round will find it; but without the hits of rounds that are under way."""
    if chunk < 0:
        return None
    expected = basis.receipts[chunk]
    block, receipt = round_.chunks.expect(chunk, expected, or_later=bool(basis.under_way))
    for earlier in basis.under_way:
        if earlier.number > receipt.step:
            work = _work(job, earlier.step, block)
            work.apply(block, work.gather(iter(())))
    if receipt.step >= round_.number:
        raise RunError(f"chunk {chunk} is already past step {round_.number}")
    return block


def _work(job: Job, step: Step, block: Block | None) -> Work:
    if isinstance(step, LatticeStep):
        return step.work(job)
    assert isinstance(step, ChunkStep) and block is not None
    block.unsplit()
    return step.work(job, block)


def _stage(
    round_: Round,
    chunk: int,
    basis: Basis,
    block: Block | None,
    work: Work,
    cover: Cover,
    outcome: Outcome,
) -> None:
    _latest.clear()
    assert sum(len(units) for units, _ in cover) == work.size, "the parts are of other work"
    parts, evaluations = round_.parts(chunk), 0

    def arrays() -> Iterator[dict[str, Any]]:
        nonlocal evaluations
        for units, stored in cover:
            part = parts.read(units) if stored else _timed(work, units, outcome)
            evaluations += part.evaluations
            yield part.arrays

    gathered, cost = work.gather(arrays()), work.size * work.cost
    for index, before in basis.receipts.items():
        target = block or round_.chunks.expect(index, before)[0]
        target.unsplit()
        work.apply(target, gathered)
        done = Receipt(round_.number, before.evaluations + evaluations, before.cost + cost)
        outcome.staged.append(round_.chunks.stage(index, target, done, round_.folder))
        evaluations, cost = 0, 0.0  # a lattice step's are booked to its first chunk


def _timed(work: Work | Units, units: range, outcome: Outcome) -> Part:
    start = time.perf_counter()
    part = work.compute(units)
    outcome.measured += time.perf_counter() - start
    outcome.nominal += len(units) * work.cost
    outcome.evaluations += part.evaluations
    return part
