"""The small JSON files in which a run's driver tells other processes about itself."""

import json
from pathlib import Path
from typing import Any

from survsig.store.files import read_file, replace_file
from survsig_cluster.shared_files import despite_stale_handles

DRIVER = "driver"  # the subfolder of a run that holds these files, logs and keys


def read_record(folder: Path, name: str) -> dict[str, Any]:
    """A record, or an empty one if it is missing or damaged."""
    try:
        record = json.loads(read_file(folder / DRIVER / f"{name}.json"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def write_record(folder: Path, name: str, record: dict[str, Any]) -> None:
    """Replace a record at once, so that no reader sees half of it."""
    replace_file(folder / DRIVER / f"{name}.json", json.dumps(record).encode(), durable=False)


@despite_stale_handles
def drop_record(folder: Path, name: str) -> None:
    (folder / DRIVER / f"{name}.json").unlink(missing_ok=True)
