"""A network as it was read: ids as text, links in the order of the file, and their attributes."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np

from survsig.errors import InputError
from survsig.text import some
from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.spelling import suggest

Attributes = dict[str, Any]
Part = Literal["node", "link"]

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
    warnings: tuple[str, ...] = ()  # what may not be as its author meant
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
            labels = {as_id(v) for k, v in attributes.items() if k.lower() in ("label", "name")}
            number = as_number(self.nodes[i]) if "." in self.nodes[i] else None
            if number is not None and number.is_integer():  # as NumPy and pandas may write ids
                labels.add(str(int(number)))
            for label in labels:
                found.setdefault(label, []).append(i)
        return found

    def find(self, node: object, where: str) -> int:
        """The position of the node with this id or, failing that, this label or name."""
        name = as_id(node)
        if name in self.index:
            return self.index[name]
        matches = self._labelled.get(name, [])
        if len(matches) == 1:
            return matches[0]
        if matches:
            ids = some([self.nodes[i] for i in matches])
            raise InputError(f'{where}: "{name}" is the label of nodes {ids}; give an id')
        hint = suggest(name, [*self.nodes, *self._labelled]) or f"; it has {some(self.nodes)}"
        raise InputError(f'{where}: there is no node "{name}" in {self.where}{hint}')

    def describe(self, part: Part, i: int) -> str:
        """A node or link, for a message. One of several in parallel also gets its id."""
        if part == "node":
            return f"node {self.nodes[i]}"
        a, b = self.links[i]
        parallel = (np.sort(self.links, axis=1) == sorted((a, b))).all(axis=1).sum() > 1
        suffix = f" ({self.link_ids[i]})" if parallel and self.link_ids[i] else ""
        return f"link {self.nodes[a]}-{self.nodes[b]}{suffix}"

    def attribute_names(self, part: Part) -> list[str]:
        return list(dict.fromkeys(name for row in self._rows(part) for name in row))

    def values(self, part: Part, name: str, where: str) -> list[Any]:
        """An attribute, named in any letter case, of every node or link. None where it is blank."""
        names = self.attribute_names(part)
        spellings = [name] if name in names else [n for n in names if n.lower() == name.lower()]
        if not spellings:
            hint = suggest(name, names) or (f"; they have {some(names, 12)}" if names else "")
            raise InputError(f'{where}: the {part}s of {self.where} have no "{name}"{hint}')
        return [row.get(spellings[0]) for row in self._rows(part)]

    def numbers(self, part: Part, name: str, where: str) -> Floats:
        """A numeric attribute of every node or link. NaN where it is blank."""
        values = self.values(part, name, where)
        numbers = [as_number(value) for value in values]
        for i, (value, number) in enumerate(zip(values, numbers, strict=True)):
            if value is not None and number is None:
                raise InputError(
                    f'{where}: "{name}" of {self.describe(part, i)} in {self.where} '
                    f"should be a number, not {value!r}"
                )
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
        parent = list(range(len(self.nodes)))

        def root(v: int) -> int:
            while parent[v] != v:
                parent[v] = parent[parent[v]]
                v = parent[v]
            return v

        for a, b in self.links.tolist():
            low, high = sorted((root(a), root(b)))
            parent[high] = low
        return np.array([root(v) for v in range(len(parent))])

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
            "warnings": list(self.warnings),
            **({} if self.one_way is None else {"one_way": list(self.one_way)}),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Network":
        fields: dict[str, Any] = {k: tuple(v) if type(v) is list else v for k, v in record.items()}
        fields["links"] = np.array(record["links"], np.int64).reshape(-1, 2)
        return cls(**fields)

    def _rows(self, part: Part) -> tuple[Attributes, ...]:
        return self.node_attributes if part == "node" else self.link_attributes


def _plain(attributes: Attributes) -> Attributes:
    return {
        name: value
        for name, value in attributes.items()
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    }
