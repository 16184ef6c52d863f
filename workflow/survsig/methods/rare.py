"""The probability that link failures part a network's terminals: solved, or sampled in rounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import psutil

from survsig.errors import InputError
from survsig.methods.base import ResultStep, Units
from survsig.store.ledger import Arrays, Part
from survsig_core.rare.diagnostics import diagnose
from survsig_core.rare.problem import Problem
from survsig_core.rare.rounds import PROBE_SIZE, ROUNDING, Round, first_round, next_round, pooled
from survsig_core.rare.samplers import Replication, replicate
from survsig_core.rare.solving import solve

CHEAP_SECONDS = 10.0  # nominal, of the frontier method under "auto"
CHEAP_BYTES = 1 << 30


class Found(NamedTuple):
    log_value: float
    rel_error: float
    rel_margin: float  # half of a 95% interval, over the value
    samples: int
    warnings: list[str]


@dataclass(frozen=True)
class Replicate(ResultStep):
    """A round of replications, numbered from `first`. A unit is one of them."""

    sampler: str
    seed: int
    first: int
    round: Round

    def work(self, job: Problem) -> Units:
        count, size, cost = self.round

        def compute(units: range) -> Part:
            rows = [replicate(job, self.sampler, size, self.seed, self.first + i) for i in units]
            return Part({"rows": np.array(rows)}, size * len(units))

        return Units(count, cost / count, compute)


def solved(
    problem: Problem, method: str, budget: float, where: str
) -> tuple[float, Problem | None]:
    """ln P of the part that the method solves exactly, and the part that is left to sample."""
    if method == "auto":
        return solve(problem, min(CHEAP_SECONDS, budget), CHEAP_BYTES)[:2]
    if method != "exact":
        return -math.inf, problem
    known, rest, obstacle = solve(problem, budget, psutil.virtual_memory().available)
    if rest is not None:
        raise InputError(f'{where}: no exact answer, since {obstacle}; "auto" gives an estimate')
    return known, None


def sampled(
    problem: Problem,
    log_known: float,
    result: Callable[[Replicate], Arrays],
    method: str,
    rel_error: float,
    seed: int,
    budget: float,
) -> Found:
    """Sample a problem. The answer also counts an independent event of known probability."""
    sampler = "splitting" if method == "auto" else method
    probe = replicate(problem, sampler, PROBE_SIZE, seed, 0)
    todo: Round | None = first_round(problem, probe, budget)
    done: list[Replication] = []
    while todo is not None:
        rows = result(Replicate(sampler, seed, len(done) + 1, todo))["rows"]
        done += [Replication(log, int(size), cost) for log, size, cost in rows.tolist()]
        todo = next_round(problem, done, log_known, rel_error, budget)
    part, warnings = pooled(done), []
    whole = part.plus(log_known)
    if reasons := diagnose(problem, part):
        subject = "the estimate" if log_known == -math.inf else "the sampled part of the estimate"
        advice = "a larger budget" if method == "auto" else 'the method "auto"'
        warnings.append(f"{subject} is unreliable: {'; and '.join(reasons)}. Try {advice}")
    if whole.rel_error > max(rel_error, ROUNDING):
        warnings.append(
            f"the budget of {budget:g} core-seconds ran out at a relative error of "
            f"{whole.rel_error:.3g}, short of the {rel_error:g} asked for"
        )
    samples = sum(replication.size for replication in done)
    return Found(whole.log_value, whole.rel_error, whole.rel_margin, samples, warnings)
