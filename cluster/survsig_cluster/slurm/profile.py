"""A site's settings. What is None comes from dask-jobqueue's own configuration."""

import re
from dataclasses import dataclass, field

_WALLTIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", re.ASCII)


@dataclass(frozen=True)
class DriverProfile:
    """The job that runs the driver. What is None is as for the workers."""

    partition: str | None = None
    qos: str | None = None
    cores: int = 1
    memory: str = "4G"
    walltime: str | None = None
    directives: list[str] | None = None


@dataclass(frozen=True)
class Profile:
    """Worker jobs. `cores` and `memory` are those of one job."""

    partition: str | None = None
    account: str | None = None
    qos: str | None = None
    constraint: str | None = None
    jobs: int = 1
    min_jobs: int | None = None  # with it, the number of jobs follows the work
    cores: int | None = None
    memory: str | None = None  # as for --mem, in M or G
    walltime: str | None = None
    prologue: list[str] | None = None
    directives: list[str] | None = None
    skip_directives: list[str] | None = None
    python: str | None = None
    local_directory: str | None = None
    interface: str | None = None
    scheduler_interface: str | None = None
    scheduler_port: int | None = None
    dashboard_port: int = 0
    tls: bool = True
    start_timeout: int = 300  # seconds that a running job may be without a connected worker
    driver: DriverProfile = field(default_factory=DriverProfile)


def walltime_seconds(text: str) -> int | None:
    """A time limit as sbatch reads it, or None if it is not one."""
    if (found := _WALLTIME.fullmatch(text)) is None:
        return None
    days, *rest = found.groups()
    parts = [int(part) for part in rest if part is not None]
    units = (3600, 60, 1) if days is not None or len(parts) == 3 else (60, 1)
    return 86400 * int(days or 0) + sum(p * unit for p, unit in zip(parts, units, strict=False))
