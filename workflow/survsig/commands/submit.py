"""survsig submit"""

import shlex
from pathlib import Path

import click

from survsig import api

_PATH = click.Path(path_type=Path)


@click.command("submit")
@click.argument("study", type=_PATH)
@click.option("--out", metavar="DIR", type=_PATH, required=True, help="The run's folder.")
@click.option("--cluster", metavar="PROFILE", type=_PATH, required=True, help="The SLURM profile.")
@click.option("--dry-run", is_flag=True, help="Print the job scripts and submit nothing.")
def command(study: Path, out: Path, cluster: Path, dry_run: bool) -> None:
    """Run a study with its driver as a SLURM job; print the job's id."""
    if dry_run:
        driver, worker = api.job_scripts(study, out, cluster)
        click.echo(f"{driver}\n# Each worker job, once the driver has filled in SCHEDULER and ID:")
        click.echo(worker, nl=False)
        return
    api.submit(study, out, cluster, announce=click.echo)
    click.echo(f"Submitted. Follow it with: survsig status {shlex.quote(str(out))}", err=True)
