"""The probability, however small, that link failures part a network's terminals."""

import math
import sys
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from survsig import pipeline
from survsig.control.backend import Place, check_choice
from survsig.errors import InputError
from survsig.network import Network, as_number
from survsig.study.network_table import load_network
from survsig.study.one_way import two_way_warnings
from survsig_core.arrays import Floats, Ints
from survsig_core.rare.problem import pose
from survsig_core.spelling import suggest

if TYPE_CHECKING:
    import networkx
    from distributed import Client

METHODS = ("auto", "exact", "pmc", "turnip", "splitting")


@dataclass(frozen=True)
class Unreliability:
    """The answer of `unreliability`. Read the warnings before trusting an estimate.

    >>> answer = survsig.unreliability(nx.path_graph(3), [0, 2], q=0.1)
    >>> round(answer.unreliability, 12), answer.rel_error, answer.method
    (0.19, 0.0, 'exact')
    """

    unreliability: float
    rel_error: float  # standard error over the estimate; 0 if exact
    lower: float  # a 95% interval
    upper: float
    log10_unreliability: float  # also where the value is too small for a float; -inf for 0
    method: str  # "exact", or the sampler that ran
    samples: int  # or particles, over all replications
    warnings: tuple[str, ...]


def unreliability(
    network: "str | Path | Mapping[str, Any] | networkx.Graph[Any]",
    terminals: Iterable[Hashable] | str,
    q: float | None = None,
    *,
    method: str = "auto",
    rel_error: float = 0.05,
    seed: int = 0,
    budget: float = 60.0,
    workers: int | None = None,
    cluster: str | Path | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> Unreliability:
    """The probability that the terminals are not all connected, when links fail independently.

    `network` is undirected: a file, a networkx graph, or a dict like a study's [network] table.
    `terminals` lists node ids or is "all". Every link fails with probability `q` or, without it,
    that of its own `q` attribute. Nodes never fail.

    `method` is "pmc", "turnip" or "splitting", which sample the network as given; "exact"; or
    "auto", which reduces the network, solves what is cheap and samples the rest by splitting.
    Sampling stops at the relative standard error `rel_error`, or at about `budget` core-seconds.
    These are counted from the work done, so a seed gives the same bits wherever the tasks run.

    >>> round(survsig.unreliability(nx.cycle_graph(3), "all", q=0.1).unreliability, 12)
    0.028
    """
    check_choice(workers, cluster, scheduler, client)
    _check_settings(method, rel_error, seed, budget)
    read = load_network(network, "network", Path())
    if read.directed:
        raise InputError(
            f"{read.where}: the network is directed; these methods need undirected links "
            "(--undirected ignores direction)"
        )
    if read.one_way:
        raise InputError(f'{read.where}: these methods need undirected links, and so no "one_way"')
    positions = _terminals(read, terminals)
    problem = pose(len(read.nodes), read.links, _probabilities(read, q), positions)
    warnings = [*read.warnings, *read.changes, *two_way_warnings(read, "A study can honour them")]
    if len(positions) == 1:
        warnings.append("there is only one terminal, which nothing can part from itself")
    if problem is None:
        return _exact(0.0, [*warnings, "no path of links with q below 1 joins the terminals"])
    if len(problem.terminals) == 1:
        return _exact(-math.inf, warnings)
    settings = (method, rel_error, int(seed), budget)
    place = Place(workers, cluster, scheduler, client)
    found = pipeline.part_terminals(problem, settings, read.where, place, progress)
    used = "exact" if not found.samples else "splitting" if method == "auto" else method
    return _result(*found[:3], used, found.samples, warnings + found.warnings)


def _check_settings(method: str, rel_error: object, seed: object, budget: object) -> None:
    if method not in METHODS:
        hint = suggest(str(method), METHODS)
        raise InputError(f'unknown method "{method}": use {", ".join(METHODS)}{hint}')
    if not 0 < _number(rel_error) < 1:
        raise InputError(f"the relative error must be above 0 and below 1, not {rel_error!r}")
    if not (isinstance(seed, Integral) and _number(seed) >= 0):
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    if not _number(budget) > 0:
        raise InputError(f"the budget must be a positive number of core-seconds, not {budget!r}")


def _number(value: object) -> float:
    """NaN, which is in no range, for anything but a finite number."""
    number = None if isinstance(value, bool | str) else as_number(value)
    return math.nan if number is None else number


def _terminals(network: Network, terminals: Iterable[Hashable] | str) -> Ints:
    if isinstance(terminals, str) and terminals == "all":
        return np.arange(len(network.nodes))
    listed = isinstance(terminals, Iterable) and not isinstance(terminals, str)
    if not listed or not (found := [network.find(node, "terminals") for node in terminals]):
        raise InputError(f'terminals should be a list of node ids, or "all", not {terminals!r}')
    return np.unique(found)


def _probabilities(network: Network, q: float | None) -> Floats:
    if q is not None:
        if not 0 <= _number(q) <= 1:
            raise InputError(f"q is a probability, from 0 to 1, not {q!r}")
        return np.full(len(network.links), float(q))
    if "q" not in map(str.lower, network.attribute_names("link")):
        raise InputError(
            f"{network.where}: the links have no failure probability; give --q, or a q column"
        )
    values = network.numbers("link", "q", "failure probabilities")
    if len(bad := np.flatnonzero(~((values >= 0) & (values <= 1)))):
        found = "blank" if np.isnan(values[bad[0]]) else values[bad[0]]
        link = network.describe("link", int(bad[0]))
        raise InputError(f"{network.where}: q of {link} is {found}; it should be from 0 to 1")
    return values


def _exact(log_value: float, warnings: list[str]) -> Unreliability:
    return _result(log_value, 0.0, 0.0, "exact", 0, warnings)


def _result(
    log_value: float, error: float, margin: float, method: str, samples: int, warnings: list[str]
) -> Unreliability:
    value, log10 = min(1.0, math.exp(log_value)), log_value / math.log(10)
    if value < sys.float_info.min and log_value > -math.inf:
        warnings.append(f"the unreliability, 10^{log10:.4f}, is too small for a float to hold")
    lower, upper = max(0.0, value * (1 - margin)), min(1.0, value * (1 + margin))
    return Unreliability(value, error, lower, upper, log10, method, samples, tuple(warnings))
