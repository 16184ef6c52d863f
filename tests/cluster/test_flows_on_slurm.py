"""A nest of flow and dc, with a one-way link, gives the same bits on a real SLURM."""

import pytest

from cluster.driving import bits, survsig, write_profile

pytestmark = [pytest.mark.slow, pytest.mark.slurm, pytest.mark.usefixtures("slurm")]

GRID = """
[network]
file = "region.m"
units = true
one_way = { kind = "connection" }

[structure]
kind = "k_of_n"
k = 2
of = [
    { kind = "dc", sources = { kind = "unit" }, demand = "demand", threshold = 0.9 },
    { kind = "flow", sources = { kind = "unit" }, demand = "demand", threshold = 0.95 },
]

[[types]]
name = "line"
links = { kind = "line" }
lifetime = { dist = "exponential", rate = 0.1 }

[signature]
samples = 500

[reliability]
times = [0.5, 1]
"""


def test_the_same_bits_as_on_one_core(tmp_path):
    assert survsig("example", tmp_path, "--name", "power").returncode == 0
    (study := tmp_path / "nest.toml").write_text(GRID)
    places = {"here": ("--workers", 1), "there": ("--cluster", write_profile(tmp_path))}
    for name, place in places.items():
        done = survsig("run", study, "--out", tmp_path / name, *place)
        assert done.returncode == 0, done.stderr
        assert "sample, because the structure is not monotone" in done.stderr
    assert bits(tmp_path / "there") == bits(tmp_path / "here")
