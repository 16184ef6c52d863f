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

    def __init__(self, parent: Path) -> None:
        self.name = PREFIX + secrets.token_hex(4)
        self.private = parent / self.name
        self._shell = subprocess.Popen(
            ["sh", "-c", _WATCH, "sh", self.private, *commands.cancel_named_command(self.name)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=commands.environment(),
            start_new_session=True,
        )
        self.private.mkdir(mode=0o700)

    def close(self) -> None:
        with suppress(subprocess.TimeoutExpired):  # then it carries on by itself
            self._shell.communicate(b"\n", timeout=commands.COMMAND_SECONDS)


def sweep(parent: Path) -> None:
    """Clear up after dead clusters whose janitors died with them."""
    for private in parent.glob(f"{PREFIX}*"):
        with suppress(ClusterError):
            commands.cancel_named(private.name)
        shutil.rmtree(private, ignore_errors=True)
