"""Studies for tests of the whole pipeline, and ways to look at their results."""

import numpy as np
import zarr
from click.testing import CliRunner

import survsig
from survsig.cli import main

SIX = [("s", 1), (1, 2), (1, 3), (2, 4), (2, 5), (3, 4), (3, 6), (4, 5), (4, 6), (5, "t"), (6, "t")]
S_TO_T = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}
GRID_TOML = """
[network]
grid = [6, 6]
[structure]
kind = "efficiency"
threshold = 0.4
[[types]]
name = "rim"
nodes = { max_degree = 3 }
lifetime = { dist = "exponential", rate = 1 }
[[types]]
name = "core"
nodes = { min_degree = 4 }
lifetime = { dist = "weibull", shape = 2, scale = 1 }
[signature]
samples = 200
[reliability]
times = { start = 0, stop = 1, num = 11 }
"""


def exponential(rate):
    return {"dist": "exponential", "rate": rate}


def grid(columns, rows, structure=None, rates=(1, 2), times=(0.05, 0.1, 0.2, 0.3, 0.5), **settings):
    """Odd and even nodes fail. By default the first node must reach the last."""
    n = columns * rows
    return survsig.Study(
        {"grid": [columns, rows]},
        structure or {"kind": "connectivity", "sources": [1], "targets": [n]},
        [
            {"name": "odd", "nodes": list(range(1, n + 1, 2)), "lifetime": exponential(rates[0])},
            {"name": "even", "nodes": list(range(2, n + 1, 2)), "lifetime": exponential(rates[1])},
        ],
        settings,
        {"times": list(times)},
    )


def berlin(shared, **settings):
    return survsig.Study(
        shared / "reference/berlin.csv",
        {"kind": "efficiency", "threshold": 0.5},
        [
            {"name": "stop", "nodes": {"max_degree": 2}, "lifetime": exponential(0.25)},
            {"name": "hub", "nodes": {"min_degree": 3}, "lifetime": exponential(0.5)},
        ],
        settings,
        {"times": {"start": 0, "stop": 1, "num": 101}},
    )


def run(study, out=None, **options):
    return survsig.run(study, out, progress=False, **options)


def arrays(result):
    """Every stored array, as Zarr itself reads it."""
    group = zarr.open_group(result.folder / "signature.zarr", mode="r")
    return {name: array[:] for name, array in group.arrays()}


def assert_same_bits(one, other):
    first, second = arrays(one), arrays(other)
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], name)


def cli(*args):
    return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)
