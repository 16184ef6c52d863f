"""Run a study with its driver as a SLURM job."""

import re
import time
from collections.abc import Callable
from pathlib import Path

import survsig_cluster
from survsig.api.running import as_study, check
from survsig.control.backend import explained
from survsig.control.lock import make_driver_folder, require_free
from survsig.control.profile import read_profile
from survsig.control.records import DRIVER, write_record
from survsig.control.status import submitted_job
from survsig.errors import InputError
from survsig_cluster.slurm import commands
from survsig_cluster.slurm.janitor import PREFIX


def job_scripts(study: Path, out: Path, cluster: Path) -> tuple[str, str]:
    """The driver's script and a worker's, for a run that passes every check."""
    profile = read_profile(cluster)
    check(as_study(study, out), out)
    folder = out.absolute()
    logs, private = survsig_cluster.log_folder(folder / DRIVER), folder / DRIVER / f"{PREFIX}ID"
    arguments = ["-P", "-m", "survsig", "run", str(study.absolute())]
    arguments += ["--out", str(folder), "--cluster", str(cluster.absolute())]
    with explained(cluster):
        return (
            survsig_cluster.driver_script(profile, _name(out), arguments, logs / "driver-%j.log"),
            survsig_cluster.worker_script(profile, private.name, "SCHEDULER", private, logs),
        )


def submit(study: Path, out: Path, cluster: Path, announce: Callable[[str], None]) -> None:
    """`announce` gets the job's id at once, so that no later error can lose it."""
    driver, worker = job_scripts(study, out, cluster)
    require_free(out)
    if (job := submitted_job(out)) is not None and not job.ended:
        raise InputError(f"{out}: job {job.id} is already submitted for this folder")
    folder = out.absolute()
    logs = survsig_cluster.log_folder(folder / DRIVER)
    with explained(cluster):
        commands.check(worker)
        commands.check(driver)
        make_driver_folder(folder)
        logs.mkdir(parents=True, exist_ok=True)
        submitted = time.time()
        job_id, where = commands.submit(driver)
        announce(job_id)
        log = str(logs.absolute() / f"driver-{job_id}.log")
        record = {"id": job_id, "name": _name(out), "log": log, "time": submitted}
        write_record(folder, "job", record | {"cluster": where})


def _name(out: Path) -> str:
    return "survsig-" + re.sub(r"[^\w.-]", "_", out.absolute().name, flags=re.ASCII)[:40]
