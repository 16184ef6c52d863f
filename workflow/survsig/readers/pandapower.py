"""What pandapower's to_json writes. Its own reader imports what a file names, so is not used."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from survsig.errors import InputError
from survsig.network import Attributes, as_number
from survsig.readers.builder import NetworkBuilder
from survsig.readers.json_data import json_id, read_json
from survsig.readers.power import Generator, add_generators, bus_attributes, rating
from survsig.readers.source import Source
from survsig.text import counted

SUFFIXES = (".json",)

_LOADS = {  # the columns that add up to a load in MW
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}
_NOT_READ = ("bus_dc", "line_dc", "vsc")
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_OWN = ("geo", "coords", "in_service", "closed", "id")  # not copied to attributes


def recognises(source: Source) -> bool:
    text = source.text
    return text[:100].lstrip()[:1] == "{" and ('"pandapowerNet"' in text or '"DataFrame"' in text)


class _Element:
    """A row of one of pandapower's tables."""

    def __init__(self, where: str, table: str, index: object, values: dict[str, Any]) -> None:
        self.where, self.table, self.index, self.values = where, table, json_id(index), values
        self.place = f"{table} {self.index}"

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)

    def id_in(self, column: str) -> str:
        return json_id(self.values.get(column))

    def flag(self, column: str, default: bool) -> bool:
        found = self.values.get(column)
        if found not in (None, True, False):
            raise self._error(column, "true or false")
        return default if found is None else bool(found)

    def number(self, column: str, default: float | None = None) -> float:
        found = self.values.get(column)
        number = default if found is None or found != found else as_number(found)
        if found == math.inf:
            return math.inf
        if number is None:
            raise self._error(column, "a number")
        return number

    def attributes(self) -> Attributes:
        """Its own columns, so that those which a user has added come along."""
        plain = {k: v for k, v in self.values.items() if isinstance(v, str | int | float)}
        return {k: v for k, v in plain.items() if k not in _OWN}

    def _error(self, column: str, kind: str) -> InputError:
        found = self.values.get(column)
        return InputError(f'{self.where}, {self.place}: "{column}" should be {kind}, not {found!r}')


class _Net:
    def __init__(self, source: Source) -> None:
        self.where = source.where
        data = read_json(source)
        data = data.get("_object", data) if isinstance(data, dict) else None
        self.data = self._decoded(data, "the network")
        if not isinstance(self.data, dict) or "bus" not in self.data:
            raise InputError(f'{self.where}: a pandapower network needs a table "bus"')
        own = {"sn_mva": self.data.get("sn_mva")}
        if isinstance(own["sn_mva"], dict):  # a NumPy number, wrapped
            own["sn_mva"] = own["sn_mva"].get("_object")
        self.base_mva = _Element(self.where, "the", "network", own).number("sn_mva", 1)
        if "sn_kva" in self.data:
            raise InputError(f"{self.where}: this is from pandapower 1; save it with a later one")

    def __getitem__(self, table: str) -> list[_Element]:
        entry = self.data.get(table)
        if entry is None:
            return []
        frame = self._decoded(entry.get("_object") if isinstance(entry, dict) else None, table)
        try:
            if "columns" in frame and "data" in frame:
                rows = (dict(zip(frame["columns"], row, strict=True)) for row in frame["data"])
                by_index = dict(zip(frame["index"], rows, strict=True))
            else:  # column by column
                indexes = next(iter(frame.values()), ())
                by_index = {i: {name: cells[i] for name, cells in frame.items()} for i in indexes}
        except (TypeError, KeyError, ValueError, AttributeError):
            raise InputError(f'{self.where}: "{table}" is not a table of pandapower') from None
        return [_Element(self.where, table, i, row) for i, row in by_index.items()]

    def _decoded(self, given: Any, what: str) -> Any:
        try:
            return json.loads(given) if isinstance(given, str) else given
        except ValueError:
            raise InputError(f"{self.where}: {what} is not valid JSON") from None


def read(source: Source) -> NetworkBuilder:
    net, builder = _Net(source), NetworkBuilder(source)
    for table in _NOT_READ:
        if any(element.in_service for element in net[table]):
            raise InputError(f'{source.where}: DC grids ("{table}") are not supported')
    _add_buses(net, builder)
    opened = set()  # elements, and the buses at which they are switched off
    for switch in net["switch"]:
        bus, index = (switch.id_in(key) for key in ("bus", "element"))
        if switch.values.get("et") != "b" and not switch.flag("closed", True):
            opened.add((_SWITCHED.get(str(switch.values.get("et"))), index, bus))
    for element, name, ends, attributes in _branches(net, builder):
        a, b = (builder.known(end, element.place) for end in ends)
        live = element.in_service and attributes.pop("closed", True)
        live &= all(builder.nodes[end]["kind"] != "isolated" for end in (a, b))
        live &= all((element.table, element.index, end) not in opened for end in (a, b))
        voltage = max(builder.nodes[end].get("base_kv", 0) for end in (a, b))
        own = {"id": name, "in_service": live, "base_kv": voltage}
        builder.add_link(a, b, element.attributes() | attributes | own, element.place)
    if any(row.get("parallel", 1) != 1 for row in builder.link_attributes):
        builder.multiplicity = "parallel"
    add_generators(builder, list(_generators(net, builder)), source.options.units)
    return builder


