"""What a method is: something that proposes steps until it is content.

A step is one round of work, described by plain data. The engine writes it into the ledger, cuts it
into tasks, and commits the results chunk by chunk. A step must give the same entries however its
units are grouped into tasks, and again whenever a damaged chunk makes the engine repeat it.
"""

import hashlib
import importlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from survsig.methods import STAGES
from survsig.store.ledger import Arrays, Part
from survsig.store.signature import Signature
from survsig.study import Study
from survsig_core.arrays import Ints
from survsig_core.block import Block
from survsig_core.lattice import Layout
from survsig_core.proofs import Proofs
from survsig_core.structures.base import Structure

S = TypeVar("S", bound="Step")
ENTRY_SECONDS = 2e-7  # nominal, to read, update and write an entry
SURVEYED = 4096  # entries from which totals over the lattice are forecast
NO_LATTICE = Layout((0,), (1,))  # of a run without a signature: no entries, and no chunks


@dataclass(frozen=True)
class Job:
    """What workers know of a study."""

    structure: Structure
    seed: int
    proofs: Proofs
    layout: Layout
    monotone: bool  # known to be, or not caught out by a spot check
    memo: dict[str, Any] = field(default_factory=dict)  # forecasts that were dear to make

    @property
    def timed(self) -> bool:
        """Whether the structure holds a user's function, whose cost only a clock can tell."""
        structure = self.structure
        return structure.timed or not (structure.monotone or structure.objection)

    @cached_property
    def survey(self) -> tuple[Ints, float]:
        """Some entries that no rule settles, (n, types), and how many entries each stands for."""
        size = self.layout.size
        flat = np.random.default_rng(0).choice(size, min(size, SURVEYED), replace=False)
        points = self.layout.whole.points(flat)
        return points[self.proofs.open(points)], size / len(flat)


class Work(ABC):
    """A number of units that can be computed apart, and what to do with their results."""

    size: int
    cost: float  # nominal seconds for each unit
    # Unless None, parts may be merged before `gather`: the arrays of counts that are named here
    # are then added up, and any others are joined along axis 0.
    summed: tuple[str, ...] | None = None

    @abstractmethod
    def compute(self, units: range) -> Part:
        """Do some of the units. Several threads may do so at once."""

    @abstractmethod
    def gather(self, parts: Iterator[dict[str, Any]]) -> Any:
        """Combine the arrays of parts that cover all units, in order."""

    @abstractmethod
    def apply(self, block: Block, gathered: Any) -> None:
        """Bring a block up to date."""


@dataclass(frozen=True)
class Step:
    """Subclasses are frozen dataclasses of numbers and lists. Their names and fields are stored."""

    arrays: ClassVar[tuple[str, ...]] = ()  # the optional arrays that it may add to blocks
    _kinds: ClassVar[dict[str, type["Step"]]] = {}

    def __init_subclass__(cls) -> None:
        Step._kinds[cls.__name__.lower()] = cls

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()

    @property
    def blind(self) -> bool:
        """Whether its work depends on no hits, so that it may start before the last one ends.

        Then `gather` must also take no parts at all, for no hits.
        """
        return False

    def chunks(self, layout: Layout) -> Sequence[int]:
        """The chunks that it may change."""
        return range(layout.count)

    def record(self) -> dict[str, Any]:
        return {"kind": self.kind, **json.loads(json.dumps(asdict(self)))}

    @staticmethod
    def from_record(record: dict[str, Any]) -> "Step":
        if record["kind"] not in Step._kinds:
            for name in STAGES:
                load(name)
        fields = {name: value for name, value in record.items() if name != "kind"}
        return Step._kinds[record["kind"]](**fields)


class ChunkStep(Step, ABC):
    """A step in which each chunk has work of its own."""

    @abstractmethod
    def work(self, job: Job, block: Block) -> Work:
        """The work for a block, which must not be changed here."""


class LatticeStep(Step, ABC):
    """A step that is computed once, and then applied to its chunks one after another."""

    @abstractmethod
    def work(self, job: Job) -> Work:
        """The work for the whole lattice."""


class Units(NamedTuple):
    """Work that can be computed in any stretches."""

    size: int
    cost: float  # nominal seconds for each unit
    compute: Callable[[range], Part]


@dataclass(frozen=True)
class ResultStep(ABC):
    """A step that changes no chunk, and gives small arrays of its own: see `Run.result`.

    Subclasses are frozen dataclasses of plain data and arrays. The result is kept under a digest
    of these fields, so they must hold all that it depends on, apart from the study's identity.
    Splitting also seeds its streams with that digest, so a renamed class or field changes bits.
    The arrays of its parts are joined along axis 0, in the order of the units.
    """

    summed: ClassVar[tuple[str, ...]] = ()  # arrays of integers that are added up instead
    stage: ClassVar[str] = ""  # what the progress bar shows, if it outlasts the forecast

    @abstractmethod
    def work(self, job: Any) -> Units:
        """Called on the driver and for each task, so anything dear belongs in `compute`."""

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()

    @property
    def key(self) -> str:
        def digest(array: Any) -> list[Any]:
            return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()]

        fields = json.dumps(asdict(self), default=digest)
        return f"{self.kind}-{hashlib.sha256(fields.encode()).hexdigest()[:24]}"


class Speed(NamedTuple):
    """How fast a run goes, as far as is known. It may size rounds, and must change no result."""

    pace: float = 1.0  # real seconds in a nominal one
    cores: int = 1


@dataclass
class Run:
    """What a method sees when it decides."""

    study: Study
    job: Job
    steps: list[Step]  # the last of which may still be under way
    result: Callable[[ResultStep], Arrays]  # computes as much of it as the folder lacks
    speed: Callable[[], Speed]
    finish: Callable[[], Signature]

    @property
    def stored(self) -> Signature:
        """The signature after all of `steps`. Asking waits for them, and so idles the pool."""
        return self.finish()

    @property
    def folder(self) -> Path:
        """For a stage that stores a file of its own. Asking waits, as for `stored`."""
        return self.stored.chunks.folder

    @property
    def last(self) -> Step | None:
        return self.steps[-1] if self.steps else None

    def done(self, kind: type[S]) -> list[S]:
        return [step for step in self.steps if isinstance(step, kind)]

    def first_new(self, steps: Iterable[Step]) -> Step | None:
        return next((step for step in steps if step not in self.steps), None)


@dataclass(frozen=True)
class Forecast:
    """The size of a method's work, from counts and never from a clock."""

    evaluations: float
    seconds: float  # nominal, on one core, apart from reading and writing chunks
    rounds: int = 1
    memory: float = 0.0  # bytes that a task needs beyond its chunk
    chunks: float = math.inf  # at most this many are written
    disk: float = 0.0  # bytes that it stores apart from chunks
    reserve: float = 0.0  # nominal seconds that it may add, depending on the results


class Method(Protocol):
    """A module with these names. A stage that follows the method, such as `tail`, is one too."""

    NEEDS_MONOTONE: bool

    def forecast(self, study: Study, job: Job) -> Forecast:
        """Raises InputError, naming an alternative, if the method cannot do this study."""

    def next_step(self, run: Run) -> Step | None:
        """Must depend on nothing but `run`, so that a resumed run comes to the same result."""

    def findings(self, run: Run) -> dict[str, Any]:
        """Additions to summary.json once the steps are done. "warnings" are joined to the rest."""


def load(name: str) -> Method:
    """A stage, imported only now, since each brings its own kernels."""
    method: Any = importlib.import_module(STAGES[name])
    return method  # type: ignore[no-any-return]
