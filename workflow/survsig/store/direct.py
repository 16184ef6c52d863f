"""What a direct run stores in place of a signature: a diagram, or counts of sampled lives."""

import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from survsig.store.archives import from_npz, to_npz
from survsig.store.files import Damaged, read_file, replace_file
from survsig_core.arrays import Floats
from survsig_core.direct.counts import Counts
from survsig_core.exact.stored import Diagram

DIRECT = "direct.npz"


class Lives(NamedTuple):
    counts: Counts
    lifetimes: str  # a digest of those that were sampled
    default_times: Floats
    rounds: tuple[int, ...]  # the number of samples after each


def save(folder: Path, found: Diagram | Lives) -> None:
    if isinstance(found, Lives):
        arrays = vars(found.counts) | found._asdict()
        del arrays["counts"]
    else:
        arrays = vars(found)
    replace_file(folder / DIRECT, to_npz(arrays))


def load(folder: Path) -> Diagram | Lives:
    """Raises Damaged, also if there is nothing yet. The archive has a checksum for each array."""
    try:
        arrays = from_npz(read_file(folder / DIRECT))
        stored: dict[str, Any] = {name: a if a.ndim else a.item() for name, a in arrays.items()}
        if "moves" in stored:
            diagram = Diagram(**stored)
            diagram.check()
            return diagram
        lifetimes, times, rounds = map(stored.pop, Lives._fields[1:])
        return Lives(Counts(**stored), lifetimes, times, tuple(rounds.tolist()))
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise Damaged(f"{folder / DIRECT} is missing or damaged") from error


def find(folder: Path) -> Diagram | Lives | None:
    """For a run, which writes afresh what is missing or damaged."""
    try:
        return load(folder)
    except Damaged:
        return None
