"""What must not outlive a cluster, however its owner ends: its keys and its jobs."""

import secrets
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from survsig_cluster.errors import ClusterError
from survsig_cluster.slurm import commands

PREFIX = "survsig-workers-"
_WATCH = 'trap "" HUP INT TERM USR1; read -r _; rm -rf -- "$1"; shift; exec "$@"'


class Janitor:
    """A folder that only this user can read, and a name for jobs, that go when this process does.

    A small shell waits for its input to close, which even `kill -9` brings about.
    """

    def __init__(self, private: Path, clusters: str | None) -> None:
        """The folder's name is the jobs'."""
        cancel = commands.cancel_named_command(private.name, clusters)
        self._shell = subprocess.Popen(
            ["sh", "-c", _WATCH, "sh", private, *cancel],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=commands.environment(),
            start_new_session=True,
        )
        private.mkdir(mode=0o700)
        (private / "clusters").write_text(clusters or "")

    def close(self) -> None:
        with suppress(subprocess.TimeoutExpired):  # then it carries on by itself
            self._shell.communicate(b"\n", timeout=commands.COMMAND_SECONDS)


def new_name() -> str:
    return PREFIX + secrets.token_hex(4)


def sweep(parent: Path) -> None:
    """Clear up after dead clusters whose janitors died with them."""
    for private in parent.glob(f"{PREFIX}*"):
        clusters = None
        with suppress(OSError):
            clusters = (private / "clusters").read_text()
        with suppress(ClusterError):
            commands.cancel_named(private.name, clusters)
        shutil.rmtree(private, ignore_errors=True)
