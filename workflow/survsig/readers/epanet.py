"""EPANET input files. Only the layout and the demands are read; hydraulics play no part.

Keywords count by their beginnings and in any letter case, and ids as written, as with EPANET.
"""

import re
from collections import defaultdict
from statistics import fmean

from survsig.network import Attributes, as_id, as_number
from survsig.readers.builder import NetworkBuilder, filled
from survsig.readers.epanet_model import model_text
from survsig.readers.limits import check_size
from survsig.readers.sheet import Row
from survsig.readers.source import Source
from survsig.text import counted
from survsig_core.spelling import suggest

SUFFIXES = (".inp",)

_SECTIONS = (  # the first four letters name a section
    "TITLE JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES TAGS DEMANDS STATUS PATTERNS CURVES "
    "CONTROLS RULES ENERGY EMITTERS LEAKAGE QUALITY SOURCES REACTIONS ROUGHNESS MIXING TIMES "
    "REPORT OPTIONS COORDINATES VERTICES LABELS BACKDROP END"
)
_PARTS = {"nodes": ("JUNCTIONS", "RESERVOIRS", "TANKS"), "links": ("PIPES", "PUMPS", "VALVES")}
_WORD = re.compile(r'"([^"]*)"|([^ \t\u00a0]+)')
_STATES = ("open", "closed", "cv", "active")

Sections = dict[str, list[Row]]
Links = dict[str, tuple[Row, Attributes]]


def recognises(source: Source) -> bool:
    return "[" in source.text and bool(re.search(r"(?im)^[ \t]*\[(junctions|pipes)\]", source.text))


def read(source: Source) -> NetworkBuilder:
    builder = NetworkBuilder(source)
    sections = _sections(source)
    builder.model = model_text(sections)
    _add_nodes(source, sections, builder)
    patterns: dict[str, list[float]] = defaultdict(list)
    for row in sections["PATTERNS"]:
        patterns[row.cells[0]] += [_number(source, row, i) or 0 for i in range(1, len(row.cells))]
    means = {name: fmean(values or [1]) for name, values in patterns.items()}
    _add_demands(source, sections, builder, means)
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
    opened = _opened(source, sections, means)
    for name, (row, attributes) in links.items():
        attributes["in_service"] = attributes["status"] != "closed" or name in opened
        builder.add_link(row.cells[1], row.cells[2], attributes | {"id": name}, f"line {row.line}")
    if any(a["status"] == "closed" and a["in_service"] for _, a in links.values()):
        builder.note("a closed link that a control or rule opens counts as in service")
    if one_way := sum("one_way" in attributes for _, attributes in links.values()):
        builder.note(
            f"pumps, check valves and pressure valves ({counted(one_way, 'link')}) have "
            "one_way = true, and connect both ways unless the key one_way in [network] picks them"
        )
    return builder


def _sections(source: Source) -> Sections:
    """The rows of each section, by its full name in capitals."""
    known = {name[:4]: name for name in _SECTIONS.split()}
    lines: dict[str, list[tuple[int, str]]] = defaultdict(list)
    name = ""
    for line, text in enumerate(source.text.split("\n"), start=1):
        text = text.partition(";")[0].strip()
        if not text.startswith("["):
            if text:
                lines[name].append((line, text))
            continue
        heading = re.match(r"\[\s*(\w+)\s*\]", text)
        word = heading[1].upper() if heading else ""
        if heading and (heading[0] == text or word in known.values()):
            source.remarks.revised |= heading[0] != text
            name = known.get(word[:4], "")
            if name == "END":
                break
            if word in ("CONDUITS", "SUBCATCHMENTS"):
                raise source.error(line, "this is a SWMM model, not an EPANET one")
            if not name:
                hint = suggest(heading[1], known.values())
                source.warn(f"skipped the unknown section {text}{hint}", line)
        elif name != "TITLE" and (len(text.split()) == 1 or text.split()[0].endswith("]")):
            raise source.error(line, f"{text.split()[0]} is not a section's heading")
        else:
            lines[name].append((line, text))
    for what, names in _PARTS.items():
        check_size(sum(len(lines[name]) for name in names), what, source.where)
    if not lines["JUNCTIONS"] and not lines["PIPES"]:
        raise source.error(1, "an EPANET file needs [JUNCTIONS] and [PIPES], and this has neither")
    rows = {name: [Row(line, _words(text)) for line, text in lines[name]] for name in lines}
    return defaultdict(list, rows)


