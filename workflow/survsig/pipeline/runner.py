"""Run a study from end to end: choose, compute, fit, reduce and report."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from pathlib import Path
from typing import TYPE_CHECKING

from survsig.control.backend import check_choice
from survsig.control.lock import driver_lock
from survsig.pipeline.folder import check_size, earlier_method
from survsig.study import Study

if TYPE_CHECKING:
    from distributed import Client

    from survsig.pipeline.choice import Choice
    from survsig.result import Result


def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    cluster: str | Path | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> Result:
    """Compute a study's signature into the folder `out`, or continue the run that is there.

    Without `out`, the signature lasts as long as the result, and no report is written.

    Tasks run on local Dask workers, `workers` of them or one for each core; on SLURM jobs, given
    the path of a `cluster` profile; or on a running `scheduler` or `client`. A local job of a few
    seconds runs in this process. The result is the same, bit for bit, wherever it runs.
    """
    check_choice(workers, cluster, scheduler, client)
    study = as_study(study)
    choice = check(study, out)

    from survsig.pipeline.driver import Driver, Place

    place = Place(workers, cluster, scheduler, client)
    if out is not None:
        with driver_lock(Path(out)):
            return Driver(study, choice, Path(out).resolve()).run(place, progress, report=True)
    folder = Path(tempfile.mkdtemp(prefix="survsig-"))
    try:
        result = Driver(study, choice, folder).run(place, progress, report=False)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(result.stored.chunks, shutil.rmtree, folder, ignore_errors=True)
    return result


def as_study(study: Study | str | Path) -> Study:
    return study if isinstance(study, Study) else Study.from_file(study)


def check(study: Study, out: str | Path | None) -> Choice:
    """Refuse a run that cannot work, without starting or writing anything."""
    check_size(study)
    earlier = None if out is None else earlier_method(study, Path(out))
    _ = study.warnings  # calls a user's function once, which may show that it is broken

    from survsig.pipeline.choice import choose
    from survsig.pipeline.planning import check_disk

    choice = choose(study, earlier)
    check_disk(study, choice, Path(tempfile.gettempdir() if out is None else out))
    return choice
