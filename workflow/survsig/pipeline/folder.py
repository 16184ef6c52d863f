"""Decide whether a study may use a folder, and describe the run in it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from survsig.errors import InputError
from survsig.store.axes import stored_axes
from survsig.store.chunks import LEDGER
from survsig.store.ledger import Ledger
from survsig.store.metadata import GROUP, read_attributes
from survsig.store.summary import SUMMARY, read_summary
from survsig.study import Study
from survsig_cluster.shared_files import despite_stale_handles, refresh

EXPLAINED = ("components.csv", "cuts.csv", "consumers.csv")
OUTPUTS = (SUMMARY, "reliability.csv", "report.html", "direct.npz", *EXPLAINED)


@despite_stale_handles
def earlier_run(study: Study, folder: Path) -> dict[str, Any] | None:
    """The attributes of the run that the study would continue, or None if it would start one."""
    refresh(folder.parent, folder, folder / GROUP)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    if not (folder / GROUP / "zarr.json").exists():
        taken = [name for name in (GROUP, *OUTPUTS) if (folder / name).exists()]
        taken += [LEDGER] * any(path.is_file() for path in (folder / LEDGER).rglob("*"))
        if taken:
            raise InputError(
                f"{folder}: holds a {taken[0]} that is not part of a survsig run, and would be "
                "overwritten. Choose another folder."
            )
        return None
    stored = read_attributes(folder)
    now, then = study.identity(), stored["identity"]
    if stored["method"] in ("direct", "explain"):  # it has no axis whose shares could bind it
        now, then = ({k: v for k, v in each.items() if k != "exposures"} for each in (now, then))
    if differing := [name for name in now | then if now.get(name) != then.get(name)]:
        raise InputError(
            f"{folder}: holds a run whose {' and '.join(differing)} "
            f"{'differ' if differing[1:] or differing[0].endswith('s') else 'differs'} from "
            f"{study.where}. Choose another folder, or restore the study."
        )
    if _vouched(stored["study"]["structure"]) > _vouched(study.structure.record()):
        raise InputError(
            f"{folder}: holds a run that relied on monotone = true, which {study.where} no longer "
            "says. Choose another folder, or restore the study."
        )
    if all(stored["shape"]) and not Ledger(folder).exists():  # without a signature, it is a cache
        raise InputError(
            f"{folder}: its {LEDGER}/ folder is missing, so the run can be read but not "
            "continued. Restore it, or choose another folder."
        )
    return stored


def _vouched(structure: Mapping[str, Any]) -> int:
    """The functions in a structure's record that are monotone on their author's word."""
    return bool(structure.get("monotone")) + sum(map(_vouched, structure.get("of", ())))


@despite_stale_handles
def earlier_method(study: Study, folder: Path) -> str | None:
    """The method whose results the folder holds. An unfinished exact run binds nobody."""
    stored = earlier_run(study, folder)
    if stored is None or not any((folder / GROUP / "phi").glob("c.*")):
        return None
    if stored["method"] == "exact" and not read_summary(folder).get("complete"):
        return None
    return str(stored["method"])


def with_stored_axes(study: Study, folder: Path) -> Study:
    """The study with its shock axes as long as those of the run that it continues."""
    return study.with_axes(stored_axes(earlier_run(study, folder) or {}))


def fingerprint(identity: Mapping[str, str]) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
