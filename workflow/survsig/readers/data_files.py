"""Failure times in tables, for the callers that take no warnings."""

from pathlib import Path

from survsig.errors import InputError
from survsig.readers import samples
from survsig.readers.life_data import read_life_data
from survsig_core.arrays import Floats


def read_tests(path: Path, column: object = None) -> list[float]:
    data = read_life_data(path, {"column": column}, str(path))
    if not data.failed.all():
        raise InputError(f"{path}: some of the units survived")
    return list(data.times.repeat(data.counts).tolist())


def read_samples(path: Path, names: tuple[str, ...]) -> Floats | dict[str, Floats]:
    return samples.read_samples(path, names)[0]
