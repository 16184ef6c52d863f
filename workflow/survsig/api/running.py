"""Run a study from end to end: choose, compute, fit, reduce and report."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from pathlib import Path
from typing import TYPE_CHECKING

from survsig import api, pipeline, report
from survsig.control.backend import Place, check_choice
from survsig.control.lock import driver_lock
from survsig.pipeline.folder import earlier_method, with_stored_axes
from survsig.pipeline.plan import Plan
from survsig.pipeline.stored_network import study_for
from survsig.pipeline.stored_tail import with_stored_tail
from survsig.store.metadata import GROUP, read_attributes
from survsig.study import Study
from survsig.study.direct import why_direct

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Plan", "as_study", "check", "plan", "run"]


def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    cluster: str | Path | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> api.Result:
    """Compute a study's signature into the folder `out`, or continue the run that is there.

    Without `out`, the signature lasts as long as the result, and no report is written.

    Tasks run on local Dask workers, `workers` of them or one for each core; on SLURM jobs, given
    the path of a `cluster` profile; or on a running `scheduler` or `client`. A local job of a few
    seconds runs in this process. The result is the same, bit for bit, wherever it runs.

    >>> survsig.run(study, "pumps", progress=False).summary["method"]
    'exact'
    """
    check_choice(workers, cluster, scheduler, client)
    study = as_study(study) if out is None else with_stored_tail(as_study(study, out), Path(out))
    choice, place = check(study, out), Place(workers, cluster, scheduler, client)
    if out is not None:
        folder = Path(out).resolve()
        with driver_lock(Path(out)):
            driver = pipeline.Driver(study, choice, folder)
            return api.Result(folder, study, driver.run(place, progress, report.write_outputs))
    folder = Path(tempfile.mkdtemp(prefix="survsig-"))
    try:
        summary = pipeline.Driver(study, choice, folder).run(place, progress, None)
        result = api.Result(folder, study, summary)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(result.stored.chunks, shutil.rmtree, folder, ignore_errors=True)
    return result


def plan(study: Study | str | Path) -> Plan:
    """Say how a study would be computed and what that would take, from a pilot of seconds.

    >>> survsig.plan(study).method
    'exact'
    """
    study = as_study(study)
    why_direct(study)  # refuses before anything slow is imported
    pipeline.announce_compiling()
    return pipeline.forecast(study, pipeline.choose(study))


def as_study(study: Study | str | Path, out: str | Path | None = None) -> Study:
    """A run's folder stands for the study that it holds."""
    if not isinstance(study, Study) and (Path(study) / GROUP).is_dir():
        return Study.from_record(read_attributes(Path(study))["study"])
    if out is not None:
        return study_for(study, Path(out))
    return study if isinstance(study, Study) else Study.from_file(study)


def check(study: Study, out: str | Path | None) -> pipeline.Choice:
    """Refuse a run that cannot work, without starting or writing anything."""
    why_direct(study)  # refuses before anything slow is imported
    earlier = None if out is None else earlier_method(study, Path(out))
    study = study if out is None else with_stored_axes(study, Path(out))
    pipeline.announce_compiling()
    _ = study.warnings  # calls a user's function once, which may show that it is broken

    choice = pipeline.choose(study, earlier)
    pipeline.check_disk(study, choice, Path(tempfile.gettempdir() if out is None else out))
    return choice
