"""Explain a moment exactly, from the frontier method's diagram."""

from dataclasses import dataclass

import numpy as np

from survsig.methods import diagram
from survsig.methods.base import Job, Run
from survsig.methods.explain import effort
from survsig.methods.explain.cut_list import CutList
from survsig.methods.explain.enumerated import Enumerated
from survsig.methods.explain.steps import SEARCH_EVALUATIONS, Evaluating, state_cost
from survsig.store import direct
from survsig.store.ledger import Arrays
from survsig_core.arrays import Ints
from survsig_core.explain import diagram as exact
from survsig_core.explain.cuts import as_rows, flatten, shrink
from survsig_core.explain.estimates import Figures, exact_figures
from survsig_core.explain.moment import Moment
from survsig_core.explain.samples import PURPOSE
from survsig_core.explain.states import Evaluator

FAILED_STATES = 2000  # that are drawn from the diagram and shrunk, to find the likeliest cuts
CUT_SECONDS = 0.1  # for enumerating cuts, and as much for looking around them


@dataclass(frozen=True)
class Shrink(Evaluating):
    """A minimal cut within each failed state."""

    states: Ints

    def units(self, job: Job) -> tuple[int, float]:
        return len(self.states), SEARCH_EVALUATIONS * state_cost(job)

    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays:
        return {"cuts": flatten(shrink(evaluate, self.moment, self.states[units]))}


def by_diagram(run: Run, moment: Moment) -> tuple[Figures, CutList]:
    built, cuts = diagram.build(run), CutList(run, moment)
    if run.study.steady and direct.find(run.folder) is None:
        direct.save(run.folder, built)  # so that `availability` can price other components
    found = exact.passes(built, 1 - moment.q, moment.q)
    depth = effort.first_depth(run.job, len(moment), CUT_SECONDS)
    cuts.add_ranked(Enumerated(run, moment, depth).cuts)
    if found.down > 0:
        random = np.random.default_rng([run.job.seed, PURPOSE]).random((FAILED_STATES, len(moment)))
        failed = exact.failed_states(built, moment.q, found.crossing, random) & ~moment.forced
        states = as_rows(sorted({tuple(np.flatnonzero(row).tolist()) for row in failed}))
        cuts.add(run.result(Shrink(moment, states))["cuts"])
        cuts.swap(CUT_SECONDS)
    return exact_figures(moment, found.down, found.birnbaum, found.if_up), cuts
