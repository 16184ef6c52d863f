"""The folder of CSV files that PyPSA's export_to_csv_folder writes. It leaves defaults out."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from survsig.errors import InputError
from survsig.network import Attributes, as_number
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import flag
from survsig.readers.power import Generator, add_generators, bus_attributes
from survsig.readers.source import Options, Source
from survsig.readers.table import DataTable, find_header
from survsig.text import counted, some

_KINDS = {"lines": "line", "transformers": "transformer", "links": "link"}
_TEXTS = ("bus", "bus0", "bus1", "bus2", "type")  # "007" stays as it is


class _Component(NamedTuple):
    name: str
    values: Attributes
    source: Source
    line: int

    @property
    def active(self) -> bool:
        if (said := flag(self.values.get("active", True))) is None:
            raise self._error("active", "True or False")
        return said

    def number(self, column: str, default: float) -> float:
        found = self.values.get(column, default)
        number = math.inf if str(found).lower() == "inf" else as_number(found)
        if number is None:
            raise self._error(column, "a number")
        return number

    def bus(self, column: str, builder: NetworkBuilder) -> str:
        if self.values.get(column) not in builder.nodes:
            raise self._error(column, "a bus of buses.csv")
        return str(self.values[column])

    def size(self, nominal: str) -> float:
        """As optimised, or else as built. Unlimited if the file has no sizes, or leaves it open."""
        if flag(self.values.get(f"{nominal}_extendable")):
            unsolved = self.number(nominal, 0) or self.number(f"{nominal}_max", math.inf)
            return self.number(f"{nominal}_opt", unsolved)
        return self.number(nominal, math.inf)

    def _error(self, column: str, kind: str) -> InputError:
        found = self.values.get(column, "")
        return self.source.error(self.line, f'"{column}" should be {kind}, not "{found}"')


class _Folder:
    def __init__(self, path: Path, options: Options, builder: NetworkBuilder) -> None:
        self.path, self.builder = path, builder
        self.options = Options(encoding=options.encoding, decimal=options.decimal)

    def table(self, name: str) -> DataTable | None:
        if not (file := self.path / f"{name}.csv").is_file():
            return None
        source = Source(file, self.options, remarks=self.builder.remarks, separator=",")
        header = find_header(source, lambda row: len(row.cells) >= source.sheet.width)
        return DataTable(source, header or source.sheet.head[0])

    def __getitem__(self, name: str) -> list[_Component]:
        if (table := self.table(name)) is None:
            return []
        if table.names[0] == "scenario":
            raise InputError(f"{self.path}: PyPSA networks with scenarios are not supported")
        table.names = [re.sub(r"[\s-]+", "_", own.lower()) for own in table.names]
        names = table.names.index("name") if "name" in table.names else 0
        rows = table.attributes(but=[names])
        for column in (i for i, own in enumerate(table.names) if own in _TEXTS):
            for row, cell in zip(rows, table.columns[column], strict=True):
                row |= {table.names[column]: cell} if cell else {}
        found = zip(table.columns[names], rows, table.lines, strict=True)
        return [_Component(own, row, table.source, line) for own, row, line in found]


def read(path: Path, options: Options) -> NetworkBuilder:
    if not (path / "buses.csv").is_file():
        raise InputError(
            f"{path}: this is a directory, and not one of PyPSA's, as it has no buses.csv; "
            "name a network file"
        )
    builder = NetworkBuilder(str(path))
    folder = _Folder(path, options, builder)
    _add_buses(folder, builder)
    branches = [(kind, branch) for name, kind in _KINDS.items() for branch in folder[name]]
    uses = Counter(branch.name for _, branch in branches)
    types = {kind.name: kind for kind in folder["line_types"]}
    unknown = []
    for kind, branch in branches:
        a, b = (branch.bus(end, builder) for end in ("bus0", "bus1"))
        if "bus2" in branch.values:
            raise branch.source.error(branch.line, "links with a third bus are not supported")
        own = _link(branch) if kind == "link" else _line(branch, builder.nodes[a], kind, types)
        unknown += [branch.name] * (kind != "link" and own["reactance"] is None)
        if options.multiplicity == "num_parallel":
            _share_among_circuits(own, branch.number("num_parallel", 1) or 1)
        own |= {"kind": kind, "in_service": branch.active, "name": branch.name}
        own["id"] = branch.name if uses[branch.name] == 1 else f"{kind} {branch.name}"
        builder.add_link(a, b, _others(branch, "bus0", "bus1") | own, f"{kind} {branch.name}")
    if unknown and any("type" in branch.values or "x" in branch.values for _, branch in branches):
        builder.change(
            f"there is no reactance for {some(unknown)}; if standard types give it, call "
            "calculate_dependent_values() before exporting"
        )
    add_generators(builder, list(_generators(folder, builder)), options.units)
    return builder


def _others(component: _Component, *used: str) -> Attributes:
    return {k: v for k, v in component.values.items() if k not in (*used, "active")}


def _add_buses(folder: _Folder, builder: NetworkBuilder) -> None:
    """A load that varies counts with its mean, and `peak_demand` holds the heaviest snapshot."""
    buses = folder["buses"]
    for bus in buses:
        builder.add_node(bus.name, bus.values, f"{bus.source.place(bus.line)} of buses.csv")
    series = _series(folder, "loads-p_set")
    snapshots = len(next(iter(series.values()), [0]))
    loads = [load for load in folder["loads"] if load.active]
    powers = [series.get(load.name) or [load.number("p_set", 0)] * snapshots for load in loads]
    totals = [sum(snapshot) for snapshot in zip(*powers, strict=True)] or [0]
    heaviest = totals.index(max(totals))
    mean: dict[str, float] = defaultdict(float)
    peak: dict[str, float] = defaultdict(float)
    for load, power in zip(loads, powers, strict=True):
        sign = -load.number("sign", -1)
        mean[load.bus("bus", builder)] += sign * sum(power) / snapshots
        peak[load.bus("bus", builder)] += sign * power[heaviest]
    for bus in buses:
        own = bus_attributes(mean[bus.name]) | {"base_kv": bus.number("v_nom", 1)}
        builder.nodes[bus.name] |= own | ({"peak_demand": max(peak[bus.name], 0)} if series else {})
    if snapshots > 1:
        builder.change(
            f'"demand" is the mean over {snapshots:,} snapshots, and "peak_demand" is that of the '
            "heaviest one"
        )


def _series(folder: _Folder, name: str) -> dict[str, list[float]]:
    if (table := folder.table(name)) is None or not len(table):
        return {}
    series = {}
    for i in range(1, len(table.names)):
        numbers = list(map(as_number, table.values(i)))
        if None in numbers and table.names[i] not in ("period", "timestep", "snapshot"):
            line = table.lines[numbers.index(None)]
            raise table.source.error(line, f'"{table.names[i]}" should be a number')
        series[table.names[i]] = [number or 0.0 for number in numbers]
    return series


def _line(line: _Component, bus: Attributes, kind: str, types: dict[str, _Component]) -> Attributes:
    """Reactances are per unit on 1 MVA, as in PyPSA's linear power flow."""
    size, x = line.size("s_nom"), line.number("x", 0)
    if kind == "line" and (standard := types.get(line.values.get("type", ""))):
        x = standard.number("x_per_length", 0) * line.number("length", 0)
        x /= line.number("num_parallel", 1) or math.inf
    if kind == "line":
        x /= bus["base_kv"] ** 2 or math.inf
    else:
        x *= line.number("tap_ratio", 1) / (line.number("s_nom", 0) or math.inf)
    capacity = size * line.number("s_max_pu", 1) if size < math.inf else None
    return {"capacity": capacity, "reactance": x or None}


def _link(link: _Component) -> Attributes:
    size = link.size("p_nom")
    capacity = size * link.number("p_max_pu", 1) if size < math.inf else None
    return {"capacity": capacity, "one_way": link.number("p_min_pu", 0) >= 0 or None}


def _share_among_circuits(own: Attributes, circuits: float) -> None:
    """PyPSA's size and reactance are those of all the parallel circuits together."""
    for key, factor in (("capacity", 1 / circuits), ("reactance", circuits)):
        if own.get(key) is not None:
            own[key] *= factor


def _generators(folder: _Folder, builder: NetworkBuilder) -> Iterator[Generator]:
    for unit in folder["generators"]:
        size = unit.size("p_nom")
        if not size and unit.values.get("control") == "Slack":
            size = math.inf
        most = size * share if (share := unit.number("p_max_pu", 1)) else 0.0
        yield Generator(unit.name, unit.bus("bus", builder), most, unit.active, _others(unit))
    if (folder.path / "generators-p_max_pu.csv").is_file():
        builder.change("generators whose output varies by snapshot count with their full size")
    for name in ("storage_units", "stores", "processes"):
        if left := len(folder[name]):
            builder.change(f"left out {counted(left, 'row')} of {name}.csv")
