"""survsig submit"""

import re
import shlex
import time
from pathlib import Path

import click

from survsig.control.backend import explained
from survsig.control.lock import make_driver_folder, require_free
from survsig.control.profile import read_profile
from survsig.control.records import DRIVER, write_record
from survsig.control.status import submitted_job
from survsig.errors import InputError
from survsig_cluster.slurm import commands
from survsig_cluster.slurm.janitor import PREFIX

_PATH = click.Path(path_type=Path)


@click.command("submit")
@click.argument("study", type=_PATH)
@click.option("--out", metavar="DIR", type=_PATH, required=True, help="The run's folder.")
@click.option("--cluster", metavar="PROFILE", type=_PATH, required=True, help="The SLURM profile.")
@click.option("--dry-run", is_flag=True, help="Print the job scripts and submit nothing.")
def command(study: Path, out: Path, cluster: Path, dry_run: bool) -> None:
    """Run a study with its driver as a SLURM job; print the job's id."""
    from survsig.pipeline.runner import check
    from survsig.study import Study

    profile = read_profile(cluster)
    check(Study.from_file(study), out)
    if not dry_run:
        require_free(out)
        if (job := submitted_job(out)) is not None and not job.ended:
            raise InputError(f"{out}: job {job.id} is already submitted for this folder")

    from survsig_cluster.slurm import scripts

    folder = out.absolute()
    name = "survsig-" + re.sub(r"[^\w.-]", "_", folder.name, flags=re.ASCII)[:40]
    logs = scripts.log_folder(folder / DRIVER)
    arguments = ["-P", "-m", "survsig", "run", str(study.absolute())]
    arguments += ["--out", str(folder), "--cluster", str(cluster.absolute())]
    with explained(cluster):
        driver = scripts.driver_script(profile, name, arguments, logs / "driver-%j.log")
        private = folder / DRIVER / f"{PREFIX}ID"
        worker = scripts.worker_script(profile, private.name, "SCHEDULER", private, logs)
        if dry_run:
            click.echo(
                f"{driver}\n# Each worker job, once the driver has filled in SCHEDULER and ID:"
            )
            click.echo(worker, nl=False)
            return
        commands.check(worker)
        commands.check(driver)
        make_driver_folder(folder)
        logs.mkdir(parents=True, exist_ok=True)
        submitted = time.time()
        job_id = commands.submit(driver)
        click.echo(job_id)
        log = str(logs.absolute() / f"driver-{job_id}.log")
        write_record(folder, "job", {"id": job_id, "name": name, "log": log, "time": submitted})
    click.echo(f"Submitted. Follow it with: survsig status {shlex.quote(str(out))}", err=True)
