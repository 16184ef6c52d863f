"""A run's folder, opened."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from survsig.answers import Answers
from survsig.pipeline.folder import last_summary
from survsig.pipeline.summary import join, tally
from survsig.store.chunks import Receipt
from survsig.store.files import Damaged
from survsig.store.metadata import read_attributes
from survsig.store.signature import Signature
from survsig.study import Study
from survsig.surrogate import model

if TYPE_CHECKING:
    from dask.array import Array


class Result(Answers):
    """A stored signature, and the answers that follow from it. See `survsig.run` and `open`.

    `study` is the study as it was run, `summary` the content of summary.json, and `folder` where
    it all is. The arrays are lazy, with one dimension for each type, and are read by chunk.
    """

    def __init__(
        self, folder: Path, study: Study, stored: Signature, summary: dict[str, Any]
    ) -> None:
        self.folder, self.study, self.stored, self.summary = folder, study, stored, summary
        if stored.model is not None and "missing" in summary["origins"]:
            summary["origins"]["predicted"] = summary["origins"].pop("missing")

    @cached_property
    def phi(self) -> Array:
        """The survival signature: NaN where it is neither computed nor predicted."""
        return self.stored.lazy("phi", np.float64)

    @cached_property
    def complement(self) -> Array:
        """1 - phi, to full relative precision."""
        return self.stored.lazy("complement", np.float64)

    @cached_property
    def samples(self) -> Array:
        """The states that were evaluated for each entry."""
        return self.stored.lazy("samples", np.int64)

    @cached_property
    def origin(self) -> Array:
        """Where each entry comes from, as numbers of `survsig.Origin`."""
        return self.stored.lazy("origin", np.uint8)

    def __repr__(self) -> str:
        state = "" if self.summary["complete"] else ", partial"
        types = ", ".join(self.stored.names)
        return f"<survsig.Result {self.stored.shape} over {types}: {self.summary['method']}{state}>"


def open(folder: str | Path) -> Result:
    """Open a run's folder, finished or not. This runs none of the study's code."""
    path = Path(folder)
    attributes = read_attributes(path)
    stored = Signature.open(path, model.load(path))
    summary = last_summary(path)
    if not summary.get("complete"):
        receipts = [_receipt(stored, chunk) for chunk in range(stored.layout.count)]
        summary = tally(attributes, stored.chunks, receipts) | {
            "seconds": summary.get("seconds", 0.0)
        }
        if stored.model is not None:
            join(summary, stored.model.summary)
    return Result(path.resolve(), Study.from_record(attributes["study"]), stored, summary)


def _receipt(stored: Signature, chunk: int) -> Receipt:
    try:
        return stored.chunks.receipt(chunk)
    except Damaged:
        return Receipt()
