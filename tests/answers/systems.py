"""Small systems whose lives are known in closed form, or can be simulated without a signature."""

import functools

import numpy as np

import survsig

ENDS = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}
BRIDGE = [["s", "u"], ["s", "v"], ["u", "t"], ["v", "t"], ["u", "v"]]


def exponential(rate):
    return {"dist": "exponential", "rate": rate}


def solve(edges, types, out=None, structure=ENDS, **tables):
    study = survsig.Study({"edges": edges}, structure, types, **tables)
    return survsig.run(study, out, progress=False)


@functools.cache
def series(count):
    nodes = ["s", *range(1, count), "t"]
    return solve([nodes[i : i + 2] for i in range(count)], [{"name": "link", "links": "all"}])


@functools.cache
def parallel(count):
    return solve([["s", "t"]] * count, [{"name": "link", "links": "all"}])


def bridge_types(near=None, far=None):
    """Two links that leave s, then the three others."""
    return [
        {"name": "near", "links": [1, 2], "lifetime": near or exponential(1)},
        {"name": "far", "links": [3, 4, 5], "lifetime": far or exponential(0.5)},
    ]


@functools.cache
def bridge():
    return solve(BRIDGE, bridge_types())


def bridge_life(failures):
    """When the bridge fails, from its four minimal paths. Columns follow BRIDGE."""
    paths = ([0, 2], [1, 3], [0, 4, 3], [1, 4, 2])
    return np.max([failures[:, path].min(axis=1) for path in paths], axis=0)


def bridge_reliability(p, q):
    """By conditioning on the middle link. Near links work with chance p, far ones with q."""
    return q * p * (2 - p) * q * (2 - q) + (1 - q) * p * q * (2 - p * q)


def assert_matches_simulation(table, lives):
    share = (lives[:, None] > table.time).mean(axis=0)
    error = np.sqrt(table.reliability * table.unreliability / len(lives))
    assert np.all(np.abs(table.reliability - share) <= 4 * error + 1e-12)
