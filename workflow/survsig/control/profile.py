"""Reads a cluster profile, and says what is wrong with a bad one."""

import datetime
import math
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from survsig.errors import InputError
from survsig.schema import lower_keys
from survsig.text import read_toml, shorten
from survsig_cluster.slurm.profile import DriverProfile, Profile, walltime_seconds
from survsig_core.spelling import suggest

_ALIASES = {  # what dask-jobqueue and sbatch call our keys
    "queue": "partition",
    "project": "account",
    "time": "walltime",
    "mem": "memory",
    "cpus_per_task": "cores",
    "nodes": "jobs",
    "max_jobs": "jobs",
    "job_script_prologue": "prologue",
    "modules": "prologue",
    "job_extra_directives": "directives",
    "job_directives_skip": "skip_directives",
    "security": "tls",
}


def read_profile(path: str | Path) -> Profile:
    if not isinstance(path, str | Path):
        raise InputError("cluster is the path of a profile; give a running cluster as its client")
    tables = lower_keys(read_toml(path), str(path))
    for name in tables:
        if name not in ("slurm", "driver"):
            hint = suggest(name, ("slurm", "driver")) or "; a profile has [slurm] and [driver]"
            raise InputError(f'{path}: unknown table or key "{shorten(name)}"{hint}')
    if "slurm" not in tables:
        raise InputError(f"{path}: the [slurm] table is missing")
    driver = DriverProfile(**_table(f"{path}: [driver]", tables.get("driver", {}), DriverProfile))
    profile = Profile(**_table(f"{path}: [slurm]", tables["slurm"], Profile), driver=driver)
    if profile.min_jobs is not None and profile.min_jobs > profile.jobs:
        raise InputError(
            f"{path}: [slurm] min_jobs is {profile.min_jobs}, but jobs, the most, is {profile.jobs}"
        )
    return profile


def _table(place: str, table: object, kind: type[Profile | DriverProfile]) -> dict[str, Any]:
    known = [field.name for field in fields(kind) if field.name != "driver"]
    values = {}
    for key, value in lower_keys(table, place).items():
        if key not in known:
            hint = suggest(_ALIASES.get(key.replace("-", "_"), key), known)
            raise InputError(f'{place} has an unknown key "{shorten(key)}"{hint}')
        try:
            values[key] = _READERS[key](value)
        except ValueError as wanted:
            raise InputError(
                f"{place} {key} must be {wanted}, not {shorten(repr(value))}"
            ) from None
    return values


# Each reader returns the value to keep, or raises ValueError with what it wanted.


def _whole(least: int, most: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        if type(value) is not int or not least <= value <= most:
            raise ValueError(f"a whole number from {least} to {most:,}")
        return value

    return read


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


def _name(value: object) -> str:
    if type(value) not in (str, int) or not re.fullmatch(r"[\w.,:@+/-]+", str(value)):
        raise ValueError("a name in quotes, without spaces")
    return str(value)


def _line(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError("one line of text")
    return value


def _features(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[\w.,:=&|*()\[\]-]+", value):
        raise ValueError('node features such as "skylake|icelake"')
    return value


def _lines(value: object) -> list[str]:
    lines = value.splitlines() if isinstance(value, str) else value
    if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
        raise ValueError("text, or a list of lines")
    return [line for line in lines if line.strip()]


def _options(value: object) -> list[str]:
    options = [line.strip().removeprefix("#SBATCH").strip() for line in _lines(value)]
    if not all(option.startswith("-") and option.isprintable() for option in options):
        raise ValueError('a list of sbatch options such as ["--exclusive"]')
    return options


def _memory(value: object) -> str:
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([MGT])(?:I?B)?", str(value).upper(), re.ASCII)
    if found is None or float(found[1]) == 0:
        raise ValueError('the memory of a whole job with its unit, such as "16GB"')
    megabytes = math.ceil(float(found[1]) * 1024 ** "MGT".index(found[2]))
    return f"{megabytes}M" if megabytes % 1024 else f"{megabytes // 1024}G"


def _walltime(value: object) -> str:
    if not isinstance(value, str | datetime.time) or not walltime_seconds(str(value)):
        raise ValueError('a time such as "04:00:00" or "2-00:00:00"')
    return str(value)


_READERS: dict[str, Callable[[object], object]] = {
    "partition": _name,
    "account": _name,
    "qos": _name,
    "constraint": _features,
    "jobs": _whole(1, 10_000),
    "min_jobs": _whole(0, 10_000),
    "cores": _whole(1, 4096),
    "memory": _memory,
    "walltime": _walltime,
    "prologue": _lines,
    "directives": _options,
    "skip_directives": _options,
    "python": _line,
    "local_directory": _line,
    "interface": _name,
    "scheduler_interface": _name,
    "scheduler_port": _whole(0, 65535),
    "dashboard_port": _whole(0, 65535),
    "tls": _flag,
    "start_timeout": _whole(1, 86400),
}
