"""`survsig` imports the other two packages. They import neither it nor each other."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
IO = {"dask", "distributed", "zarr", "numcodecs", "pathlib", "os", "logging", "click"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.split(".")[0]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("survsig_core", {"survsig", "survsig_cluster", *IO}),
        ("cluster/survsig_cluster", {"survsig", "survsig_core"}),
    ],
)
def test_layers(package, forbidden):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    assert not {(path.name, name) for path in files for name in imported(path) if name in forbidden}