def _words(text: str) -> list[str]:
    if text.isascii() and '"' not in text:
        return text.split()
    return [as_id(a or b) for a, b in _WORD.findall(text)]


def _is(word: str, keyword: str) -> bool:
    return word.upper().startswith(keyword)


def _state(word: str) -> str | None:
    return next((state for state in _STATES if word.lower().startswith(state)), None)


def _number(source: Source, row: Row, column: int) -> float | None:
    text = row.cell(column)
    if (
        "," in text
        and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)
        and source.options.decimal != ","
    ):
        raise source.error(row.line, f'"{text}" is ambiguous; write numbers with a decimal point')
    number = as_number(text.replace(",", "."))
    if text and number is None:
        raise source.error(row.line, f'field {column + 1} should be a number, not "{text}"')
    return number


def _add_nodes(source: Source, sections: Sections, builder: NetworkBuilder) -> None:
    """In either of their sections, what has a diameter is a tank, and the rest are reservoirs."""
    for section in _PARTS["nodes"]:
        for row in sections[section]:
            kind = usual = section.lower()[:-1]
            if kind != "junction" and len(row.cells) not in (4, 5):
                kind = "tank" if _number(source, row, 5) else "reservoir"
            builder.remarks.revised |= kind != usual
            level = "head" if kind == "reservoir" else "elevation"
            attributes = {"kind": kind, level: _number(source, row, 1), "demand": 0.0}
            builder.add_node(row.cells[0], attributes, f"line {row.line}")


def _add_demands(
    source: Source, sections: Sections, builder: NetworkBuilder, means: dict[str, float]
) -> None:
    """A junction's demand is its base demand times the mean of its pattern and the multiplier."""
    default, multipliers = "1", []
    for row in sections["OPTIONS"]:
        if _is(row.cells[0], "PATT") and row.cell(1):
            default = row.cell(1)
            builder.remarks.revised |= row.cells[0].upper() != "PATTERN"
        elif _is(row.cells[0], "DEMAND") and row.cell(2) and not _is(row.cell(1), "MODEL"):
            multipliers.append((row, 2))
    uses = {row.cells[0]: [(row, 2)] for row in sections["JUNCTIONS"]}
    listed = defaultdict(list)  # [DEMANDS] replaces what [JUNCTIONS] gave
    for row in sections["DEMANDS"]:
        if _is(row.cells[0], "MULTIPLY") and row.cells[0] not in builder.nodes:
            multipliers.append((row, 1))
        elif builder.known(row.cells[0], f"line {row.line}") in uses:
            listed[row.cells[0]].append((row, 1))
        else:
            builder.remarks.revised = True
            source.warn(f'"{row.cells[0]}" is no junction, so its demand is ignored', row.line)
    multiplier = _multiplier(source, *max(multipliers)) if multipliers else 1.0
    inflows = 0
    for node, parts in (uses | listed).items():
        bases = [_number(source, row, i) or 0.0 for row, i in parts]
        scales = [_mean(source, row, i + 1, means, means.get(default, 1.0)) for row, i in parts]
        mean = multiplier * sum(base * scale for base, scale in zip(bases, scales, strict=True))
        builder.nodes[node] |= {"base_demand": sum(bases), "demand": max(mean, 0.0)}
        inflows += mean < 0
    if inflows:
        builder.change(f"demand is 0 at {counted(inflows, 'junction')} with an inflow")


def _multiplier(source: Source, row: Row, column: int) -> float:
    multiplier = _number(source, row, column) or 0.0
    if multiplier <= 0:
        raise source.error(row.line, "the demand multiplier should be above 0")
    if multiplier != 1:
        source.remarks.revised = True
        source.note(f"demands include the demand multiplier, {multiplier:g}")
    return multiplier


