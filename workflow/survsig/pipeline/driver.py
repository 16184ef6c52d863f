"""One driver's turn at a run's folder."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from survsig.answers import Answers
from survsig.control.backend import Place, Workers
from survsig.control.progress import Progress
from survsig.control.records import DRIVER
from survsig.control.stopping import RESUMABLE
from survsig.errors import InputError, RunError
from survsig.methods import spot_check, undecided
from survsig.methods.base import ENTRY_SECONDS, Run, Speed
from survsig.pipeline import cutting
from survsig.pipeline.choice import Choice, choose
from survsig.pipeline.engine import Engine
from survsig.pipeline.folder import earlier_method, earlier_run, fingerprint, with_stored_axes
from survsig.store import surrogate
from survsig.store.axes import record_axes
from survsig.store.ledger import Ledger, Parts
from survsig.store.metadata import FORMAT_VERSION, MAIN, describe
from survsig.store.signature import Plane, Signature
from survsig.store.summary import count_as_predicted, join, read_summary, tally, write_summary
from survsig.study import Study
from survsig_core.structures.spot_check import CHECKS

log = logging.getLogger("survsig")

INLINE_SECONDS = 4.0  # nominal work that is done sooner than local workers start


# Called while the workers still run, so that they share its reading. Adds to the summary.
Publisher = Callable[[Answers], dict[str, Any]]


class Driver:
    def __init__(self, study: Study, choice: Choice, folder: Path) -> None:
        self._study = study.with_axes(choice.job.proofs.shock_axes)
        self._asked, self._choice, self._folder = study, choice, folder
        self._earlier = earlier_run(study, folder)  # again, now that the folder is ours
        self._before = Study.from_record(self._earlier["study"]) if self._earlier else None
        if not choice.job.layout.size and Ledger(folder).steps():
            raise InputError(
                f'{folder}: holds a signature, and method = "{choice.method}" computes none. '
                "Choose another folder."
            )
        self._objection = self._earlier_objection()
        self._stored: Signature | None = None
        self._started = time.perf_counter()
        self._last_summary = read_summary(folder)

    def run(self, place: Place, show: bool, publish: Publisher | None) -> dict[str, Any]:
        """Finish the folder, and return its summary."""
        folder, timed = self._folder, self._choice.job.timed
        with Workers(place, folder, -1 if any(place[1:]) else INLINE_SECONDS) as workers:
            pool = workers.expect(0 if timed else self._seconds_left())
            with Progress(folder, pool, self._preview, show) as progress:
                engine = Engine(self._choice.job, workers, progress)
                pace = self._examine(engine) if timed else 1.0
                choice, self._attributes = self._choice, self._describe()
                log.info("Method: %s, because %s.", choice.method, choice.reason)
                engine.assign(choice.job, pace, self._seconds_left())
                Ledger(folder).create()
                arrays = MAIN if choice.job.structure.decides else (*MAIN, "undecided")
                describe(folder, self._attributes, arrays if choice.job.layout.size else ())
                stored = self._stored = Signature.open(folder)
                engine.recover(stored.chunks, reconsider=self._asks_for_less())
                run = self._for_methods(engine, stored)
                self._write(self._tally(engine))
                try:
                    self._compute(engine, run)
                except InputError as error:  # a user's function, in a state that nothing had tried
                    raise RunError(f"{error}. {RESUMABLE}") from error
                finally:
                    with suppress(OSError):
                        self._write(self._tally(engine))
                if stored.layout.size:
                    progress.begin("reliability", ENTRY_SECONDS * stored.layout.size)
                summary = self._conclude(engine, run, publish)
        for warning in summary["warnings"]:
            log.warning("%s", warning)
        return summary

    def _examine(self, engine: Engine) -> float:
        """Make the choice again, with what calls of a user's function show. Returns its pace.

        The results wait among the driver's files, so a function that is refused binds no folder.
        """
        study, job = with_stored_axes(self._asked, self._folder), self._choice.job
        checks = self._folder / DRIVER / "checks" / fingerprint(study.identity())[:24]
        engine.keep = partial(Parts.within, checks)
        pace = spot_check.pace(job.structure, engine.result)
        engine.assign(job, pace, 0)
        if spot_check.is_needed(job.structure) and self._earlier is None:
            engine.progress.begin("spot check", CHECKS * job.structure.cost)
            self._objection = spot_check.objection(study, engine.result)
        if shocks := job.proofs.shock_axes:
            works = partial(spot_check.works, engine.result)
            study = cutting.cut(study, study.build_structure(), works)
        if shocks or self._objection:
            self._choice = choose(study, earlier_method(study, self._folder), self._objection)
            self._study = study.with_axes(self._choice.job.proofs.shock_axes)
        return pace

    def _for_methods(self, engine: Engine, stored: Signature) -> Run:
        def finish() -> Signature:
            engine.finish()
            return replace(stored, pool=engine.pool, receipts=engine.receipts)

        # A tolerance is tested where each round ends, so there the rounds decide the result. They
        # then follow the nominal speed, and not the clock or the pool.
        speed = engine.speed if self._study.signature.tolerance is None else Speed
        return Run(self._study, self._choice.job, engine.steps, engine.result, speed, finish)

    def _earlier_objection(self) -> str | None:
        if self._earlier is None or self._earlier["monotone"]:
            return None
        return str(self._earlier.get("objection") or "a spot check found a counter-example")

    def _preview(self) -> Plane | None:
        return self._stored.plane(most=100) if self._stored and self._stored.layout.size else None

    def _compute(self, engine: Engine, run: Run) -> None:
        engine.begin(self._choice.method, self._choice.seconds)
        engine.catch_up()
        for stage, _ in self._choice.stages:
            while (step := stage.next_step(run)) is not None:
                if step.arrays:
                    describe(self._folder, {}, step.arrays)
                engine.take(step)
        engine.finish()
        engine.ledger.tidy()

    def _conclude(self, engine: Engine, run: Run, publish: Publisher | None) -> dict[str, Any]:
        summary = self._tally(engine) | {"complete": True}
        join(summary, {"warnings": self._study.warnings})
        join(summary, {"warnings": cutting.warnings(self._study, run.job.monotone)})
        for stage, _ in self._choice.stages:
            join(summary, stage.findings(run))
        join(summary, undecided.findings(run, summary))
        stored = replace(run.stored, model=surrogate.load(self._folder))
        if stored.model is not None:
            count_as_predicted(summary)
        if publish is not None:
            summary["seconds"] = self._seconds()
            join(summary, publish(Answers(self._study, stored, summary)))
        self._write(summary)
        return summary

    def _describe(self) -> dict[str, Any]:
        """The attributes of the Zarr group."""
        study, choice, identity = self._study, self._choice, self._study.identity()
        stopped = study.signature.cov is not None and choice.method == "sample"
        return {
            "format_version": FORMAT_VERSION,
            "study": study.to_record(),
            "identity": identity,
            "fingerprint": fingerprint(identity),
            "types": list(study.names),
            "shape": list(choice.job.layout.shape),
            "chunks": list(choice.job.layout.chunks),
            "proofs": choice.job.proofs.record(),
            **record_axes(study.names, choice.job.proofs.axes),
            "seed": study.signature.seed,
            "monotone": choice.job.monotone,
            "objection": choice.job.structure.objection or self._objection,
            "method": choice.method,
            "reason": choice.reason,
            "stopped": stopped or bool(self._earlier and self._earlier["stopped"]),
        }

    def _asks_for_less(self) -> bool:
        """Whether the settings changed in any way but towards more samples."""
        before, now = self._before, self._study
        if before is None:
            return False
        fewer = (now.signature.samples or 0) < (before.signature.samples or 0)
        same = before.signature.model_copy(update={"samples": now.signature.samples})
        return fewer or (same, before.surrogate) != (now.signature, now.surrogate)

    def _seconds_left(self) -> float:
        choice, before = self._choice, self._before
        left = choice.seconds
        unchanged = before is not None and before.signature == self._study.signature
        if unchanged and self._last_summary.get("complete") and self._study.surrogate is None:
            left = ENTRY_SECONDS * choice.job.layout.size
        return left

    def _tally(self, engine: Engine) -> dict[str, Any]:
        summary = tally(self._attributes, engine.chunks, engine.receipts) | engine.totals
        summary["evaluations"] += sum(engine.evaluations.values())
        return summary

    def _seconds(self) -> float:
        before: float = self._last_summary.get("seconds", 0.0)
        return round(before + time.perf_counter() - self._started, 3)

    def _write(self, summary: dict[str, Any]) -> None:
        summary["seconds"] = self._seconds()
        write_summary(self._folder, summary)
