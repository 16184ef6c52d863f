"""GeoJSON: lines are links, which meet where they share a position. Points describe nodes."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from survsig.errors import InputError
from survsig.network import Attributes, as_number
from survsig.readers.builder import NetworkBuilder, filled
from survsig.readers.ends import named_ends
from survsig.readers.geometry import Plane, Position
from survsig.readers.json_data import json_id, read_json
from survsig.readers.link_table import IDS
from survsig.readers.service import is_date
from survsig.readers.sheet import plain_name
from survsig.readers.source import Source
from survsig.text import counted, shorten, some

SUFFIXES = (".geojson", ".json")

FARTHEST = 1e100  # of a coordinate; GIS programs write the largest float for "no data"
_NODE_IDS = ("(node|junction|bus|station)?id", "node|osmid", "name", "label")


class _Feature(NamedTuple):
    place: str
    id: str
    properties: Attributes
    positions: list[Position]  # one for a point


def recognises(source: Source) -> bool:
    ends = source.text[:5000] + source.text[-500:]
    return ends.lstrip()[:1] == "{" and bool(
        re.search(r'"type"\s*:\s*"Feature(Collection)?"', ends)
    )


def read(source: Source) -> NetworkBuilder:
    builder, data = NetworkBuilder(source), read_json(source)
    features = list(_features(builder, data))
    points = [feature for feature in features if len(feature.positions) == 1]
    lines = [feature for feature in features if len(feature.positions) > 1]
    if not lines:
        raise InputError(f"{source.where}: there is no LineString, so there are no links")
    plane = Plane([p for feature in features for p in feature.positions], str(data.get("crs", "")))
    if keys := _end_properties(source, lines):
        _link_by_properties(builder, plane, points, lines, keys)
    else:
        _link_by_position(builder, plane, points, lines)
    if not any(key.lower() == "length" for line in lines for key in line.properties):
        builder.note(f'"length" is measured along each line, in {plane.unit}')
    return builder


def _features(builder: NetworkBuilder, data: Any) -> Iterator[_Feature]:
    single = isinstance(data, dict) and data.get("type") == "Feature"
    features = [data] if single else data.get("features") if isinstance(data, dict) else None
    if not isinstance(features, list):
        raise InputError(f'{builder.where}: expected a FeatureCollection with a list of "features"')
    skipped: Counter[str] = Counter()
    for number, feature in enumerate(features, start=1):
        place = f"feature {number}"
        try:
            geometry = feature.get("geometry") or {"type": "missing"}
            kind, properties = geometry["type"], filled(feature.get("properties") or {})
            if kind not in ("Point", "MultiPoint", "LineString", "MultiLineString"):
                skipped[str(kind)] += 1
                continue
            parts = geometry["coordinates"] if "Multi" in kind else [geometry["coordinates"]]
            paths = [list(map(_position, [part] if "Point" in kind else part)) for part in parts]
        except (AttributeError, KeyError, TypeError, ValueError):
            raise builder.error(place, f"not a GeoJSON feature: {shorten(repr(feature))}") from None
        if "Line" in kind and min(map(len, paths), default=0) < 2:
            raise builder.error(place, "a line needs two positions or more")
        own = _own_id(properties, _NODE_IDS if "Point" in kind else IDS[:1], feature.get("id"))
        paths = _chained(paths) if "Line" in kind else paths
        for part, path in enumerate(paths, start=1):
            name = f"{own}#{part}" if own and len(paths) > 1 else own
            yield _Feature(place, name, dict(properties), path)
    if skipped:
        kinds = some([f"{kind} ({count})" for kind, count in skipped.items()])
        builder.change(f"skipped features whose geometry is {kinds}")


def _position(given: Any) -> Position:
    x, y = (as_number(number) for number in given[:2])
    if x is None or y is None or max(abs(x), abs(y)) > FARTHEST:
        raise ValueError
    return x, y


def _own_id(properties: Attributes, names: tuple[str, ...], of_feature: object) -> str:
    """A property "id" comes first, then the feature's own id, then a name."""
    found = [k for form in names for k in properties if re.fullmatch(form, plain_name(k))]
    if found and (of_feature is None or re.fullmatch(names[0], plain_name(found[0]))):
        own = properties.pop(found[0]) if found[0] == "id" else properties[found[0]]
        return json_id(own)
    return "" if of_feature is None else json_id(of_feature)


def _chained(paths: list[list[Position]]) -> list[list[Position]]:
    """The parts of a MultiLineString, of which those that follow on are one line."""
    chained = [paths[0]]
    for path in paths[1:]:
        if path[0] == chained[-1][-1]:
            chained[-1] = chained[-1] + path[1:]
        else:
            chained.append(path)
    return chained


def _end_properties(source: Source, lines: list[_Feature]) -> tuple[str, str] | None:
    """The two properties that name every line's ends, if there are such."""
    if source.options.columns:
        a, b = source.options.columns
        if a == b:
            raise InputError(f'{source.where}: columns in [network] names "{a}" twice')
        for line in (line for line in lines if not {a, b} <= line.properties.keys()):
            raise InputError(f'{source.where}, {line.place}: the line has no "{a}" or no "{b}"')
        return a, b
    keys = list(dict.fromkeys(key for line in lines[:100] for key in line.properties))
    for i, j in named_ends(keys):
        ends = [(line.properties.get(keys[i]), line.properties.get(keys[j])) for line in lines]
        if all(a is not None and b is not None for a, b in ends):
            places = {
                (json_id(a), line.positions[0]) for (a, _), line in zip(ends, lines, strict=True)
            }
            dated = all(is_date(a) and is_date(b) for a, b in ends)
            if not dated or len(places) == len(dict(places)) < len(lines):
                return keys[i], keys[j]
    return None


