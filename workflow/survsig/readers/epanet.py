"""EPANET input files. Only the layout and the demands are read; hydraulics play no part."""

import re
from collections import defaultdict
from statistics import fmean

from survsig.network import Attributes, as_id, as_number
from survsig.readers.builder import NetworkBuilder, filled
from survsig.readers.source import Source
from survsig.readers.table import Row
from survsig.text import counted
from survsig_core.spelling import suggest

SUFFIXES = (".inp",)

_SECTIONS = (  # as with EPANET, the first four letters name a section
    "TITLE JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES TAGS DEMANDS STATUS PATTERNS CURVES "
    "CONTROLS RULES ENERGY EMITTERS LEAKAGE QUALITY SOURCES REACTIONS ROUGHNESS MIXING TIMES "
    "REPORT OPTIONS COORDINATES VERTICES LABELS BACKDROP END"
)
_WORD = re.compile(r'"([^"]*)"|([^ \t\u00a0]+)')
_STATES = ("open", "closed", "cv", "active")

Sections = dict[str, list[Row]]


def recognises(source: Source) -> bool:
    return bool(re.search(r"(?im)^[ \t]*\[(junctions|pipes)\]", source.text))


def read(source: Source) -> NetworkBuilder:
    builder = NetworkBuilder(source.where)
    sections = _sections(source, builder)
    for kind, level in (("junction", "elevation"), ("reservoir", "head"), ("tank", "elevation")):
        for row in sections[f"{kind.upper()}S"]:
            attributes = {"kind": kind, level: _number(source, row, 1), "demand": 0.0}
            builder.add_node(row.cells[0], attributes, f"line {row.line}")
    _add_demands(source, sections, builder)
    links = _links(source, sections)
    for row in sections["COORDINATES"]:
        if row.cells[0] in builder.nodes:
            position = {"x": _number(source, row, 1), "y": _number(source, row, 2)}
            builder.nodes[row.cells[0]].update(filled(position))
    for row in sections["TAGS"]:
        if row.cells[0].lower() == "node" and row.cell(1) in builder.nodes:
            builder.nodes[row.cell(1)]["tag"] = row.cell(2)
        elif row.cells[0].lower() == "link" and row.cell(1) in links:
            links[row.cell(1)][1]["tag"] = row.cell(2)
    _apply_status(source, sections, links)
    opened = _opened(sections)
    for name, (row, attributes) in links.items():
        attributes["in_service"] = attributes["status"] != "closed" or name in opened
        builder.add_link(row.cells[1], row.cells[2], attributes | {"id": name}, f"line {row.line}")
    if any(a["status"] == "closed" and a["in_service"] for _, a in links.values()):
        builder.notes.append("a closed link that a control or rule opens counts as in service")
    one_way = sum(a["kind"] == "pump" or a["status"] == "cv" for _, a in links.values())
    if one_way and not source.options.directed:
        builder.notes.append(
            f"pumps and check valves ({counted(one_way, 'link')}) connect both ways"
        )
    return builder


def _sections(source: Source, builder: NetworkBuilder) -> Sections:
    known = {name[:4]: name for name in _SECTIONS.split()}
    sections: Sections = defaultdict(list)
    name = ""
    for line, text in enumerate(source.text.split("\n"), start=1):
        text = text.partition(";")[0].strip()
        if heading := re.fullmatch(r"\[\s*(\w+)\s*\]", text):
            name = known.get(heading[1].upper()[:4], "")
            if name == "END":
                break
            if heading[1].upper() in ("CONDUITS", "SUBCATCHMENTS"):
                raise source.error(line, "this is a SWMM model, not an EPANET one")
            if not name:
                builder.warnings.append(
                    f"{source.where}, line {line}: skipped the unknown section {text}"
                    + suggest(heading[1], known.values())
                )
        elif text.startswith("[") and name != "TITLE" and len(text.split()) == 1:
            raise source.error(line, f"{text} is not a section's heading")
        elif text:
            sections[name].append(Row(line, [as_id(a or b) for a, b in _WORD.findall(text)]))
    if not sections["JUNCTIONS"] and not sections["PIPES"]:
        raise source.error(1, "an EPANET file needs [JUNCTIONS] and [PIPES], and this has neither")
    return sections


def _number(source: Source, row: Row, column: int) -> float | None:
    text = row.cell(column)
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text) and source.options.decimal != ",":
        raise source.error(row.line, f'"{text}" is ambiguous; write numbers with a decimal point')
    number = as_number(text.replace(",", "."))
    if text and number is None:
        raise source.error(row.line, f'field {column + 1} should be a number, not "{text}"')
    return number


