"""A network as it was read: ids as text, links in the order of the file, and their attributes."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any, Literal

import numpy as np

from survsig.errors import InputError
from survsig.text import first_of, some
from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.spelling import suggest

Attributes = dict[str, Any]
Part = Literal["node", "link"]

READING = 2  # rises when some file is read otherwise than by the release before

NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def as_id(given: object) -> str:
    """The text by which ids compare, so that 8 and "8" are one node."""
    if isinstance(given, str):
        return str(given if given.isascii() else unicodedata.normalize("NFC", given)).strip()
    if isinstance(given, tuple | list):
        return f"({', '.join(map(as_id, given))})"
    return str(given)


def as_number(value: Any) -> float | None:
    """A finite number, also if it is written as text, or None."""
    if not (NUMBER.fullmatch(value) if isinstance(value, str) else isinstance(value, Real)):
        return None
    try:
        number = float(value)
    except OverflowError:
        return None
    return number if math.isfinite(number) else None


def labels_in(attributes: Attributes) -> list[str]:
    """What a node or link is called besides its id."""
    return [as_id(value) for key, value in attributes.items() if key.lower() in ("label", "name")]


def connected_pieces(count: int, pairs: Iterable[Sequence[int]]) -> Ints:
    """For each of `count` things, the first of those that the `pairs` join it to."""
    parent = list(range(count))

    def root(v: int) -> int:
        while parent[v] != v:
            parent[v] = parent[parent[v]]
            v = parent[v]
        return v

    for a, b in pairs:
        low, high = sorted((root(a), root(b)))
        parent[high] = low
    return np.array([root(v) for v in range(count)])


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    where: str  # the file, for messages
    nodes: tuple[str, ...]
    links: Ints  # (links, 2): positions in `nodes`, from and to
    link_ids: tuple[str, ...]  # the file's own or, if it has none, 1, 2, ... in its order
    directed: bool
    node_attributes: tuple[Attributes, ...]
    link_attributes: tuple[Attributes, ...]
    format: str = ""
    dropped: Mapping[str, int] = field(default_factory=dict)  # links left out, by cause
    notes: tuple[str, ...] = ()  # how the file was read, and what was left out
    changes: tuple[str, ...] = ()  # the notes that bear on the answer, each with its file
    warnings: tuple[str, ...] = ()  # what may not be as its author meant
    left_out: tuple[str, ...] = ()  # the ids of the dropped links
    origins: Mapping[str, str] = field(default_factory=dict)  # tables, by "part:attribute"
    reading: int = READING
    revised: bool = False  # the file holds something that the earlier reading took otherwise
    model: str = ""  # what a hydraulic solver needs of an EPANET file
    ids_stated: bool = False  # the study says whether ids or labels name the nodes
    given: Mapping[str, Hashable] = field(default_factory=dict)  # ids that did not come as text
    one_way: tuple[int, ...] | None = None  # links that a study makes so, if it is not directed

    def __repr__(self) -> str:
        return f"<Network {self.where}: {len(self.nodes)} nodes, {len(self.links)} links>"

    @cached_property
    def index(self) -> dict[str, int]:
        return {node: i for i, node in enumerate(self.nodes)}

    @cached_property
    def degrees(self) -> Ints:
        """The number of link ends at each node, whatever their direction."""
        return np.bincount(self.links.ravel(), minlength=len(self.nodes))

    @cached_property
    def only_forwards(self) -> Bools:
        """Which links conduct only from their first end."""
        return np.isin(np.arange(len(self.links)), self.one_way or ()) | self.directed

    @cached_property
    def pairs(self) -> int:
        """The number of links, with those in parallel counted once."""
        ends = self.links if self.directed else np.sort(self.links, axis=1)
        return len(set(map(tuple, ends.tolist())))

    @cached_property
    def _labelled(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for i, attributes in enumerate(self.node_attributes):
            labels = set(labels_in(attributes))
            number = as_number(self.nodes[i]) if "." in self.nodes[i] else None
            if number is not None and number.is_integer():  # as NumPy and pandas may write ids
                labels.add(str(int(number)))
            for label in labels:
                found.setdefault(label, []).append(i)
        return found

    def position(self, node: object) -> int | None:
        """The node with this id or, failing that, this label or name. 10.0 also finds 10."""
        name = as_id(node)
        if name in self.index:
            return self.index[name]
        matches = self._labelled.get(name, [])
        if not matches and (whole := re.fullmatch(r"(\d+)\.0+", name)):
            return self.index.get(whole[1])
        return matches[0] if len(matches) == 1 else None

    def find(self, node: object, where: str) -> int:
        """The same, for a node that must be there."""
        if (position := self.position(node)) is not None:
            return position
        name = as_id(node)
        matches = self._labelled.get(name, [])
        if matches:
            ids = some([self.nodes[i] for i in matches])
            raise InputError(f'{where}: "{name}" is the label of nodes {ids}; give an id')
        hint = suggest(name, [*self.nodes, *self._labelled]) or f"; it has {some(self.nodes)}"
        raise InputError(f'{where}: there is no node "{name}" in {self.where}{hint}')

    def clash(self, node: object) -> str | None:
        """A warning, if this names one node by its id and another by its label."""
        name = as_id(node)
        if self.ids_stated or name not in self.index:
            return None
        others = self._labelled.get(name, [])
        if not others or self.index[name] in others:
            return None
        unique = all(len(nodes) == 1 for nodes in self._labelled.values())
        choices = 'node_ids = "id"' + ' or node_ids = "label"' * unique
        return (
            f'"{name}" is taken as a node\'s id, but it is also the label of node '
            f"{self.nodes[others[0]]}; set {choices} in [network]"
        )

    @cached_property
    def _links_by_id(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for i, name in enumerate(self.link_ids):
            found.setdefault(name, []).append(i)
        found.pop("", None)
        return found

    @cached_property
    def _links_by_name(self) -> dict[str, list[int]]:
        """By name or label. Copies, such as 7#1 and 7#2, also answer to the id of their row."""
        named: dict[str, list[int]] = {}
        copies: dict[str, list[int]] = {}
        for i, (own, row) in enumerate(zip(self.link_ids, self.link_attributes, strict=True)):
            for name in set(labels_in(row)):
                named.setdefault(name, []).append(i)
            if copy := re.fullmatch(r"(.+)#\d+", own):
                copies.setdefault(copy[1], []).append(i)
        return named | copies

    @cached_property
    def _links_by_ends(self) -> dict[tuple[int, ...], list[int]]:
        found: dict[tuple[int, ...], list[int]] = {}
        for i, ends in enumerate(self.links.tolist()):
            found.setdefault(tuple(ends if self.directed else sorted(ends)), []).append(i)
        return found

    def links_called(self, name: str) -> list[int]:
        """The links with this id or, failing that, this name."""
        return self._links_by_id.get(name) or self._links_by_name.get(name, [])

    def links_between(self, a: int, b: int) -> list[int]:
        return self._links_by_ends.get((a, b) if self.directed or a < b else (b, a), [])

    def find_links(self, link: object, where: str) -> list[int]:
        """The positions of the link with this id, or of all with this name or these two ends."""
        gone = " (closed links and self-loops are dropped)" * any(self.dropped.values())
        if isinstance(link, list | tuple | np.ndarray):
            if len(link) != 2:
                raise InputError(f"{where}: a link is an id or a pair of nodes, not {link!r}")
            if found := self.links_between(*(self.find(end, where) for end in link)):
                return found
            raise InputError(f'{where}: no link goes from "{link[0]}" to "{link[1]}"{gone}')
        name, by_id = as_id(link), self._links_by_id
        if len(by_id.get(name, ())) > 1:
            raise InputError(
                f'{where}: {len(by_id[name])} links have the id "{name}"; '
                'give both ends instead: [["a", "b"]]'
            )
        if found := self.links_called(name):
            return found
        hint = "" if gone or name.isdigit() else suggest(name, [*by_id, *self._links_by_name])
        ids = f'; ids are {some(list(by_id), 3)}, or give both ends: [["a", "b"]]'
        raise InputError(f'{where}: there is no link "{name}" in {self.where}{gone}{hint or ids}')

    def describe(self, part: Part, i: int) -> str:
        """A node or link, for a message. A link gets its id, unless that is a mere row number."""
        if part == "node":
            return f"node {self.nodes[i]}"
        a, b = self.links[i]
        parallel = (np.sort(self.links, axis=1) == sorted((a, b))).all(axis=1).sum() > 1
        own = self.link_ids[i]
        named = self.format == "epanet" or not own.isdigit()
        suffix = f" ({own})" if own and (parallel or named) else ""
        return f"link {self.nodes[a]}-{self.nodes[b]}{suffix}"

    def attribute_names(self, part: Part) -> list[str]:
        return list(dict.fromkeys(chain.from_iterable(self._rows(part))))

    def values(self, part: Part, name: str, where: str) -> list[Any]:
        """An attribute, named in any letter case, of every node or link. None where it is blank."""
        names = self.attribute_names(part)
        spellings = [name] if name in names else [n for n in names if n.lower() == name.lower()]
        if not spellings:
            hint = suggest(name, names) or (f"; they have {some(names, 12)}" if names else "")
            tables = {file for key, file in self.origins.items() if key.startswith(part)}
            files = " and ".join([self.where, *sorted(tables)])
            raise InputError(f'{where}: the {part}s of {files} have no "{name}"{hint}')
        return [row.get(spellings[0]) for row in self._rows(part)]

    def origin(self, part: Part, name: str) -> str:
        """The file that an attribute came from."""
        return self.origins.get(f"{part}:{name.lower()}", self.where)

    def numbers(
        self, part: Part, name: str, where: str, needed: Iterable[int] | None = None
    ) -> Floats:
        """A numeric attribute of every node or link. NaN where it is blank.

        If only some are `needed`, those may not be blank, and the others may be anything.
        """
        values, origin = self.values(part, name, where), self.origin(part, name)
        numbers = [as_number(value) for value in values]
        among = range(len(values)) if needed is None else needed
        missing = [i for i in among if numbers[i] is None]
        for i in missing:
            if values[i] is not None:
                raise InputError(
                    f'{where}: "{name}" of {self.describe(part, i)} in {origin} '
                    f"should be a number, not {values[i]!r}"
                )
        if missing and needed is not None:
            names = first_of([self.describe(part, i) for i in missing[:6]], len(missing))
            raise InputError(f'{where}: "{name}" is missing in {origin} for {names}')
        return np.array(numbers, dtype=float)

    def reached(self, sources: Iterable[int], backwards: bool = False) -> Bools:
        """Which nodes the sources reach when nothing has failed."""
        onward: list[list[int]] = [[] for _ in self.nodes]
        arcs = np.r_[self.links, self.links[~self.only_forwards, ::-1]]
        for a, b in (arcs[:, ::-1] if backwards else arcs).tolist():
            onward[a].append(b)
        seen = set(sources)
        front = list(seen)
        while front:
            fresh = set(onward[front.pop()]) - seen
            seen |= fresh
            front += fresh
        return np.isin(np.arange(len(self.nodes)), list(seen))

    def pieces(self) -> Ints:
        """For each node, the first node of its connected piece, ignoring direction."""
        return connected_pieces(len(self.nodes), self.links.tolist())

    def to_record(self) -> dict[str, Any]:
        """JSON data. Attributes that are not text, numbers or truth values are left out."""
        return {
            "where": self.where,
            "format": self.format,
            "directed": self.directed,
            "nodes": list(self.nodes),
            "links": self.links.tolist(),
            "link_ids": list(self.link_ids),
            "node_attributes": list(map(_plain, self.node_attributes)),
            "link_attributes": list(map(_plain, self.link_attributes)),
            "dropped": dict(self.dropped),
            "notes": list(self.notes),
            "changes": list(self.changes),
            "warnings": list(self.warnings),
            "left_out": list(self.left_out),
            "origins": dict(self.origins),
            "reading": self.reading,
            **({} if self.one_way is None else {"one_way": list(self.one_way)}),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Network":
        fields: dict[str, Any] = {k: tuple(v) if type(v) is list else v for k, v in record.items()}
        fields["links"] = np.array(record["links"], np.int64).reshape(-1, 2)
        fields.setdefault("reading", 1)
        return cls(**fields)

    def _rows(self, part: Part) -> tuple[Attributes, ...]:
        return self.node_attributes if part == "node" else self.link_attributes


def is_storable(value: object) -> bool:
    """Whether a run's folder keeps this value of an attribute."""
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _plain(attributes: Attributes) -> Attributes:
    return {name: value for name, value in attributes.items() if is_storable(value)}
