"""SLURM's commands: sbatch, squeue and scancel."""

import getpass
import os
import re
import subprocess
from collections.abc import Collection
from dataclasses import dataclass

from survsig_cluster.errors import ClusterError, Rejected

COMMAND_SECONDS = 120
ACTIVE = frozenset({"RUNNING", "SUSPENDED", "STOPPED", "SIGNALING", "RESIZING", "STAGE_OUT"})
WAITING = frozenset({"PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED"})
EVICTED = frozenset({"CANCELLED", "PREEMPTED", "NODE_FAIL"})

_KEPT = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_CLUSTERS")
_OVERRIDES = {  # variables that would win over a script's own directive
    "SBATCH_PARTITION": "-p",
    "SBATCH_ACCOUNT": "-A",
    "SBATCH_QOS": "--qos",
    "SBATCH_CONSTRAINT": "--constraint",
    "SBATCH_TIMELIMIT": "-t",
    "SBATCH_MEM_PER_CPU": "--mem",
    "SBATCH_MEM_PER_NODE": "--mem",
}
_DROPPED = re.compile(
    r"(SLURM|SQUEUE|SCANCEL)_.*|SBATCH_(JOB_NAME|OUTPUT|ERROR|OPEN_MODE|ARRAY_INX|SIGNAL|WAIT"
    r"|REQUEUE|NO_REQUEUE)"
)


@dataclass(frozen=True)
class Job:
    """A row of squeue."""

    id: str
    state: str
    reason: str

    @property
    def ended(self) -> bool:
        return self.state not in ACTIVE | WAITING and self.state != "COMPLETING"


def environment(script: str = "") -> dict[str, str]:
    """This process's environment, less what would leak from its own job into another."""
    overriding = {name for name, flag in _OVERRIDES.items() if f"#SBATCH {flag}" in script}
    return {
        name: value
        for name, value in os.environ.items()
        if name in _KEPT or not (_DROPPED.fullmatch(name) or name in overriding)
    }


def check(script: str) -> None:
    """Raise Rejected if SLURM would never run this script."""
    _sbatch("--test-only", script)


def submit(script: str) -> str:
    """Submit a script and return its job's id."""
    reply = _sbatch("--parsable", script)
    if found := re.search(r"^(?:Submitted batch job )?(\d+)", reply, re.MULTILINE):
        return found[1]
    raise ClusterError(f"sbatch gave no job id, but: {reply.strip()}")


def jobs(name: str | None = None) -> dict[str, Job]:
    """This user's jobs by id, with those that ended in the last minutes."""
    command = ["squeue", "--noheader", "--all", "--states=all", "--format=%A|%T|%r", _user()]
    rows = _call([*command, *([f"--name={name}"] if name else [])]).splitlines()
    found = (Job(*row.strip().split("|", 2)) for row in rows if row.count("|") >= 2)
    return {job.id: job for job in found}


def cancel(ids: Collection[str]) -> None:
    if ids:
        _call(["scancel", "--quiet", *ids])


def cancel_named(name: str) -> None:
    _call(cancel_named_command(name))


def cancel_named_command(name: str) -> list[str]:
    return ["scancel", "--quiet", _user(), f"--name={name}"]


def _user() -> str:
    try:
        return f"--user={getpass.getuser()}"
    except (KeyError, OSError):  # a container without the user's name
        return f"--user={os.getuid()}"


def _sbatch(option: str, script: str) -> str:
    try:
        return _call(["sbatch", option], script)
    except ClusterError as error:
        raise Rejected(str(error)) from error


def _call(command: list[str], script: str = "") -> str:
    try:
        done = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment(script),
            timeout=COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not cut a cancellation short
        )
    except FileNotFoundError:
        raise ClusterError(f"{command[0]} is not on the PATH: is this a SLURM node?") from None
    except subprocess.TimeoutExpired:
        raise ClusterError(f"{command[0]} did not answer in {COMMAND_SECONDS} s") from None
    if done.returncode:
        lines = (line.removeprefix(f"{command[0]}: error: ") for line in done.stderr.splitlines())
        raise ClusterError(f"{command[0]} refused: {'; '.join(filter(None, lines))}")
    return done.stdout
