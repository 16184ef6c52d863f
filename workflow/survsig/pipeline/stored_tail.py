"""A stored run keeps its `tail`, unless the study names another."""

import copy
from pathlib import Path

from survsig.pipeline.folder import earlier_run
from survsig.study import Study


def with_stored_tail(study: Study, folder: Path) -> Study:
    """The study as it continues the run in a folder.

    One that began in format 1 with `tail = true` also keeps that format's splitting, and so its
    bits, for as long as its settings stay the same.
    """
    stored = earlier_run(study, folder)
    if stored is None:
        return study
    study, record = copy.copy(study), stored["study"]
    before = study.signature.model_validate(record["signature"])
    if "tail" not in study.signature.model_fields_set:
        study.signature = study.signature.model_copy(update={"tail": before.tail})
    early = stored["format_version"] == 1 or record.get("format1_tail", False)
    same = study.signature.model_dump() == before.model_dump()
    study.format1_tail = early and same and before.tail is True
    return study
