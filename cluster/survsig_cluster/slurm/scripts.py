"""The batch scripts of workers and drivers, rendered by dask-jobqueue."""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
from dask_jobqueue.slurm import SLURMJob

from survsig_cluster.errors import Rejected
from survsig_cluster.local import ONE_THREAD
from survsig_cluster.scheduler import LIGHT_MONITORING
from survsig_cluster.slurm.profile import Profile, walltime_seconds

WARNING_SECONDS = 120  # before the driver's walltime, or a quarter of it if that is less
MOST_REQUEUES = 200
WORKER_PREFIX = "job"  # a worker's name is this, its job's id, and "-n" if the job has several

_SIZE = re.compile(r"--mem(-per-\w+)?[= ]|--cpus-per-task|-c ?\d")  # the driver has its own

_WORKER_SETTINGS = LIGHT_MONITORING | {
    # Workers hold no data to spill, and one that paused for its memory would never resume.
    f"distributed.worker.memory.{action}": False
    for action in ("target", "spill", "pause")
}

_DRIVER = """\
# Near the walltime SLURM sends USR1: stop the run, which keeps its work, and queue again.
trap 'expiring=1; kill -TERM "$driver" 2>/dev/null' USR1
trap 'kill -TERM "$driver" 2>/dev/null' TERM
{command} &
driver=$!
[ -z "${{expiring:-}}" ] || kill -TERM "$driver"
while :; do
    wait "$driver" && status=0 || status=$?
    kill -0 "$driver" 2>/dev/null || break
done
if [ "$status" -ne 0 ] && [ -n "${{expiring:-}}" ]; then
    [ "${{SLURM_RESTART_COUNT:-0}}" -ge {most} ] || scontrol requeue "$SLURM_JOB_ID"
elif [ "$status" -eq 137 ]; then
    sleep 5  # killed outright: give its janitor time to cancel the workers
fi
exit "$status"
"""


def configured(key: str, value: Any = None) -> Any:
    """`value`, or else dask-jobqueue's own setting."""
    return dask.config.get(f"jobqueue.slurm.{key}", None) if value is None else value


def configured_folder(key: str) -> Path | None:
    text = configured(key)
    return Path(os.path.expandvars(text)).expanduser().absolute() if text else None


def job_size(profile: Profile) -> tuple[int, str]:
    """The cores and the memory of one job."""
    size = {key: configured(key, getattr(profile, key)) for key in ("cores", "memory")}
    if missing := " and ".join(key for key, value in size.items() if value is None):
        raise Rejected(
            f"[slurm] needs {missing}, for one job; dask-jobqueue's configuration has none"
        )
    return int(size["cores"]), size["memory"]


def log_folder(folder: Path) -> Path:
    return configured_folder("log-directory") or folder / "logs"


def worker_script(profile: Profile, name: str, address: str, private: Path, logs: Path) -> str:
    """A job of one single-threaded worker a core, with its keys in the folder `private`."""
    arguments = [*configured("worker-extra-args")]
    arguments += ["--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    if profile.tls:
        for flag, file in (("ca-file", "cert"), ("cert", "cert"), ("key", "key")):
            arguments += [f"--tls-{flag}", shlex.quote(str(private / f"{file}.pem"))]
    settings = {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): value
        for key, value in _WORKER_SETTINGS.items()
    }
    check = shlex.join(["-m", "survsig_cluster.slurm.preflight", address, str(private)])
    scratch = configured("local-directory", profile.local_directory)
    job = _job(
        profile,
        name,
        logs / "worker-%j.log",
        ["--no-requeue"],
        prologue=[
            *(f"export {key}={value}" for key, value in (ONE_THREAD | settings).items()),
            f"{python(profile)} {check} || exit",
        ],
        scheduler=shlex.quote(address),
        name=f"{WORKER_PREFIX}$SLURM_JOB_ID",
        interface=profile.interface,
        protocol="tls://" if profile.tls else None,
        local_directory=scratch and _with_variables(scratch),
        worker_extra_args=arguments,
    )
    return str(job.job_script())


def driver_script(profile: Profile, name: str, arguments: Sequence[str], log: Path) -> str:
    """A job that runs Python with these arguments, and requeues itself until that succeeds."""
    job_size(profile)
    shared = [line for line in _directives(profile) if not _SIZE.match(line)]
    own = {key: value for key, value in vars(profile.driver).items() if value is not None}
    profile = replace(replace(profile, directives=shared), **own)
    seconds = walltime_seconds(str(configured("walltime", profile.walltime)))
    warning = min(WARNING_SECONDS, seconds // 4) if seconds else WARNING_SECONDS
    requeue = ["--requeue", f"--signal=B:USR1@{warning}"]
    job = _job(profile, name, log, requeue, job_cpu=profile.cores)
    body = _DRIVER.format(command=f"{python(profile)} {shlex.join(arguments)}", most=MOST_REQUEUES)
    early = "trap 'expiring=1' USR1"
    return "\n".join([job.shebang, job.job_header, early, *_prologue(profile), body])


def python(profile: Profile) -> str:
    """The command that starts Python. A profile's is shell text, such as a container's."""
    return str(configured("python", profile.python) or shlex.quote(sys.executable))


def _job(
    profile: Profile,
    job_name: str,
    log: Path,
    directives: Sequence[str],
    prologue: Sequence[str] = (),
    **worker: Any,
) -> Any:
    cores, memory = job_size(profile)
    own_memory = any(line.startswith("--mem-per-") for line in _directives(profile))
    chosen = {"--qos": profile.qos, "--constraint": profile.constraint}
    output = _output(log)
    return SLURMJob(
        queue=profile.partition,
        account=profile.account,
        walltime=profile.walltime,
        cores=cores,
        processes=cores,
        memory=memory if profile.memory is None else f"{memory}iB",
        job_mem=profile.memory,
        python=python(profile),
        job_script_prologue=[*_prologue(profile), *prologue],
        job_directives_skip=[
            *configured("job-directives-skip", profile.skip_directives),
            *("#SBATCH -J ", "#SBATCH -e ", "#SBATCH -o "),
            *(["#SBATCH --mem="] if own_memory else []),  # sbatch refuses the two together
        ],
        job_extra_directives=[
            *(f"{flag}={value}" for flag, value in chosen.items() if value is not None),
            *_directives(profile),
            f"--job-name={job_name}",
            f"--output={output}",
            f"--error={output}",
            "--open-mode=append",
            *directives,
        ],
        **worker,
    )


def _directives(profile: Profile) -> list[str]:
    return [line.strip() for line in configured("job-extra-directives", profile.directives)]


def _prologue(profile: Profile) -> list[str]:
    return list(configured("job-script-prologue", profile.prologue))


def _output(log: Path) -> str:
    """A log's path as a directive takes it, with sbatch's patterns only in the file's name."""
    folder = str(log.parent.absolute())
    if not folder.isprintable() or '"' in folder or "\\" in folder:
        raise Rejected(f'sbatch cannot log to {folder!r}: avoid \\, " and control characters')
    return f'"{folder.replace("%", "%%")}/{log.name}"'


def _with_variables(path: str) -> str:
    """Quoted for the shell, which still expands $VARIABLES."""
    return '"' + path.replace("\\", "\\\\").replace('"', '\\"').replace("`", "\\`") + '"'
