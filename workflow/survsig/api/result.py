"""A run's folder, opened."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from survsig import report
from survsig.answers import Answers
from survsig.answers.questions import need_signature
from survsig.errors import InputError
from survsig.store import surrogate
from survsig.store.chunks import Chunks, Receipt
from survsig.store.files import Damaged
from survsig.store.metadata import read_attributes
from survsig.store.signature import Signature
from survsig.store.summary import count_as_predicted, join, read_summary, tally
from survsig.study import Study
from survsig_core.block import Origin

if TYPE_CHECKING:
    from dask.array import Array

    from survsig.report.canvas import Plot

__all__ = ["Origin", "Result", "open"]


class Result(Answers):
    """A stored signature, and the answers that follow from it. See `survsig.run` and `open`.

    `study` is the study as it was run, `summary` the content of summary.json, and `folder` where
    it all is. The arrays are lazy, with one dimension for each type, and are read by chunk.

    The examples of its methods use two pumps in parallel, each with a failure rate of 1:

    >>> study = survsig.Study(
    ...     {"edges": [["s", "t"], ["s", "t"]]},
    ...     {"kind": "connectivity", "sources": ["s"], "targets": ["t"]},
    ...     [{"name": "pump", "links": "all", "lifetime": {"dist": "exponential", "rate": 1}}],
    ... )
    >>> result = survsig.run(study, progress=False)
    >>> result
    <survsig.Result (3,) over pump: exact>
    """

    def __init__(self, folder: Path, study: Study, summary: dict[str, Any]) -> None:
        super().__init__(study, Signature.open(folder, surrogate.load(folder)), summary)
        self.folder = folder
        if self.stored.model is not None:
            count_as_predicted(summary)
        if "explain" in summary:
            with suppress(InputError):  # which `explanation` raises when it is asked for
                _ = self._explained  # now, as a later run into the folder replaces the file

    @cached_property
    def phi(self) -> Array:
        """Phi(l), the chance that the system works when l_k components of each type k do.

        It is NaN where it is neither computed nor predicted.

        >>> result.phi.compute()
        array([0., 1., 1.])
        """
        return self._lazy("phi", np.float64)

    @cached_property
    def complement(self) -> Array:
        """1 - phi, to full relative precision.

        >>> result.complement.compute()
        array([1., 0., 0.])
        """
        return self._lazy("complement", np.float64)

    @cached_property
    def samples(self) -> Array:
        """The states that were evaluated for each entry.

        >>> result.samples.compute()  # here proofs settle every entry
        array([0, 0, 0])
        """
        return self._lazy("samples", np.int64)

    @cached_property
    def origin(self) -> Array:
        """Where each entry comes from, as numbers of `survsig.Origin`.

        >>> survsig.Origin(result.origin[1].compute()).name
        'PROVED'
        """
        return self._lazy("origin", np.uint8)

    def plot(
        self, kind: str = "reliability", path: str | Path | None = None, **options: Any
    ) -> Plot:
        """One of the report's plots as a matplotlib figure, also saved if `path` is given.

        The kinds are reliability, unreliability, importance, samaniego, signature, network,
        criticality and overview. `options` go to the method that computes the curve. A signature
        takes `along`, one or two type names, and `fixed`, the numbers working (or of shocks) of
        other types.

        >>> figure = result.plot("reliability", "pumps.png", times=[3])
        """
        if kind == "signature":
            need_signature(self, "that plot")
        return report.plot(self, kind, path, options)

    def _lazy(self, name: str, dtype: type) -> Array:
        need_signature(self, name)
        return self.stored.lazy(name, dtype)

    def _repr_html_(self) -> str:
        return report.notebook(self)

    def __repr__(self) -> str:
        state = "" if self.summary["complete"] else ", partial"
        types = ", ".join(self.stored.names)
        shape = self.stored.shape if self.stored.layout.size else "without a signature"
        return f"<survsig.Result {shape} over {types}: {self.summary['method']}{state}>"


def open(folder: str | Path) -> Result:
    """Open a run's folder, finished or not. This runs none of the study's code.

    >>> _ = survsig.run(study, "pumps", progress=False)
    >>> survsig.open("pumps").summary["complete"]
    True
    """
    path = Path(folder)
    attributes, summary = read_attributes(path), read_summary(path)
    if not summary.get("complete"):
        chunks = Chunks.open(path)
        receipts = [_receipt(chunks, chunk) for chunk in range(chunks.layout.count)]
        summary = tally(attributes, chunks, receipts) | {"seconds": summary.get("seconds", 0.0)}
    result = Result(path.resolve(), Study.from_record(attributes["study"]), summary)
    if not summary["complete"] and result.stored.model is not None:
        join(summary, result.stored.model.summary)
    return result


def _receipt(chunks: Chunks, chunk: int) -> Receipt:
    try:
        return chunks.receipt(chunk)
    except Damaged:
        return Receipt()
