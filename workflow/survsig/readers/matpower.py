"""MATPOWER case files. The matrices are read as data; no MATLAB code is run."""

import math
import re
from collections.abc import Iterator

from survsig.errors import InputError
from survsig.network import Attributes
from survsig.readers import matlab
from survsig.readers.builder import NetworkBuilder
from survsig.readers.power import Generator, add_generators, bus_attributes, rating
from survsig.readers.sheet import Row
from survsig.readers.source import Source
from survsig.text import shorten

SUFFIXES = (".m",)

# The columns that are used, numbered from 1 as in MATPOWER's case format.
_COLUMNS = {
    "bus": {"id": 1, "type": 2, "pd": 3, "area": 7, "base_kv": 10, "zone": 11},
    "gen": {"bus": 1, "status": 8, "pmax": 9},
    "branch": {"from": 1, "to": 2, "x": 4, "rate_a": 6, "ratio": 9, "shift": 10, "status": 11},
    "dcline": {"from": 1, "to": 2, "status": 3, "pmin": 10, "pmax": 11},
}
_OPTIONAL = {"branch": ("x",), "dcline": ("pmin", "pmax")}  # blank where they cannot be read
_ISOLATED = 4  # the type of a bus that is out of service
_START = r"(?im)(?:^|(?<=[;,]))[ \t]*(?:\w+\.)?{}[ \t]*=\s*(?:\.\.\..*\s*)?\["
_MATRICES = "bus|gen|branch|dcline"
_CHANGE = re.compile(  # an assignment to a matrix or to the whole case, or code that may hide one
    rf"(?i)(?<![\w.])(?:(?:\w+\.)?(?:{_MATRICES})|mpc|mpc\.\([^)\n]*\))[ \t]*"
    r"(?:\([^;\n]*?\))?[ \t]*[-+*/]?=(?!=)"
    rf"|\[[^\]\n]*\b(?:mpc|{_MATRICES})\b[^\]\n]*\][ \t]*=(?!=)"
    r"|\b(?:eval|evalin|run|load|rmfield|setfield)\b"
)


def recognises(source: Source) -> bool:
    text = source.text
    return "[" in text and all(re.search(_START.format(name), text) for name in ("bus", "branch"))


def read(source: Source) -> NetworkBuilder:
    builder = NetworkBuilder(source)
    code = matlab.without_comments(source.text)
    matrices, rest = _matrices(source, code)
    for place, bus in _values(source, matrices, "bus"):
        attributes = bus_attributes(bus["pd"], bus["type"] == _ISOLATED)
        attributes["base_kv"] = bus["base_kv"]
        attributes |= {key: int(bus[key]) for key in ("type", "area", "zone")}
        builder.add_node(_id(bus["id"]), attributes, place)
    generators = [
        Generator(f"g{i}", builder.known(_id(g["bus"]), place), g["pmax"], g["status"] > 0, {})
        for i, (place, g) in enumerate(_values(source, matrices, "gen"), start=1)
    ]
    for matrix in ("branch", "dcline"):
        for place, link in _values(source, matrices, matrix):
            ends = [builder.known(_id(link[end]), place) for end in ("from", "to")]
            a, b = (builder.nodes[end] for end in ends)
            steps = link.get("ratio") or link.get("shift") or a["base_kv"] != b["base_kv"]
            attributes = {
                "kind": "dcline" if matrix == "dcline" else "transformer" if steps else "line",
                "in_service": link["status"] > 0 and _ISOLATED not in (a["type"], b["type"]),
                "base_kv": max(a["base_kv"], b["base_kv"]),
                "rate_a": link.get("rate_a"),
            }
            attributes |= _dc_line(link) if matrix == "dcline" else _branch(link)
            builder.add_link(ends[0], ends[1], attributes, place)
    add_generators(builder, generators, source.options.units)
    for line, text in enumerate(rest, start=1):
        if not re.match(r"\s*function\b", text) and _CHANGE.search(text):
            source.warn(
                f"code is not run, so this has no effect: {shorten(text.strip(), 60)}", line
            )
    return builder