def _add_buses(net: _Net, builder: NetworkBuilder) -> None:
    loads = [
        (load, sum(map(load.number, columns)))
        for table, columns in _LOADS.items()
        for load in net[table]
    ]
    for motor in net["motor"]:
        share = motor.number("loading_percent", 100) / (
            motor.number("efficiency_percent", 0) or 100
        )
        loads.append((motor, motor.number("pn_mech_mw") * share))
    demand: dict[str, float] = defaultdict(float)
    for load, power in loads:
        demand[load.id_in("bus")] += load.in_service * power * load.number("scaling", 1)
    places = {place.index: place.values for place in net["bus_geodata"]}
    for bus in net["bus"]:
        own = bus_attributes(demand[bus.index], not bus.in_service)
        own |= {"base_kv": bus.number("vn_kv")} | _position(bus, places.get(bus.index, {}))
        builder.add_node(bus.index, bus.attributes() | own, bus.place)
    for load, _ in loads:
        builder.known(load.id_in("bus"), load.place)


def _position(bus: _Element, place: dict[str, Any]) -> Attributes:
    found = re.search(r"\[\s*([^,\s]+)\s*,\s*([^,\]\s]+)", str(bus.values.get("geo")))
    x, y = found.groups() if found else (place.get("x"), place.get("y"))
    return {"x": as_number(x), "y": as_number(y)}


def _branches(
    net: _Net, builder: NetworkBuilder
) -> Iterator[tuple[_Element, str, list[str], Attributes]]:
    """Each link with its id and ends. Values are those of one of its parallel circuits."""

    def link(
        element: _Element, *ends: str, **own: Any
    ) -> tuple[_Element, str, list[str], Attributes]:
        buses = [element.id_in(end) for end in ends]
        return element, f"{element.table}{element.index}", buses, own

    for line in net["line"]:
        bus = builder.known(line.id_in("from_bus"), line.place)
        kv, length = builder.nodes[bus]["base_kv"], line.number("length_km")
        ohms = line.number("x_ohm_per_km", math.nan) * length
        yield link(
            line,
            "from_bus",
            "to_bus",
            kind="line",
            length=length,
            capacity=rating(math.sqrt(3) * kv * line.number("max_i_ka", 0) * line.number("df", 1)),
            reactance=ohms * net.base_mva / kv**2 if kv else None,
        )
    for trafo in net["trafo"]:
        size = trafo.number("sn_mva")
        x = _reactance(net, trafo, "vk_percent", "vkr_percent", size)
        capacity = rating(size * trafo.number("df", 1))
        yield link(trafo, "hv_bus", "lv_bus", kind="transformer", capacity=capacity, reactance=x)
    for trafo in net["trafo3w"]:
        yield from _windings(net, builder, trafo)
    for part in net["impedance"]:
        x = part.number("xft_pu") * net.base_mva / (part.number("sn_mva") or math.nan)
        yield link(part, "from_bus", "to_bus", kind="impedance", reactance=x)
    for part in net["tcsc"]:
        yield link(part, "from_bus", "to_bus", kind="tcsc")
    for line in net["dcline"]:
        capacity = rating(line.number("max_p_mw", 0))
        yield link(line, "from_bus", "to_bus", kind="dcline", capacity=capacity)
    for switch in net["switch"]:
        if switch.values.get("et") == "b":
            yield link(switch, "bus", "element", kind="switch", closed=switch.flag("closed", True))


def _reactance(net: _Net, trafo: _Element, total: str, real: str, size: float) -> float:
    """Per unit on the network's base, from the short-circuit voltage in percent."""
    z, r = trafo.number(total, math.nan) / 100, trafo.number(real, 0) / 100
    return math.copysign(math.sqrt(max(z * z - r * r, 0)), z) * net.base_mva / (size or math.nan)


def _windings(
    net: _Net, builder: NetworkBuilder, trafo: _Element
) -> Iterator[tuple[_Element, str, list[str], Attributes]]:
    """A transformer with three windings is a node with three links."""
    star, sides = f"trafo3w{trafo.index}", ("hv", "mv", "lv")
    builder.add_node(star, bus_attributes(0.0) | {"kind": "transformer"}, trafo.place)
    sizes = [trafo.number(f"sn_{side}_mva") for side in sides]
    between = [  # each side and the next
        _reactance(net, trafo, f"vk_{s}_percent", f"vkr_{s}_percent", min(sizes[i], sizes[i - 2]))
        for i, s in enumerate(sides)
    ]
    for i, side in enumerate(sides):
        own = {"kind": "transformer", "capacity": rating(sizes[i])}
        own["reactance"] = (between[i] + between[i - 1] - between[i - 2]) / 2 or None
        yield trafo, f"{star}{side}", [trafo.id_in(f"{side}_bus"), star], own


def _generators(net: _Net, builder: NetworkBuilder) -> Iterator[Generator]:
    """A static generator follows the grid and cannot hold it up, unless it is controllable."""
    passive = sum(e.in_service for table in ("storage", "asymmetric_sgen") for e in net[table])
    for table in ("ext_grid", "gen", "sgen"):
        for unit in net[table]:
            if table == "sgen" and not unit.flag("controllable", False):
                passive += unit.in_service
                continue
            slack = table == "ext_grid" or unit.flag("slack", False)
            output = math.inf if slack else unit.number("p_mw", 0) * unit.number("scaling", 1)
            bus = builder.known(unit.id_in("bus"), unit.place)
            most = unit.number("max_p_mw", output)
            yield Generator(f"{table}{unit.index}", bus, most, unit.in_service, unit.attributes())
    if passive:
        builder.change(
            f"storage, and static generators that are not controllable, supply nothing "
            f"({counted(passive, 'element')})"
        )
