"""The components' probabilities at one moment, and random states drawn from them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.explain.states import NONE
from survsig_core.jit import kernel
from survsig_core.samplers.streams import GAMMA, mix, mix_word


@dataclass(frozen=True, eq=False)
class Moment:
    """Independent components. A state is a row that lists those which have failed.

    A component with q = 1 is down in every state, the intact one included. Listing it repairs it,
    which has probability 0 and serves only to find its importance.

    Row j of `shared` makes component (structure's components + j) a common cause, which takes
    the structure's components from `shared[j, 0]` to `shared[j, 1]` down with it.
    """

    q: Floats
    frequency: Floats  # failures in a unit of time; zeros without repair
    shared: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))

    def __len__(self) -> int:
        return len(self.q)

    @cached_property
    def forced(self) -> Bools:
        return self.q >= 1

    @cached_property
    def chance(self) -> Floats:
        """That a state lists each component."""
        return np.where(self.forced, 0.0, self.q)

    @cached_property
    def hazard(self) -> Floats:
        return np.asarray(-np.log1p(-self.chance))

    @cached_property
    def log_odds(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.chance) + self.hazard)

    def probability(self, states: Ints) -> Floats:
        """Of each state: that these components have failed, and no others."""
        return np.asarray(np.exp(_row_sums(self.log_odds, states) - self.hazard.sum()))

    def joint(self, cuts: Ints) -> Floats:
        """That all components of each row have failed, whatever the others do."""
        return np.asarray(np.append(self.chance, 1.0)[cuts].prod(axis=1))


class Drawer:
    """Draws states exactly, given that at least `fewest` components have failed.

    With T[j, l] the chance of at least j failures from component l on, and j still needed at
    component i, the next failure is at l or later with probability
    P(none from i to l) T[j, l] / T[j, i]. Bisection inverts that, so a draw costs a few steps for
    each failure and none for the components that work.
    """

    def __init__(self, hazard: Floats, fewest: int) -> None:
        chance = -np.expm1(-hazard)
        at_least = _at_least(chance, fewest)
        self.mass = float(at_least[fewest, 0])  # the probability of the condition
        self.failures = max(fewest, float(chance.sum()))  # about so many in a state
        with np.errstate(divide="ignore"):
            self._later = np.log(at_least) - np.append(0.0, np.cumsum(hazard))

    def __call__(self, keys: Words) -> Ints:
        """One state for each random stream."""
        width = int(self.failures + 5 * self.failures**0.5) + 4
        while True:
            states = np.full((len(keys), width), NONE, np.int32)
            if (most := _draw(self._later, keys, states)) <= width:
                return np.ascontiguousarray(states[:, :most])
            width = most


def uniform(keys: Words) -> Floats:
    """A number in [0, 1) for each stream, which no draw of a state uses."""
    return np.asarray((mix(keys) >> np.uint64(11)) * 2.0**-53)


@kernel
def _row_sums(values: Floats, states: Ints) -> Floats:
    """Added from left to right, so that the padding of a batch changes no bit."""
    sums = np.zeros(len(states))
    for row in range(len(states)):
        for component in states[row]:
            if component != NONE:
                sums[row] += values[component]
    return sums


@kernel
def _at_least(chance: Floats, most: int) -> Floats:
    table = np.zeros((most + 1, len(chance) + 1))
    table[0] = 1
    for j in range(1, most + 1):
        for i in range(len(chance) - 1, -1, -1):
            table[j, i] = chance[i] * table[j - 1, i + 1] + (1 - chance[i]) * table[j, i + 1]
    return table


@kernel
def _draw(later: Floats, keys: Words, states: Ints) -> int:
    """Returns the most failures of any state. Those that do not fit a row are left out."""
    components, most = later.shape[1] - 1, 0
    for row in range(len(keys)):
        counter, start, count = keys[row], 0, 0
        while True:
            counter += GAMMA
            random = ((mix_word(counter) >> np.uint64(11)) + 0.5) * 2.0**-53
            falling = later[max(len(later) - 1 - count, 0)]
            target, span = falling[start] + np.log(random), components + 1 - start
            while span > 1:
                half = span // 2
                start += half * (falling[start + half] >= target)
                span -= half
            if start == components:
                break
            if count < states.shape[1]:
                states[row, count] = start
            start, count = start + 1, count + 1
        most = max(most, count)
    return most
