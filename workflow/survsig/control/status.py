"""The state of a run, as any process that can read its folder finds it."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from survsig.control.lock import Holder
from survsig.control.progress import clock, headline
from survsig.control.records import DRIVER, read_record
from survsig.control.stopping import RESUMABLE
from survsig.errors import InputError
from survsig.store.summary import read_summary
from survsig_cluster.errors import ClusterError
from survsig_cluster.shared_files import despite_stale_handles
from survsig_cluster.slurm import commands
from survsig_cluster.slurm.fleet import log_end

State = Literal["queued", "running", "stalled", "finished", "failed", "interrupted"]

QUIET_SECONDS = 600.0  # without a finished task, and ten times the longest gap before, is a stall


@dataclass(frozen=True)
class Status:
    """What `survsig status` prints. `progress` and `seconds_left` are those of the `stage`."""

    state: State
    detail: str = ""
    stage: str | None = None
    progress: float = 0.0
    seconds_left: float | None = None
    cores: int = 0
    evaluations_per_second: float = 0.0
    dashboard: str | None = None
    tunnel: str | None = None
    job: str | None = None

    def __str__(self) -> str:
        lines = [f"{self.state}: {self.detail}" if self.detail else self.state]
        if self.state == "running" and self.stage is not None:
            lines.append(headline(vars(self)))
        elif self.state != "finished" and self.stage is not None:
            lines.append(f"{self.stage}: {int(100 * self.progress)}%")
        if self.dashboard is not None:
            lines.append(f"Dashboard: {self.dashboard}")
        if self.tunnel is not None:
            lines.append(f"From your own machine, first: {self.tunnel}")
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@despite_stale_handles
def read_status(folder: Path) -> Status:
    if not (folder / DRIVER).is_dir() and not (folder / "signature.zarr").is_dir():
        raise InputError(
            f"{folder}: no run here" if folder.exists() else f"{folder}: no such folder"
        )
    if (live := _live(folder)) is not None:  # which spares squeue
        return live
    # In the order in which a run leaves them, so that one ending meanwhile is not misread.
    submitted = read_record(folder, "job")
    job = submitted_job(folder)
    if (live := _live(folder)) is not None:
        return live
    holder = Holder.of(folder)
    progress, outcome = read_record(folder, "progress"), read_record(folder, "outcome")
    last = Status("stalled", "", progress.get("stage"), progress.get("progress", 0.0))
    if job is not None and job.state in commands.WAITING:
        reason = "" if job.reason == "None" else f" ({job.reason})"
        return replace(last, state="queued", detail=f"job {job.id} is waiting{reason}", job=job.id)
    if job is not None and not job.ended:
        return Status("running", f"job {job.id} is starting or ending", job=job.id)
    if holder is not None:
        return _live(folder) or replace(
            last, detail=f"the driver ({holder}) was killed. {RESUMABLE}"
        )
    if submitted and not _follows(outcome, submitted):
        return _never_began(last, submitted, job)
    if outcome.get("state") in ("failed", "interrupted", "stalled"):
        return replace(last, state=outcome["state"], detail=outcome.get("detail", ""))
    if read_summary(folder).get("complete"):
        return Status("finished", progress=1.0, seconds_left=0.0)
    return replace(last, state="interrupted", detail=f"the run is partial. {RESUMABLE}")


def submitted_job(folder: Path) -> commands.Job | None:
    """The folder's latest driver job, while SLURM remembers it."""
    record = read_record(folder, "job")
    if not record:
        return None
    try:
        return commands.jobs(record["name"], record.get("cluster")).get(record["id"])
    except ClusterError as error:
        if _follows(read_record(folder, "outcome"), record):
            return None
        return commands.Job(record["id"], "PENDING", f"as far as is known: {error}")


def _follows(outcome: dict[str, Any], submitted: dict[str, Any]) -> bool:
    """Whether an outcome is of that job or a later driver. Nodes' clocks may differ a little."""
    return bool(outcome.get("job") == submitted["id"] or outcome.get("time", 0) > submitted["time"])


def _live(folder: Path) -> Status | None:
    """The status of a run whose driver is alive."""
    if (holder := Holder.of(folder)) is None or not holder.alive(folder):
        return None
    progress = read_record(folder, "progress")
    if progress.get("updated", 0) < holder.since:
        progress = {}
    keys = ("stage", "progress", "seconds_left", "cores", "evaluations_per_second")
    known = {key: progress[key] for key in (*keys, "dashboard", "tunnel") if key in progress}
    status = Status("running", str(holder), job=holder.job, **known)
    if holder.silent:
        detail = f"the driver ({holder}) has been silent for {clock(time.time() - holder.beat)}"
        return replace(status, state="stalled", detail=detail, seconds_left=None)
    if not progress:
        return status
    if not progress["cores"]:
        return replace(status, state="queued", detail=f"the driver ({holder}) waits for workers")
    if progress["quiet_seconds"] > max(QUIET_SECONDS, 10 * progress["longest_gap"]):
        detail = f"no task has finished for {clock(progress['quiet_seconds'])} ({holder})"
        return replace(status, state="stalled", detail=detail, seconds_left=None)
    return status


def _never_began(last: Status, submitted: dict[str, Any], job: commands.Job | None) -> Status:
    if job is not None and job.state == "CANCELLED":
        return replace(last, state="interrupted", detail=f"job {job.id} was cancelled")
    detail = f"job {submitted['id']} ended before the run began. {log_end(Path(submitted['log']))}"
    return replace(last, state="failed", detail=detail)
