"""What lies behind a failure at one moment: the figures and tables that `[explain]` gives."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from survsig.answers.tables import Table
from survsig_core.answers.life import Bounded
from survsig_core.arrays import Floats, Ints

Texts = NDArray[np.str_]


@dataclass(frozen=True, eq=False, repr=False)
class Components(Table):
    """One row for each component, the most critical first.

    With U the probability that the system is down, and the component forced down or up:
    `birnbaum` is U(down) - U(up), `criticality` is `birnbaum` q / U, `raw` is U(down) / U and
    `rrw` is U / U(up). The last three are NaN where U is 0, and `rrw` may be infinite.
    """

    id: Texts
    part: Texts  # node, link or group
    type: Texts
    q: Floats  # the probability that the component is down
    birnbaum: Floats
    criticality: Floats
    raw: Floats
    rrw: Floats
    birnbaum_lower: Floats
    birnbaum_upper: Floats
    criticality_lower: Floats
    criticality_upper: Floats
    raw_lower: Floats
    raw_upper: Floats
    rrw_lower: Floats
    rrw_upper: Floats
    label: tuple[str, ...] = field(kw_only=True)  # for a reader: the file's label, a link's ends
    nodes: tuple[Ints, ...] = field(kw_only=True)  # positions of the nodes that it takes down...
    links: tuple[Ints, ...] = field(kw_only=True)  # ...and of the links


@dataclass(frozen=True, eq=False, repr=False)
class Cuts(Table):
    """Minimal cuts, the likeliest first. `probability` is that all of a cut's members are down."""

    probability: Floats
    size: Ints
    components: Texts  # a JSON list of "part:id"
    rows: tuple[Ints, ...] = field(kw_only=True)  # the members, as rows of `Components`


@dataclass(frozen=True, eq=False, repr=False)
class Consumers(Table):
    """The chance that no source reaches each node with demand, the most at risk first."""

    id: Texts
    demand: Floats
    cut_off: Floats
    cut_off_lower: Floats
    cut_off_upper: Floats
    label: tuple[str, ...] = field(kw_only=True)
    node: Ints = field(kw_only=True)  # positions in the network


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """The system at the time `at` without repair or, where that is None, in the steady state."""

    at: float | None
    probability: Bounded  # that the system is down
    components: Components
    cuts: Cuts
    complete_to: int  # `cuts` has every minimal cut of up to this many components
    method: str  # diagram, enumeration, sampling or splitting
    confidence: float
    shortfall: Bounded | None = None  # mean demand not served, if the structure has demand
    consumers: Consumers | None = None
    availability: Bounded | None = None  # these four only in the steady state
    frequency: Bounded | None = None  # outages in a unit of time
    mean_up: Bounded | None = None
    mean_down: Bounded | None = None
    warnings: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether nothing was sampled."""
        return self.method in ("diagram", "enumeration")

    @property
    def figures(self) -> dict[str, Bounded]:
        """The figures of the whole system that apply, by name."""
        names = ("probability", "shortfall", "availability", "frequency", "mean_up", "mean_down")
        return {name: found for name in names if (found := getattr(self, name)) is not None}

    def __repr__(self) -> str:
        moment = "in the steady state" if self.at is None else f"at t = {self.at:.6g}"
        figures = (f"{name} {figure.value:.6g}" for name, figure in self.figures.items())
        return f"<survsig.Explanation {moment}: {', '.join(figures)}>"
