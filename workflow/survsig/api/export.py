"""A signature as CSV."""

import csv
import logging
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np

from survsig.answers.questions import need_signature
from survsig.answers.tables import as_cell
from survsig.api.result import Result
from survsig.errors import InputError
from survsig.study.shocks import refuse_shocks
from survsig_core.block import Block, Origin
from survsig_core.exact.fractions import fractions as exact_fractions

log = logging.getLogger("survsig")

COLUMNS = ("phi", "lower", "upper", "samples", "origin", "complement")
ROWS_AT_ONCE = 1 << 14
_ORIGINS = np.array([origin.name.lower() for origin in Origin])


def write_csv(result: Result, file: TextIO, fractions: bool = False) -> None:
    """Rows are in C order: the last type varies fastest."""
    need_signature(result, "export")
    stored = result.stored
    if not result.summary["complete"]:
        log.warning("The run is partial: entries may be missing, or have fewer samples than asked.")
    writer = csv.writer(file, lineterminator="\n")
    if fractions:  # a refusal must come before any output
        refuse_shocks(result.study.types, "--fractions", str(result.folder))
        for chunk in range(stored.layout.count):
            _fractions(result, stored.block(chunk))
    writer.writerow([*map(as_cell, stored.names), *COLUMNS])
    for chunk in range(stored.layout.count):
        writer.writerows(_rows(result, stored.block(chunk), fractions))


def _rows(result: Result, block: Block, fractions: bool) -> Iterator[tuple[Any, ...]]:
    if fractions:
        phi = _fractions(result, block)
        values, complement = [phi, phi, phi], 1 - phi
    else:
        values = [block.phi, *block.bounds(result.study.reliability.confidence)]
        complement = block.complement
    axes = result.stored.axes
    for start in range(0, block.box.size, ROWS_AT_ONCE):
        flat = np.arange(start, min(start + ROWS_AT_ONCE, block.box.size))
        columns = [
            *(axis.coordinate[i] for axis, i in zip(axes, block.box.points(flat).T, strict=True)),
            *(array.ravel()[flat] for array in (*values, block.samples)),
            _ORIGINS[block.origin.ravel()[flat]],
            complement.ravel()[flat],
        ]
        yield from zip(*(column.tolist() for column in columns), strict=True)


def _fractions(result: Result, block: Block) -> Any:
    if not block.having(Origin.EXACT, Origin.PROVED).all() or block.undecided.any():
        raise InputError(
            f"{result.folder}: fractions need a signature that is exact throughout. Run the study "
            'with method = "exact", and without percolation.'
        )
    points = block.box.points(np.arange(block.box.size))
    try:
        exact = exact_fractions(
            block.phi.ravel(), block.complement.ravel(), result.study.system.sizes, points
        )
    except ValueError as error:
        raise InputError(f"{result.folder}: {error}") from None
    return np.array(exact, object)
