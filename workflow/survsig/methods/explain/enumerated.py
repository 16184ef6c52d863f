"""What the states with few failures show exactly."""

from survsig.methods.base import Run
from survsig.methods.explain.steps import AllFailed, FewFailures
from survsig_core.explain import few, sums
from survsig_core.explain.moment import Moment
from survsig_core.explain.states import DOWN, UP
from survsig_core.explain.sums import Columns


class Enumerated:
    """The part of each figure that comes from states with up to `depth` failures."""

    def __init__(self, run: Run, moment: Moment, depth: int) -> None:
        structure = run.job.structure
        self.depth, self.complete = depth, depth == len(moment)
        self.columns = Columns(len(moment), len(structure.consumers))
        found = run.result(FewFailures(moment, depth))
        self.outcomes, self.undecided = found["outcomes"], int(found["undecided"][0])
        self.values, self.if_up, self.cuts = few.scan(moment, depth, self.outcomes, self.columns)
        served = few.service(moment, depth, structure.demand, found["rows"])
        self.values[sums.SHORTFALL], self.values[self.columns.cut_off] = served
        self.settled = False  # whether a monotone system is known never to work, or never to fail
        if run.job.monotone and not self.complete:
            if self.outcomes[0] == DOWN:
                self.settled, self.values[sums.DOWN] = True, 1
            elif self.values[sums.DOWN] == 0:
                self.settled = run.result(AllFailed(moment))["outcomes"][0] == UP