def _branch(link: dict[str, float]) -> Attributes:
    """MATPOWER's DC power flow multiplies a reactance by the tap ratio, for which 0 means 1."""
    attributes = {"capacity": rating(link["rate_a"])}
    if "x" in link:
        attributes |= {"reactance": link["x"], "dc_reactance": link["x"] * (link["ratio"] or 1)}
    return attributes


def _dc_line(link: dict[str, float]) -> Attributes:
    if "pmin" not in link or "pmax" not in link:
        return {}
    most = max(abs(link["pmin"]), abs(link["pmax"]))
    return {"capacity": most if most < math.inf else None, "one_way": link["pmin"] >= 0 or None}


def _id(number: float) -> str:
    return f"{number:.15g}"


def _matrices(source: Source, code: str) -> tuple[dict[str, list[Row]], list[str]]:
    """The rows of each matrix, and the lines of the code around them."""
    matrices: dict[str, list[Row]] = {}
    rest, at = "", 0
    for equals in re.finditer(r"=\s*(?:\.\.\..*\s*)?\[", code):
        start = max(code.rfind(mark, at, equals.start()) for mark in "\n;,") + 1
        named = re.fullmatch(rf"(?i)\s*(?:\w+\.)?({_MATRICES})\s*", code[start : equals.start()])
        if named is None or start < at:
            continue
        name, first = named[1].lower(), code.count("\n", 0, equals.end()) + 1
        if name in matrices:
            raise source.error(first, f"mpc.{name} is set a second time")
        end = code.find("]", equals.end())
        if end < 0 or "[" in code[equals.end() : end]:
            raise source.error(first, f"mpc.{name} has no closing bracket; is the file cut short?")
        what = "nodes" if name in ("bus", "gen") else "links"
        matrices[name] = list(matlab.matrix_rows(source, code[equals.end() : end], first, what))
        source.remarks.revised |= code[start - 1 : start] not in ("", "\n")
        rest += code[at:start] + "\n" * code.count("\n", start, end)
        at = end + 1
        if not re.match(r"[ \t]*(?:[;,\n]|\Z)", code[at : at + 200]):
            rest += f"mpc.{name} = [...]"  # so that what follows it is reported
        elif _is_conditional(rest):
            source.warn(
                f"code is not run, so mpc.{name} is read whatever the if around it says", first
            )
    for name in ("bus", "branch"):
        if name not in matrices:
            raise InputError(f"{source.where}: a MATPOWER case needs a matrix mpc.{name} = [...]")
    return matrices, (rest + code[at:]).split("\n")


def _is_conditional(before: str) -> bool:
    opened = re.findall(
        r"(?m)(?:^|[;,])\s*(if|for|while|switch|try|end(?:if|for|while)?)\b", before
    )
    return sum(-1 if word.startswith("end") else 1 for word in opened) > 0


def _values(
    source: Source, matrices: dict[str, list[Row]], name: str
) -> Iterator[tuple[str, dict[str, float]]]:
    """Each row's place in the file, and the columns of it that are used."""
    columns, optional, rows = _COLUMNS[name], _OPTIONAL.get(name, ()), matrices.get(name, [])
    needed = max(column for key, column in columns.items() if key not in optional)
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise source.error(
                row.line,
                f"this row of mpc.{name} has {len(row.cells)} columns, and the first has "
                f"{len(rows[0].cells)}; look for a missing value or a decimal comma",
            )
        if len(row.cells) < needed:
            raise source.error(row.line, f"mpc.{name} needs {needed} columns")
        values = {}
        for key, column in columns.items():
            text = row.cell(column - 1)
            number = matlab.number(text)
            if number is not None and (math.isfinite(number) or key in ("pmin", "pmax", "rate_a")):
                values[key] = number
            elif key in optional and text:
                source.warn(f'column {column} of mpc.{name} is left blank for "{text}"', row.line)
            elif key not in optional:
                raise source.error(
                    row.line, f'column {column} of mpc.{name} should be a number, not "{text}"'
                )
        yield f"line {row.line}", values
