"""SLURM's commands: sbatch, squeue and scancel."""

import getpass
import os
import re
import shlex
import subprocess
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from survsig_cluster.errors import Busy, ClusterError, Rejected

COMMAND_SECONDS = 120
ACTIVE = frozenset({"RUNNING", "SUSPENDED", "STOPPED", "SIGNALING", "RESIZING", "STAGE_OUT"})
WAITING = frozenset({"PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED"})
EVICTED = frozenset({"CANCELLED", "PREEMPTED", "NODE_FAIL"})

_KEPT = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_CLUSTERS")
_DROPPED = re.compile(r"(SLURM|SQUEUE|SCANCEL)_.*|SBATCH_(ARRAY_INX|SIGNAL|WAIT)")
_PASSING = re.compile(  # refusals that waiting may cure, in SLURM's words
    r"did not answer|timed out|Unable to contact|Zero Bytes|Connection re|Communication connection"
    r"|standby|temporarily|queue full|try again|submissions disabled|nodes are busy"
    r"|Required (node|partition) not available|not available now|MaxSubmit|GrpSubmit",
    re.IGNORECASE,
)
_NEVER = re.compile(  # reasons to be pending that no waiting will cure
    r"BadConstraints|Invalid(Account|QOS)|Partition(Config|TimeLimit)"
    r"|(QOS|Assoc)Max\w*PerJob\w*|QOSMin\w+|QOSNotAllowed|AccountNotAllowed|launch.failed.*"
)
_SILENT = ("--output=/dev/null", "--error=/dev/null")
_AMBIGUOUS = "Requested node configuration is not available"


class Submitted(NamedTuple):
    id: str
    cluster: str | None  # named only if the script chose among clusters


@dataclass(frozen=True)
class Job:
    """A row of squeue."""

    id: str
    state: str
    reason: str

    @property
    def ended(self) -> bool:
        return self.state not in ACTIVE | WAITING and self.state != "COMPLETING"

    @property
    def hopeless(self) -> bool:
        return _NEVER.fullmatch(self.reason) is not None


def environment() -> dict[str, str]:
    """This process's environment, less what would leak from its own job into another."""
    return {
        name: value
        for name, value in os.environ.items()
        if name in _KEPT or not _DROPPED.fullmatch(name)
    }


def directives(script: str) -> list[str]:
    """A script's #SBATCH options, word by word. They end at its first command."""
    head = takewhile(lambda line: line.strip()[:1] in ("", "#"), script.splitlines())
    lines = [line.removeprefix("#SBATCH") for line in head if line.startswith("#SBATCH")]
    try:
        return [word for line in lines for word in shlex.split(re.sub(r"\s#[^\"']*$", "", line))]
    except ValueError:
        raise Rejected("an #SBATCH directive has a quotation mark without its partner") from None


def clusters(script: str) -> str | None:
    """The clusters that a script may go to, as for --clusters, if any are named."""
    named = re.findall(r"(?:^|\n)(?:--clusters?[=\n]|-M\n?)(.+)", "\n".join(directives(script)))
    return named[-1] if named else os.environ.get("SBATCH_CLUSTERS")


def check(script: str) -> None:
    """Raise Rejected if SLURM would never run this script."""
    with suppress(Busy):
        try:
            _sbatch(script, "--test-only")
        except Rejected as error:
            if _AMBIGUOUS not in str(error) or _never_fits(script):
                raise


def _never_fits(script: str) -> bool:
    """A trial refuses alike a job that is too large and one whose nodes are all drained.

    The queue tells them apart, so submit one of that size which does nothing.
    """
    job, cluster = submit("#!/bin/sh\ntrue\n", *directives(script), *_SILENT)
    try:
        row = jobs(cluster=cluster).get(job)
    except ClusterError:
        return False
    finally:
        with suppress(ClusterError):
            cancel([job], cluster)
    return row is not None and row.hopeless


def submit(script: str, *options: str) -> Submitted:
    reply = _sbatch(script, "--parsable", *options)
    pattern = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?"
    if found := re.search(pattern, reply, re.MULTILINE):
        return Submitted(found[1], found[2])
    raise ClusterError(f"sbatch gave no job id, but: {reply.strip()}")


def jobs(name: str | None = None, cluster: str | None = None) -> dict[str, Job]:
    """This user's jobs by id, with those that ended in the last minutes."""
    command = ["squeue", "--noheader", "--all", "--states=all", "--format=%A|%T|%r", _user()]
    rows = _call([*command, *_given(name=name, clusters=cluster)]).splitlines()
    found = (Job(*row.strip().split("|", 2)) for row in rows if row.count("|") >= 2)
    return {job.id: job for job in found}


def cancel(ids: Collection[str], cluster: str | None) -> None:
    if ids:
        _call(["scancel", "--quiet", *_given(clusters=cluster), *ids])


def cancel_named(name: str, clusters: str | None) -> None:
    _call(cancel_named_command(name, clusters))


def cancel_named_command(name: str, clusters: str | None) -> list[str]:
    return ["scancel", "--quiet", _user(), *_given(name=name, clusters=clusters)]


def _given(**options: str | None) -> list[str]:
    return [f"--{option}={value}" for option, value in options.items() if value]


def _user() -> str:
    try:
        return f"--user={getpass.getuser()}"
    except (KeyError, OSError):  # a container without the user's name
        return f"--user={os.getuid()}"


def _sbatch(script: str, *options: str) -> str:
    """SBATCH_* variables beat a script's directives, so those go on the command line too."""
    command = ["sbatch", *directives(script), *options]
    try:
        return _call(command, script)
    except ClusterError as error:
        raise (Busy if _PASSING.search(str(error)) else Rejected)(str(error)) from error


def _call(command: list[str], script: str = "") -> str:
    try:
        done = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment(),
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
