"""What the formats of power systems share: buses with their demand, and generators at them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from survsig.network import Attributes
from survsig.readers.builder import NetworkBuilder
from survsig.text import counted


class Generator(NamedTuple):
    id: str
    bus: str
    capacity: float  # MW; infinite if the file sets no limit
    in_service: bool
    attributes: Attributes  # of its own node, if it gets one


def bus_attributes(load: float, isolated: bool = False) -> Attributes:
    """Those of a bus before generators are added. An `isolated` one is out of service."""
    return {
        "kind": "isolated" if isolated else "load" if load > 0 else "bus",
        "demand": 0.0 if isolated else max(load, 0.0),
        "pd": load,
        "generators": 0,
        "capacity": 0.0,
    }


def rating(limit: float | None) -> float | None:
    """A link's capacity: blank, which is unlimited, for a limit of 0 or infinity."""
    return limit if limit and math.isfinite(limit) else None


def add_generators(builder: NetworkBuilder, generators: Iterable[Generator], units: bool) -> None:
    """Add each to its bus or, as `units`, as a node with a link to it. Call after the branches."""
    if negative := sum(bus["pd"] < 0 for bus in builder.nodes.values()):
        builder.change(f"demand is 0 at {counted(negative, 'node')} with a negative load")
    if units and not any(builder.link_ids):
        builder.link_ids = list(map(str, range(1, len(builder.link_ids) + 1)))
    off = idle = 0
    for generator in generators:
        bus = builder.nodes[generator.bus]
        if not generator.in_service or bus["kind"] == "isolated":
            off += 1
        elif generator.capacity <= 0:
            idle += 1
        elif units:
            bus["generators"] += 1
            _add_unit(builder, generator, bus)
        else:
            bus["kind"] = "generator"
            bus["generators"] += 1
            bus["capacity"] += generator.capacity
    for bus in builder.nodes.values():
        if bus["capacity"] == math.inf:
            del bus["capacity"]
            builder.remarks.revised = True
    if off:
        builder.change(f"left out {counted(off, 'generator')} out of service")
    if idle:
        builder.note(f"left out {counted(idle, 'generator')} with no active power (Pmax 0)")


def _add_unit(builder: NetworkBuilder, generator: Generator, bus: Attributes) -> None:
    name = generator.id
    while name in builder.nodes:
        name = f"unit {name}"
    own = {"kind": "unit", "bus": generator.bus, "demand": 0.0, "capacity": generator.capacity}
    place = {key: bus[key] for key in ("x", "y", "area", "zone") if key in bus}
    builder.add_node(name, generator.attributes | place | own, "generators")
    builder.add_link(
        name, generator.bus, {"id": name, "kind": "connection", "in_service": True}, "generators"
    )