def _mean(source: Source, row: Row, column: int, means: dict[str, float], default: float) -> float:
    """The mean of the pattern that a row names, if it names one."""
    name = row.cell(column)
    if name and name not in means:
        raise source.error(row.line, f'pattern "{name}" is not defined{suggest(name, means)}')
    return means.get(name, default)


def _links(source: Source, sections: Sections) -> Links:
    links: Links = {}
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
            elif (speed := _pump_value(row, "SPEE")) and _number(source, row, speed) == 0:
                attributes["status"], source.remarks.revised = "closed", True
            checked = attributes["status"] == "cv" or attributes.get("type") in ("PRV", "PSV")
            if kind == "pump" or checked:
                attributes["one_way"] = True
            links[row.cells[0]] = row, attributes
    return links


def _pipe(source: Source, row: Row) -> Attributes:
    """The status may be missing, or stand in the place of the minor loss."""
    status = row.cell(7) or (row.cell(6) if row.cell(6).isalpha() else "open")
    if _state(status) is None:
        raise source.error(row.line, f'a pipe\'s status is Open, Closed or CV, not "{status}"')
    sizes = {"length": 3, "diameter": 4, "roughness": 5}
    return {"status": _state(status)} | {key: _number(source, row, i) for key, i in sizes.items()}


def _pump_value(row: Row, keyword: str) -> int | None:
    """The column that follows a keyword."""
    return next(
        (i + 1 for i in range(3, len(row.cells) - 1, 2) if _is(row.cells[i], keyword)), None
    )


def _apply_status(source: Source, sections: Sections, links: Links) -> None:
    for row in sections["STATUS"]:
        if len(row.cells) not in (2, 3):
            raise source.error(row.line, "expected one link or a range of two, and a status")
        state = _state(row.cells[-1])  # or else a valve's setting or a pump's speed
        stopped = state is None and _number(source, row, len(row.cells) - 1) == 0
        for name in _named(source, row, links):
            attributes = links[name][1]
            if attributes["status"] == "cv" and len(row.cells) == 3:
                continue
            if attributes["kind"] == "pipe" and state is None:  # EPANET ignores it
                source.remarks.revised = True
                continue
            attributes["status"] = state or (
                "closed" if stopped and attributes["kind"] == "pump" else "open"
            )
            if attributes["kind"] == "valve" and state == "open":  # held open, both ways
                attributes.pop("one_way", None)


def _named(source: Source, row: Row, links: Links) -> list[str]:
    """One link, or a range: by the numbers with which ids start, or else in the order of text."""

    def leading(name: str) -> int:
        return int(found[0]) if (found := re.match(r"[0-9]{1,18}", name)) else 0

    first, last = row.cells[0], row.cells[-2]
    if len(row.cells) == 2 and first not in links:
        raise source.error(row.line, f'link "{first}" is not defined{suggest(first, links)}')
    if len(row.cells) == 2:
        return [first]
    if leading(first) and leading(last):
        return [name for name in links if leading(first) <= leading(name) <= leading(last)]
    return [name for name in links if first <= name <= last]


def _opened(source: Source, sections: Sections, means: dict[str, float]) -> set[str]:
    """The links that some control or rule opens, or that a speed pattern drives."""
    actions: list[tuple[str, str]] = []
    for row in sections["CONTROLS"]:  # LINK 9 OPEN AT TIME 2
        if _is(row.cells[-1], "DISABLED"):
            source.remarks.revised = True
        else:
            actions.append((row.cell(1), row.cell(2)))
    acting, start = False, len(actions)
    for row in sections["RULES"]:  # THEN PUMP 9 STATUS IS OPEN
        word = row.cells[0].upper()
        acting = word in ("THEN", "ELSE") or (acting and word == "AND")
        if acting:
            actions.append((row.cell(2), row.cells[-1]))
        elif _is(word, "RULE"):
            start = len(actions)
        elif _is(word, "DISABLED"):
            source.remarks.revised = True
            del actions[start:]
    opened = {link for link, to in actions if _state(to) != "closed" and as_number(to) != 0}
    for row in sections["PUMPS"]:
        if column := _pump_value(row, "PATT"):
            if means.get(row.cells[column]) == 0:
                source.remarks.revised = True
            else:
                opened.add(row.cells[0])
    return opened