def _link_by_properties(
    builder: NetworkBuilder,
    plane: Plane,
    points: list[_Feature],
    lines: list[_Feature],
    keys: tuple[str, str],
) -> None:
    named = {json_id(line.properties[key]) for line in lines for key in keys}
    for point in points:
        aliases = (json_id(point.properties.get(key)) for key in ("name", "label"))
        name = point.id if point.id in named else next((a for a in aliases if a in named), point.id)
        if name:
            builder.add_node(name, _located(point.positions[0]) | point.properties, point.place)
    at: dict[Position, str] = {}
    parted = []
    for line in lines:
        ends = [builder.mention(json_id(line.properties.pop(key)), line.place) for key in keys]
        for end, position in zip(ends, (line.positions[0], line.positions[-1]), strict=True):
            builder.nodes[end] = _located(position) | builder.nodes[end]
            if at.setdefault(position, end) not in ends:
                parted.append((end, at[position]))
        _add_link(builder, line, ends, line.id, plane.length(line.positions), 1)
    builder.note(f'read the ends of lines from their properties "{keys[0]}" and "{keys[1]}"')
    if parted:
        builder.warn(
            f'lines are joined by "{keys[0]}" and "{keys[1]}", which differ at '
            f"{counted(len(parted), 'place')} where lines meet, as with {' and '.join(parted[0])}"
        )


def _link_by_position(
    builder: NetworkBuilder, plane: Plane, points: list[_Feature], lines: list[_Feature]
) -> None:
    """A line is split at each of its vertices where another ends, or where a point lies."""
    ends = [line.positions[i] for line in lines for i in (0, -1)]
    spots = plane.merge([*(point.positions[0] for point in points), *ends])
    names: dict[Position, str] = {}
    for point in (point for point in points if point.id):
        spot = spots[point.positions[0]]
        if spot in names:
            raise builder.error(point.place, f'"{point.id}" lies on the point "{names[spot]}"')
        names[spot] = point.id
        builder.add_node(point.id, _located(spot) | point.properties, point.place)
    number = 0
    for spot in dict.fromkeys(spots.values()):
        while spot not in names:
            number += 1
            if str(number) not in builder.nodes:
                names[spot] = str(number)
                builder.add_node(str(number), _located(spot), "")
    for point in (point for point in points if not point.id):
        builder.nodes[names[spots[point.positions[0]]]] |= point.properties
    split = 0
    for line in lines:
        path, whole = line.positions, plane.length(line.positions)
        cuts = [0]
        for i in range(1, len(path) - 1):
            if spots.get(path[i]) not in (None, spots[path[cuts[-1]]], spots[path[-1]]):
                cuts.append(i)
        split += len(cuts) > 1
        for part, (a, b) in enumerate(zip(cuts, [*cuts[1:], len(path) - 1], strict=True), start=1):
            name = f"{line.id}#{part}" if line.id and len(cuts) > 1 else line.id
            length = plane.length(path[a : b + 1]) if len(cuts) > 1 else whole
            pair = [names[spots[path[i]]] for i in (a, b)]
            _add_link(builder, line, pair, name, length, length / whole if whole else 1)
    builder.note("lines meet where they share a position")
    if split:
        builder.change(
            f"split {counted(split, 'line')} where another line ends on it or a point lies on it; "
            "each part has the line's values, and its share of the length"
        )
    _warn_of_gaps(builder, plane, names, spots, lines)


def _located(position: Position) -> Attributes:
    return {"x": position[0], "y": position[1]}


def _add_link(
    builder: NetworkBuilder, line: _Feature, ends: list[str], name: str, length: float, share: float
) -> None:
    attributes = dict(line.properties)
    stated = next((key for key in attributes if key.lower() == "length"), None)
    if stated is None:
        attributes["length"] = length
    for key in line.properties if share != 1 else ():
        if re.search(r"(?i)len(gth)?\b|len(gth)?_|^km$", key) and as_number(attributes[key]):
            attributes[key] = share * float(attributes[key])
    builder.add_link(ends[0], ends[1], attributes | {"id": name}, line.place)


def _warn_of_gaps(
    builder: NetworkBuilder,
    plane: Plane,
    names: dict[Position, str],
    spots: dict[Position, Position],
    lines: list[_Feature],
) -> None:
    """What looks joined on a map and is not: loose ends beside a line, and shared vertices."""
    degrees = Counter(builder.ends)
    owner = {spots[line.positions[i]]: k for k, line in enumerate(lines) for i in (0, -1)}
    loose = [spot for spot, name in names.items() if degrees[builder.index[name]] <= 1]
    owners = np.array([owner.get(spot, -1) for spot in loose])
    near = plane.beside_lines(loose, owners, [line.positions for line in lines])
    if near:
        builder.warn(
            f"{counted(len(near), 'loose end')} almost on a line, and not joined to it: "
            + ", ".join(f"node {names[spot]} at {spot}" for spot in near[:3])
            + "; to join them, snap each to a vertex of the line"
        )
    inner = Counter(p for line in lines for p in set(line.positions[1:-1]) if p not in spots)
    if crossings := [position for position, count in inner.items() if count > 1]:
        builder.warn(
            f"lines share a vertex without ending there, and are not joined, at "
            f"{some(crossings, 3)}; a point at such a place joins them"
        )
