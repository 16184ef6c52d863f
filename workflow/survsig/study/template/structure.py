"""The [structure] of a first study: the kind that fits the file, and a cheaper one."""

from typing import Any, NamedTuple

import numpy as np

from survsig.errors import InputError
from survsig.network import Network
from survsig.study.epanet_project import INSTALL, Project, installed
from survsig.study.hydraulics import Hydraulics
from survsig.study.template.columns import kinds, named, numbers
from survsig.study.template.toml import comment, lines, table
from survsig_core.arrays import Floats

FEEDERS = ("reservoir", "tank", "generator", "unit", "source")  # kinds of node that supply others
MOST_FOR_EFFICIENCY = 500  # nodes; its cost grows with their square
HUBS = 5  # sources, where the network marks none
REQUIRED = {"psi": 20, "kPa": 140, "m": 14, "bar": 1.4, "ft": 46}  # the usual least in a fire
DELIVERED = 0.95  # of the demand for water
SOLVER_SECONDS = {"pressure": 8e-7, "dc": 5e-7}  # nominal, for each state, node and link


class Proposal(NamedTuple):
    words: str
    keys: dict[str, Any]
    other_words: str = ""
    other_keys: dict[str, Any] | None = None
    cost: float = 0.0  # nominal seconds for a state, if the structure is dear

    def text(self) -> str:
        other = comment(self.other_words) + lines(self.other_keys or {}, "#   ")
        return comment(self.words) + table("[structure]", self.keys) + other


def propose_structure(network: Network) -> Proposal:
    roles = kinds(network.node_attributes)
    sources = [i for i, role in enumerate(roles) if role in FEEDERS]
    if not sources:
        return _without_sources(network)
    name = named(network.node_attributes, "demand")
    demand = np.nan_to_num(numbers(network.node_attributes, name))
    weighted = bool(demand.any())
    selector = {"kind": [role for role in FEEDERS if role in roles]}
    keys = _supply(network, selector, sources, demand if weighted else np.ones(len(roles)), 0.9)
    what = "the demand" if weighted else "the nodes"
    supply = Proposal(
        f"The system works while this share of {what} is connected to a source.",
        keys | ({"demand": name} if weighted else {}),
    )
    if not weighted:
        return supply
    return _pressure(network, supply) if network.model else _flow(network, supply, sources, demand)


def _pressure(network: Network, supply: Proposal) -> Proposal:
    if not installed():
        words = (
            "A connected main may lack pressure. For EPANET's pressure-driven solution, first "
            f"{INSTALL}, and then run init again or write, in the file's unit of pressure:"
        )
        keys = {"kind": "pressure", "threshold": DELIVERED, "minimum": 0, "required": 20}
        return supply._replace(other_words=words, other_keys=keys)
    try:
        project = Project(network.model, network.where)
        hour, required = project.busiest_hour(), REQUIRED[project.unit]
        share = _delivered(network, required, hour)
    except InputError as error:
        return supply._replace(other_words=f'kind = "pressure" cannot be used: {error}')
    threshold = float(f"{DELIVERED * share:.2g}")
    return Proposal(
        "The system works while EPANET's pressure-driven solution delivers this share of the "
        f"demand. A node gets all of its demand from the required pressure up, in {project.unit}, "
        "and none below the minimum. The hour is that of the first day's highest demand.",
        {"kind": "pressure", "threshold": threshold, "minimum": 0, "required": required}
        | {"hour": hour},
        "Far cheaper, but blind to pressure, is to ask only what is connected to a source:",
        supply.keys,
        SOLVER_SECONDS["pressure"] * (len(network.nodes) + len(network.links)),
    )


def _delivered(network: Network, required: float, hour: int) -> float:
    """The share of the demand that the intact network delivers."""
    nodes, links, where = network.nodes, network.link_ids, network.where
    model = Hydraulics(network.model, nodes, links, 0, required, hour, where)
    wet = network.reached(model.sources)
    tail, head = network.links.T
    lost, asked = model.shortfall(wet, wet[tail] & wet[head]), model.demand.clip(0).sum()
    if network.directed or not lost < asked / 2:
        raise InputError(f"{where}: the intact network does not deliver half of its demand")
    return float(1 - lost / asked)


def _flow(network: Network, supply: Proposal, sources: list[int], demand: Floats) -> Proposal:
    nodes, links = network.node_attributes, network.link_attributes
    capacity, reactance = (
        named([*links, *nodes], "capacity"),
        named(links, "dc_reactance", "reactance"),
    )
    carried, held = numbers(links, capacity), numbers(nodes, capacity)[sources]
    enough = np.nan_to_num(held, nan=np.inf).sum() >= demand.sum() / 2
    if not enough or not _usable(links, capacity, carried) or np.isnan(np.r_[carried, held]).all():
        return supply
    served = min(demand[network.reached(sources)].sum(), np.nan_to_num(held, nan=np.inf).sum())
    threshold = float(f"{0.99 * served / demand.sum():.2g}")
    keys = supply.keys | {"kind": "flow", "threshold": threshold, "capacity": capacity}
    words = "The system works while this share of the demand can be delivered"
    reactances = numbers(links, reactance, -np.inf)
    rated_lines = ~np.isnan(reactances) & ~np.isnan(carried)
    if not rated_lines.any() or (reactances == 0).any() or network.directed:
        return Proposal(
            f"{words} within the capacities of links and sources.",
            keys,
            "Cheaper, but blind to capacities, is to ask only what is connected to a source:",
            supply.keys,
        )
    return Proposal(
        f"{words} under DC power flow, within the capacities of lines and sources.",
        keys | {"kind": "dc", "reactance": reactance},
        "Far cheaper is a maximum flow, which keeps the capacities but lets power take any route:",
        keys,
        SOLVER_SECONDS["dc"] * (len(nodes) + len(links)),
    )


def _usable(rows: Any, name: str | None, found: Floats) -> bool:
    """Whether every value that is given was read."""
    return bool((~np.isnan(found)).sum() == sum(row.get(name) is not None for row in rows))


def _without_sources(network: Network) -> Proposal:
    count = len(network.nodes)
    if {"s", "t"} <= network.index.keys():
        keys = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}
        return Proposal("The system works while a source reaches a target.", keys)
    if count <= MOST_FOR_EFFICIENCY and (network.links[:, 0] != network.links[:, 1]).any():
        return Proposal(
            "The system works while it keeps this share of its global efficiency, the mean of "
            "1 / distance over all pairs of nodes.",
            {"kind": "efficiency", "threshold": 0.5},
        )
    leaving = network.links[:, 0] if network.directed else network.links.ravel()
    sources = np.argsort(-np.bincount(leaving, minlength=count), kind="stable")[:HUBS].tolist()
    return Proposal(
        "The system works while this share of the nodes is connected to a source. The file marks "
        "no sources, so these are the nodes with the most links.",
        _supply(network, [network.nodes[i] for i in sources], sources, np.ones(count), 0.5),
    )


def _supply(
    network: Network, selector: object, sources: list[int], demand: Floats, share: float
) -> dict[str, Any]:
    """The threshold is a share of what the intact network serves, so that it works."""
    served = demand[network.reached(sources)].sum() / demand.sum()
    threshold = float(f"{share * (served or 1):.2g}")
    return {"kind": "supply", "sources": selector, "threshold": threshold}
