"""MATPOWER case files. The matrices are read as data; no MATLAB code is run."""

import math
import re
from collections.abc import Iterator

from survsig.errors import InputError
from survsig.network import Attributes, as_number
from survsig.readers.builder import NetworkBuilder
from survsig.readers.source import Source
from survsig.readers.table import Row
from survsig.text import counted, shorten

SUFFIXES = (".m",)

# The columns that are used, numbered from 1 as in MATPOWER's case format.
_COLUMNS = {
    "bus": {"id": 1, "type": 2, "pd": 3, "area": 7, "base_kv": 10, "zone": 11},
    "gen": {"bus": 1, "status": 8, "pmax": 9},
    "branch": {"from": 1, "to": 2, "rate_a": 6, "ratio": 9, "shift": 10, "status": 11},
    "dcline": {"from": 1, "to": 2, "status": 3},
}
_ISOLATED = 4  # the type of a bus that is out of service
_START = r"(?im)^[ \t]*(?:\w+\.)?{}[ \t]*=\s*\["


def recognises(source: Source) -> bool:
    return all(re.search(_START.format(name), source.text) for name in ("bus", "branch"))


def read(source: Source) -> NetworkBuilder:
    builder = NetworkBuilder(source.where)
    code = _without_comments(source.text)
    for place, bus in _matrix(source, code, "bus"):
        attributes: Attributes = {
            "kind": "load" if bus["pd"] > 0 else "bus",
            "demand": max(bus["pd"], 0.0),
            "pd": bus["pd"],
            "generators": 0,
            "capacity": 0.0,
            "base_kv": bus["base_kv"],
        }
        attributes |= {key: int(bus[key]) for key in ("type", "area", "zone")}
        if bus["type"] == _ISOLATED:
            attributes |= {"kind": "isolated", "demand": 0.0}
        builder.add_node(_id(bus["id"]), attributes, place)
    _add_generators(source, code, builder)
    for matrix in ("branch", "dcline"):
        for place, link in _matrix(source, code, matrix):
            ends = [builder.known(_id(link[end]), place) for end in ("from", "to")]
            a, b = (builder.nodes[end] for end in ends)
            steps = link.get("ratio") or link.get("shift") or a["base_kv"] != b["base_kv"]
            attributes = {
                "kind": "dcline" if matrix == "dcline" else "transformer" if steps else "line",
                "in_service": link["status"] > 0 and _ISOLATED not in (a["type"], b["type"]),
                "base_kv": max(a["base_kv"], b["base_kv"]),
                "rate_a": link.get("rate_a"),
            }
            builder.add_link(ends[0], ends[1], attributes, place)
    if negative := sum(bus["pd"] < 0 for bus in builder.nodes.values()):
        builder.notes.append(f"demand is 0 at {counted(negative, 'node')} with a negative load")
    for change in re.finditer(r"(?m)^[ \t]*\w+\.(bus|gen|branch)[ \t]*\([^=\n]*=.*", code):
        line = code.count("\n", 0, change.start()) + 1
        builder.warnings.append(
            f"{source.where}, line {line}: code is not run, so this has no effect: "
            + shorten(change[0].strip(), 60)
        )
    return builder


def _add_generators(source: Source, code: str, builder: NetworkBuilder) -> None:
    off = idle = 0
    for place, generator in _matrix(source, code, "gen"):
        bus = builder.nodes[builder.known(_id(generator["bus"]), place)]
        if generator["status"] <= 0 or bus["type"] == _ISOLATED:
            off += 1
        elif generator["pmax"] <= 0:
            idle += 1
        else:
            bus["kind"] = "generator"
            bus["generators"] += 1
            bus["capacity"] += generator["pmax"]
    for count, cause in ((off, "out of service"), (idle, "with no active power (Pmax 0)")):
        if count:
            builder.notes.append(f"left out {counted(count, 'generator')} {cause}")


def _id(number: float) -> str:
    return f"{number:.15g}"


def _without_comments(text: str) -> str:
    """The code, with as many lines as before."""
    block = r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$"
    return re.sub(r"[%#].*", "", re.sub(block, lambda m: "\n" * m[0].count("\n"), text))


def _matrix(source: Source, code: str, name: str) -> Iterator[tuple[str, dict[str, float]]]:
    """Each row's place in the file, and the columns of it that are used."""
    columns = _COLUMNS[name]
    rows = _rows(source, code, name)
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise source.error(
                row.line,
                f"this row of mpc.{name} has {len(row.cells)} columns, and the first has "
                f"{len(rows[0].cells)}; look for a missing value or a decimal comma",
            )
        if len(row.cells) < max(columns.values()):
            raise source.error(row.line, f"mpc.{name} needs {max(columns.values())} columns")
        values = {}
        for key, column in columns.items():
            text = row.cells[column - 1]
            unlimited = key in ("pmax", "rate_a") and text.lower() == "inf"
            number = math.inf if unlimited else as_number(text)
            if number is None:
                raise source.error(
                    row.line, f'column {column} of mpc.{name} should be a number, not "{text}"'
                )
            values[key] = number
        yield f"line {row.line}", values


def _rows(source: Source, code: str, name: str) -> list[Row]:
    starts = list(re.finditer(_START.format(name), code))
    if not starts:
        if name in ("bus", "branch"):
            raise InputError(f"{source.where}: a MATPOWER case needs a matrix mpc.{name} = [...]")
        return []
    first = code.count("\n", 0, starts[-1].end()) + 1
    if len(starts) > 1:
        raise source.error(first, f"mpc.{name} is set a second time")
    body, bracket, _ = code[starts[0].end() :].partition("]")
    if not bracket or "[" in body:
        raise source.error(first, f"mpc.{name} has no closing bracket; is the file cut short?")
    rows, carried = [], ""
    for line, text in enumerate(body.split("\n"), start=first):
        text, continues, _ = f"{carried} {text}".partition("...")
        carried = text if continues else ""
        for part in [] if continues else text.split(";"):
            if "," in part and re.search(r"\d,\d", part) and re.search(r"\d\s+-?\d", part):
                raise source.error(line, "write numbers with a decimal point, not a comma")
            if cells := part.replace(",", " ").split():
                rows.append(Row(line, cells))
    return rows
