import math
from fractions import Fraction

import numpy as np
import pytest

from exact.systems import system
from survsig_core.exact.fractions import fractions
from survsig_core.exact.frontier import solve
from survsig_core.structures.connectivity import Connectivity


def pairs_in_series(stages):
    links = np.repeat(np.c_[np.arange(stages), np.arange(1, stages + 1)], 2, axis=0)
    return solve(Connectivity(system(links, -1, 0), [0], [stages]))


def known(stages, working):
    failed = 2 * stages - working
    return Fraction(math.comb(stages, failed) * 2**failed, math.comb(2 * stages, failed))


def test_every_entry_of_a_small_system():
    found = fractions(*pairs_in_series(20), [40], np.arange(41)[:, None])
    assert found == [known(20, working) for working in range(41)]


def test_a_large_system_gives_each_fraction_rightly_or_not_at_all():
    phi, complement = pairs_in_series(100)
    given = []
    for working in range(201):
        at = np.array([working])
        try:
            (found,) = fractions(phi[at], complement[at], [200], at[None])
        except ValueError as error:
            assert f"({working},) has too many states" in str(error)
        else:
            assert found == known(100, working)
            given.append(working)
    assert {50, 194} <= set(given)
    assert 150 not in given


@pytest.mark.parametrize(
    ("phi", "size", "cause"),
    [(0.3, 4, "not an exact share"), (math.nan, 4, "no value"), (0.0, 2000, "too many states")],
)
def test_values_that_pin_no_count_are_refused(phi, size, cause):
    with pytest.raises(ValueError, match=cause):
        fractions(np.array([phi]), np.array([1 - phi]), [size], np.array([[size // 2]]))