def _add_demands(source: Source, sections: Sections, builder: NetworkBuilder) -> None:
    """A junction's demand is its base demand times the mean of its pattern."""
    factors: dict[str, list[float]] = defaultdict(list)
    for row in sections["PATTERNS"]:
        factors[row.cells[0]] += [_number(source, row, i) or 0 for i in range(1, len(row.cells))]
    means = {name: fmean(values) for name, values in factors.items() if values}
    stated = [row.cell(1) for row in sections["OPTIONS"] if row.cells[0].lower() == "pattern"]
    default = stated[-1] if stated else "1"
    uses = {row.cells[0]: [(row, 2)] for row in sections["JUNCTIONS"]}
    listed = defaultdict(list)  # [DEMANDS] replaces what [JUNCTIONS] gave
    for row in sections["DEMANDS"]:
        if row.cells[0].upper() != "MULTIPLY":
            listed[builder.known(row.cells[0], f"line {row.line}")].append((row, 1))
    inflows = 0
    for node, parts in (uses | listed).items():
        bases = [_number(source, row, i) or 0.0 for row, i in parts]
        scales = [means.get(row.cell(i + 1) or default, 1.0) for row, i in parts]
        mean = sum(base * scale for base, scale in zip(bases, scales, strict=True))
        builder.nodes[node] |= {"base_demand": sum(bases), "demand": max(mean, 0.0)}
        inflows += mean < 0
    if inflows:
        builder.notes.append(f"demand is 0 at {counted(inflows, 'junction')} with an inflow")


def _links(source: Source, sections: Sections) -> dict[str, tuple[Row, Attributes]]:
    links: dict[str, tuple[Row, Attributes]] = {}
    for kind in ("pipe", "pump", "valve"):
        for row in sections[f"{kind.upper()}S"]:
            if len(row.cells) < 3:
                raise source.error(row.line, f"a {kind} needs an id and two nodes")
            if row.cells[0] in links:
                raise source.error(row.line, f'link "{row.cells[0]}" is defined twice')
            attributes: Attributes = {"kind": kind, "status": "open"}
            if kind == "pipe":
                attributes |= _pipe(source, row)
            elif kind == "valve":
                attributes |= {"diameter": _number(source, row, 3), "type": row.cell(4).upper()}
            links[row.cells[0]] = row, attributes
    return links


def _pipe(source: Source, row: Row) -> Attributes:
    """The status may be missing, or stand in the place of the minor loss."""
    status = row.cell(7) or (row.cell(6) if row.cell(6).isalpha() else "open")
    if status.lower() not in _STATES:
        raise source.error(row.line, f'a pipe\'s status is Open, Closed or CV, not "{status}"')
    sizes = {"length": 3, "diameter": 4, "roughness": 5}
    return {"status": status.lower()} | {key: _number(source, row, i) for key, i in sizes.items()}


def _apply_status(
    source: Source, sections: Sections, links: dict[str, tuple[Row, Attributes]]
) -> None:
    for row in sections["STATUS"]:
        name, status = row.cells[0], row.cell(1).lower()
        if name not in links:
            raise source.error(row.line, f'link "{name}" is not defined{suggest(name, links)}')
        if len(row.cells) != 2:
            raise source.error(row.line, "expected one link and its status")
        attributes = links[name][1]
        if status not in _STATES:  # a valve's setting or a pump's speed
            stopped = _number(source, row, 1) == 0 and attributes["kind"] != "valve"
            status = "closed" if stopped else "open"
        attributes["status"] = status


def _opened(sections: Sections) -> set[str]:
    """The links that some control or rule opens, or that a speed pattern drives."""
    actions = [row.cells[1:3] for row in sections["CONTROLS"] if row.cells[-1] != "DISABLED"]
    acting = False
    for row in sections["RULES"]:  # THEN PUMP 9 STATUS IS OPEN
        word = row.cells[0].upper()
        acting = word in ("THEN", "ELSE") or (acting and word == "AND")
        if acting:
            actions.append([row.cell(2), row.cells[-1]])
    opened = {a[0] for a in actions if a and a[-1].lower() != "closed" and as_number(a[-1]) != 0}
    pumps = sections["PUMPS"]
    return opened | {row.cells[0] for row in pumps if "PATTERN" in map(str.upper, row.cells[3:])}
