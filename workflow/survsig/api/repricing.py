"""`survsig reliability`: a stored run under another study's lifetimes, or under joint samples."""

from dataclasses import replace
from pathlib import Path

from survsig import api
from survsig.answers import Answers
from survsig.answers.tables import Reliability
from survsig.errors import InputError
from survsig.pipeline.stored_network import study_for
from survsig.readers.samples import read_samples
from survsig.study.model import input_warnings

FIXED = ("network", "structure", "types", "exposures")  # what the signature depends on


def reprice(folder: Path, study_file: Path | None, failure_times: Path | None) -> Reliability:
    """R(t) of a stored run, with the lifetimes of another study or samples from a file."""
    other = None if study_file is None else study_for(study_file, folder)
    answers: Answers = api.open(folder)
    if other is not None:
        stored, given = answers.study.identity(), other.identity()
        signature = answers.stored.layout.size > 0
        fixed = [name for name in FIXED if signature or name != "exposures"]
        if differing := [name for name in fixed if stored.get(name) != given.get(name)]:
            raise InputError(
                f"{other.where} differs from the run in {folder} in its {' and '.join(differing)}, "
                "so the stored signature is not its own; run it into another folder"
            )
        if signature and (why := next((k.unequal for k in other.types if k.unequal), None)):
            raise InputError(
                f"{other.where}: the signature in {folder} cannot answer for it, as {why}; run it "
                "into another folder"
            )
        answers = Answers(other, answers.stored, answers.summary)
    samples, warnings = None, [] if other is None else input_warnings(other)
    if failure_times is not None:
        samples, more = read_samples(failure_times, answers.study.names)
        warnings += more
    table = answers.reliability(failure_times=samples)
    return replace(table, warnings=(*warnings, *table.warnings))
