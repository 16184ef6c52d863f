"""Keeps a number of worker jobs alive, and knows when that is hopeless.

dask-jobqueue's own scaling replaces neither a cancelled job nor one that crashed at its start,
and only logs a rejected one, so jobs are followed here through squeue.
"""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from survsig_cluster.errors import Busy, ClusterError
from survsig_cluster.slurm import commands

logger = logging.getLogger("survsig")

STRIKES = 3  # jobs in a row that fail to start, after which none is expected to
BACK_OFF_SECONDS = 60.0
SUBMISSIONS = 50  # at a time, between looks at the queue
LOOK_SECONDS = 30.0  # a look at the queue is earned this often: sites forbid polling it
SAVED_LOOKS = 20  # at most, for times of change


@dataclass
class _Member:
    connected: bool = False  # at some time
    silent_since: float | None = None  # running, but without a worker


class Fleet:
    """The worker jobs of one script. `tend` is to be called over and over."""

    def __init__(self, script: str, name: str, logs: Path, start_timeout: float) -> None:
        self._script, self._name, self._logs, self._timeout = script, name, logs, start_timeout
        self.members: dict[str, _Member] = {}
        self.evictions = 0
        self._proven = False  # some job has connected
        self._strikes = 0
        self._fault = ""
        self._resume = 0.0
        self.cluster: str | None = None  # of several, the one that took the first job takes all
        self._began = False
        self._looks, self._counted = float(SAVED_LOOKS), time.monotonic()

    def tend(self, target: int, load: Mapping[str, int], unreachable: Mapping[str, str]) -> None:
        """Move toward `target` jobs. `load` has the number of tasks of each connected job, and
        `unreachable` the address of a worker in each job that the driver cannot connect to.
        """
        for job in unreachable.keys() & self.members.keys():
            self._drop([job])
            self._strike(
                f"the driver cannot connect to the worker at {unreachable[job]} (job {job}),"
                " which did reach the driver. Set interface in the profile, or use"
                " `survsig submit` if compute nodes are behind a firewall"
            )
        for job in load.keys() & self.members.keys():
            if not self.members[job].connected:
                self._proven, self._strikes, self._resume = True, 0, 0.0
            self.members[job] = _Member(connected=True)
        if self._began and self._may_look():
            self._review(load)
        # Until one job has worked, the first to fail are not replaced: one bad node is forgiven
        # if there are others, and a bad profile costs one wait in the queue.
        hopeless = self._strikes >= (STRIKES if self._proven else min(STRIKES, max(target, 1)))
        if hopeless and not load and not (self._proven and self.members):
            raise ClusterError(self._fault)
        surplus = sorted(self.members, key=lambda job: (job in load, load.get(job, 0)))
        self._drop(surplus[: max(len(surplus) - target, 0)])
        if time.monotonic() >= self._resume and (self._proven or not self._strikes):
            self._submit(min(target - len(self.members), SUBMISSIONS))

    def _may_look(self) -> bool:
        now = time.monotonic()
        looks = min(self._looks + (now - self._counted) / LOOK_SECONDS, SAVED_LOOKS)
        self._looks, self._counted = looks - (looks >= 1), now
        return looks >= 1

    def _review(self, load: Mapping[str, int]) -> None:
        try:
            rows = commands.jobs(self._name, self.cluster)
        except ClusterError as error:  # a busy controller: the workers carry on meanwhile
            logger.debug("%s", error)
            return
        for row in rows.values():  # sbatch may time out, and have submitted a job all the same
            if row.state in commands.WAITING | commands.ACTIVE:
                self.members.setdefault(row.id, _Member())
        for job, member in list(self.members.items()):
            row = rows.get(job, commands.Job(job, "GONE", ""))
            if row.ended:
                del self.members[job]
                self._ended(row, member)
            elif row.state in commands.WAITING:
                if row.hopeless:
                    self._drop([job])
                    self._strike(f"SLURM will never start worker job {job}: {row.reason}")
            elif row.state == "RUNNING" and job not in load:
                member.silent_since = member.silent_since or time.monotonic()
                if time.monotonic() - member.silent_since > self._timeout:
                    self._drop([job])
                    self._strike(
                        f"worker job {job} ran for {self._timeout:g} s (start_timeout) and no"
                        f" worker connected. {self._log_end(job)}"
                    )

    def _ended(self, row: commands.Job, member: _Member) -> None:
        evicted = row.state in commands.EVICTED
        self.evictions += evicted
        if member.connected or evicted:
            logger.info("worker job %s ended (%s); replacing it", row.id, row.state)
        else:
            self._strike(
                f"worker job {row.id} ended ({row.state}) before a worker connected."
                f" {self._log_end(row.id)}"
            )

    def _submit(self, count: int) -> None:
        for _ in range(count):
            self._began = True
            pinned = [f"--clusters={self.cluster}"] if self.cluster else []
            try:
                job, self.cluster = commands.submit(self._script, *pinned)
                self.members[job] = _Member()
            except ClusterError as error:
                if self.members:  # a limit on the number of jobs: go on with those there are
                    logger.warning("carrying on with %d worker jobs: %s", len(self.members), error)
                    self._resume = time.monotonic() + 5 * BACK_OFF_SECONDS
                elif isinstance(error, Busy):
                    logger.warning("%s. Trying again in %g s", error, BACK_OFF_SECONDS)
                    self._resume = time.monotonic() + BACK_OFF_SECONDS
                elif self._proven:
                    self._strike(str(error))
                    self._resume = time.monotonic() + BACK_OFF_SECONDS
                else:
                    raise
                return

    def _drop(self, jobs: list[str]) -> None:
        try:
            commands.cancel(jobs, self.cluster)
        except ClusterError as error:  # they are cancelled by name at the end
            logger.warning("%s", error)
        for job in jobs:
            self.evictions += self.members.pop(job).connected

    def _strike(self, fault: str) -> None:
        self._strikes += 1
        self._fault = fault
        if self._proven:
            logger.warning("%s", fault)
        if self._strikes >= STRIKES:
            self._resume = time.monotonic() + BACK_OFF_SECONDS

    def _log_end(self, job: str) -> str:
        return log_end(self._logs / f"worker-{job}.log")


def log_end(path: Path, lines: int = 6) -> str:
    """How a job's log ends, as a sentence for a message."""
    try:
        with path.open("rb") as log:
            log.seek(max(path.stat().st_size - 4096, 0))
            text = log.read().decode(errors="replace")
    except OSError:
        return (
            f"It wrote no log, so its node probably cannot see or write the folder {path.parent}."
            " The output folder must be on a file system that all nodes share"
        )
    last = [f"  {line}" for line in text.splitlines() if line.strip()][-lines:]
    return "\n".join([f"Its log, {path}, ends:", *last]) if last else f"Its log, {path}, is empty"
