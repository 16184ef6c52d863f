"""The probability, however small, that link failures part a network's terminals."""

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from survsig.control.backend import check_choice, open_pool
from survsig.control.progress import Progress
from survsig.errors import InputError
from survsig.network import Network, as_number
from survsig.study.network_table import load_network
from survsig_cluster.pool import Pool, Task
from survsig_core.arrays import Floats, Ints
from survsig_core.rare.problem import Problem, pose
from survsig_core.spelling import suggest

if TYPE_CHECKING:
    import networkx
    from distributed import Client

    from survsig_core.rare.samplers import Replication

METHODS = ("auto", "exact", "pmc", "turnip", "splitting")
CHEAP_SECONDS = 10.0  # nominal, of the frontier method under "auto"
CHEAP_BYTES = 1 << 30
INLINE_SECONDS = 10.0  # nominal; a smaller round does not repay the start of local workers


@dataclass(frozen=True)
class Unreliability:
    """The answer of `unreliability`. Read the warnings before trusting an estimate."""

    unreliability: float
    rel_error: float  # standard error over the estimate; 0 if exact
    lower: float  # a 95% interval
    upper: float
    log10_unreliability: float  # also where the value is too small for a float; -inf for 0
    method: str  # "exact", or the sampler that ran
    samples: int  # or particles, over all replications
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Request:
    method: str
    rel_error: float
    seed: int
    budget: float
    open_pool: Callable[..., AbstractContextManager[Pool]]
    inline_seconds: float  # rounds stay in this process until one is larger
    progress: bool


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

    >>> import networkx as nx
    >>> round(unreliability(nx.cycle_graph(3), "all", q=0.1).unreliability, 12)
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
    positions = _terminals(read, terminals)
    problem = pose(len(read.nodes), read.links, _probabilities(read, q), positions)
    warnings = list(read.warnings)
    if len(positions) == 1:
        warnings.append("there is only one terminal, which nothing can part from itself")
    if problem is None:
        return _exact(0.0, [*warnings, "no path of links with q below 1 joins the terminals"])
    if len(problem.terminals) == 1:
        return _exact(-math.inf, warnings)
    chosen = any(choice is not None for choice in (workers, cluster, scheduler, client))
    inline_seconds = math.inf if workers == 1 else 0 if chosen else INLINE_SECONDS
    opener = partial(open_pool, workers, cluster, scheduler, client)
    request = _Request(method, rel_error, int(seed), budget, opener, inline_seconds, progress)
    return _answer(problem, request, read.where, warnings)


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


def _answer(problem: Problem, request: _Request, where: str, warnings: list[str]) -> Unreliability:
    if request.method not in ("auto", "exact"):
        return _estimate(problem, request.method, -math.inf, request, warnings)
    import psutil

    from survsig_core.rare.solving import solve

    if request.method == "auto":
        known, rest, _ = solve(problem, min(CHEAP_SECONDS, request.budget), CHEAP_BYTES)
    else:
        known, rest, obstacle = solve(problem, request.budget, psutil.virtual_memory().available)
        if rest is not None:
            raise InputError(
                f'{where}: no exact answer, since {obstacle}; "auto" gives an estimate'
            )
    if rest is None:
        return _exact(known, warnings)
    return _estimate(rest, "splitting", known, request, warnings)


def _exact(log_value: float, warnings: list[str]) -> Unreliability:
    return _result(log_value, 0.0, 0.0, "exact", 0, warnings)


def _estimate(
    problem: Problem, sampler: str, log_known: float, request: _Request, warnings: list[str]
) -> Unreliability:
    """Sample a problem. The answer also counts an independent event of known probability."""
    from survsig_core.rare.diagnostics import diagnose
    from survsig_core.rare.rounds import ROUNDING, pooled

    done = _replications(problem, sampler, log_known, request)
    part = pooled(done)
    whole = part.plus(log_known)
    if reasons := diagnose(problem, part):
        subject = "the estimate" if log_known == -math.inf else "the sampled part of the estimate"
        advice = "a larger budget" if request.method == "auto" else 'the method "auto"'
        warnings.append(f"{subject} is unreliable: {'; and '.join(reasons)}. Try {advice}")
    if whole.rel_error > max(request.rel_error, ROUNDING):
        warnings.append(
            f"the budget of {request.budget:g} core-seconds ran out at a relative error of "
            f"{whole.rel_error:.3g}, short of the {request.rel_error:g} asked for"
        )
    samples = sum(replication.size for replication in done)
    return _result(whole.log_value, whole.rel_error, whole.rel_margin, sampler, samples, warnings)


def _replications(
    problem: Problem, sampler: str, log_known: float, request: _Request
) -> "list[Replication]":
    """Run rounds here while they are small, and then on workers."""
    from survsig_core.rare.rounds import PROBE_SIZE, first_round, next_round
    from survsig_core.rare.samplers import replicate

    probe = replicate(problem, sampler, PROBE_SIZE, request.seed, 0)
    todo = first_round(problem, probe, request.budget)
    done: list[Replication] = []
    for inline, most_seconds in ((True, request.inline_seconds), (False, math.inf)):
        if todo.cost > most_seconds:
            continue
        with (
            request.open_pool(inline=inline) as pool,
            Progress(None, pool, show=request.progress) as bar,
        ):
            shared = pool.share(problem)
            while todo.cost <= most_seconds:
                bar.begin(
                    f"{sampler}, {todo.replications} replications of {todo.size:,}", todo.cost
                )
                numbers = range(len(done) + 1, len(done) + 1 + todo.replications)
                task = (shared, sampler, todo.size, request.seed)
                for result in pool.map(
                    Task(f"{sampler}-{i}", replicate, (*task, i)) for i in numbers
                ):
                    done.append(result)
                    bar.advance(todo.cost / todo.replications, result.size)
                following = next_round(problem, done, log_known, request.rel_error, request.budget)
                if following is None:
                    return done
                todo = following
    return done


def _result(
    log_value: float, error: float, margin: float, method: str, samples: int, warnings: list[str]
) -> Unreliability:
    value, log10 = min(1.0, math.exp(log_value)), log_value / math.log(10)
    if value < sys.float_info.min and log_value > -math.inf:
        warnings.append(f"the unreliability, 10^{log10:.4f}, is too small for a float to hold")
    lower, upper = max(0.0, value * (1 - margin)), min(1.0, value * (1 + margin))
    return Unreliability(value, error, lower, upper, log10, method, samples, tuple(warnings))
