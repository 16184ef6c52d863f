"""A first study, for `survsig init`: it suits the file, and runs in a minute or so."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from survsig.network import Network
from survsig.study.one_way import marked_one_way
from survsig.study.template.structure import Proposal, propose_structure
from survsig.study.template.toml import comment, table
from survsig.study.template.types import MOST_ENTRIES, ProposedType, propose_types
from survsig.text import counted

SAMPLES = 1000
SECONDS = 60  # nominal, that a dear structure's R(t) may take on one core
SLOW = 1e-3  # nominal seconds a state, from which [explain] asks for little precision
MANY = 2000  # components, likewise
STATES_OF_A_LIFE = 400  # that the direct method solves, with a margin for hard ones
LIVES = (100, 400)  # the fewest and the most that it samples of a dear structure
USUAL_SHOCKS = 100  # the length of a shock axis, which only a run finds out

_KINDS = """\
# The kinds, and their keys:
#   "connectivity"  sources and targets, or terminals (a list, or "all")
#   "efficiency"    threshold
#   "supply"        sources, threshold, demand
#   "flow", "dc"    those, and capacity; "dc" also reactance
#   "pressure"      threshold, minimum, required, hour
#   "k_of_n"        k, of
#   "python"        function = "file.py:name"
"""
_RELIABILITY = """\
[reliability]
# times = { start = 0, stop = 10, num = 101 }  # chosen to suit the curve if left out
confidence = 0.95
"""


def first_study(network: Network, keys: Mapping[str, Any]) -> str:
    """The text of a study file, whose [network] table has `keys`."""
    structure, types = propose_structure(network), propose_types(network)
    parts = [
        comment("A first study. The structure and the lifetimes are guesses: put in your own.")
        + comment("Run it with: survsig run STUDY --out DIR"),
        _network(network, keys),
        structure.text() + _KINDS,
        comment("Whatever is in no type never fails. Rates are per unit of time, such as a year.")
        + "\n".join(kind.text() for kind in types),
    ]
    repaired = all("mttr" in kind.keys for kind in types)
    if not repaired:
        parts += [_signature(structure, types), _RELIABILITY]
    return "\n".join([*parts, _explain(structure, repaired, sum(k.size for k in types))])


def _network(network: Network, keys: Mapping[str, Any]) -> str:
    size = f"{counted(len(network.nodes), 'node')} and {counted(len(network.links), 'link')}"
    marked = marked_one_way(network)
    notes = [note for note in network.notes if not (marked and "one_way" in note)]
    text = "".join(map(comment, [f"Read {size}.", *notes])) + table("[network]", keys)
    if marked and not network.directed:
        text += "one_way = { one_way = true }  # the links that the file marks so, such as pumps\n"
    return text


def _signature(structure: Proposal, types: Sequence[ProposedType]) -> str:
    entries = math.prod(USUAL_SHOCKS if "exposure" in k.keys else k.size + 1 for k in types)
    samples, method = SAMPLES, '"auto"  # or "exact", "sample", "sweep", "entropy", "surrogate"'
    # A dear structure is not monotone, so no bounds hold past the end of its shock axis.
    endless = structure.cost and any("exposure" in k.keys for k in types)
    if endless or entries > MOST_ENTRIES or entries * SAMPLES * structure.cost > SECONDS:
        method = '"direct"  # R(t) alone. "auto" computes a signature, which is dear here'
        if structure.cost:
            lives = SECONDS / (STATES_OF_A_LIFE * structure.cost)
            samples = min(max(int(round(lives, -2)), LIVES[0]), LIVES[1])
    return (
        f"[signature]\nmethod = {method}\n"
        f"samples = {samples}  # raise this and run again: the new samples add to the stored ones\n"
        "seed = 1\n"
    )


def _explain(structure: Proposal, repaired: bool, components: int) -> str:
    when = (
        "in the steady state, as the types are repaired. For R(t) too, give times in [reliability]."
        if repaired
        else "at the time by which the system fails one time in ten, or at the time `at`. Give "
        "every type an mttr for the steady state under repair: availability, and outages a year."
    )
    error = 0.1 if structure.cost >= SLOW or components > MANY else 0.05
    return (
        comment(f"Which components matter most, and who loses supply: {when}")
        + f"[explain]\nrel_error = {error}  # of the probability that the system is down\n"
    )
