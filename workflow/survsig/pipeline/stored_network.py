"""Continue a run whose network file an earlier release read otherwise than this one does."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from survsig.errors import InputError
from survsig.network import READING, Network
from survsig.schema import lower_keys
from survsig.store.metadata import GROUP, read_attributes
from survsig.study import Study
from survsig.study.model import from_tables
from survsig.study.network_table import reread
from survsig.text import read_toml


def study_for(given: Study | str | Path, folder: Path) -> Study:
    """The study as it is read today or, if only that fits the folder, on the stored network."""
    try:
        study = given if isinstance(given, Study) else Study.from_file(given)
    except InputError:
        with suppress(InputError):
            if continued := _on_stored_network(given, None, folder):
                return continued
        raise
    with suppress(InputError):
        if study.origin and (continued := _on_stored_network(given, study, folder)):
            return continued
    return study


def _on_stored_network(
    given: Study | str | Path, today: Study | None, folder: Path
) -> Study | None:
    if not (folder / GROUP / "zarr.json").exists():
        return None
    attributes = read_attributes(folder)
    stored = Network.from_record(json.loads(attributes["study"]["network"]))
    if stored.reading == READING or (today and today.identity() == attributes["identity"]):
        return None
    if today and today.origin:
        where, (tables, base) = today.where, today.origin
    else:
        where = str(given)
        tables, base = lower_keys(read_toml(where), where), Path(where).parent
    found = reread(tables.get("network"), base, stored)
    if found is None:
        return None
    stored, cause = found
    warning = (
        f"{folder} was begun by an earlier survsig, and goes on with the network that it stored "
        f"({len(stored.nodes):,} nodes, {len(stored.links):,} links), although {cause}. Its "
        "results may be wrong for the file: run the study into a new folder"
    )
    earlier = [text for text in stored.warnings if "begun by an earlier survsig" not in text]
    stored = replace(stored, warnings=(*earlier, warning))
    study = from_tables(tables | {"network": stored}, where, base)
    return study if study.identity() == attributes["identity"] else None
