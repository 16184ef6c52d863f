"""A network while it is being read, and the rules that are the same for every format."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain, count
from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.network import Attributes, Network, Part, as_id, as_number
from survsig.readers.limits import check_size
from survsig.readers.source import Remarks, Source
from survsig.text import FALLBACK, some
from survsig_core.spelling import suggest

_PLACEHOLDERS = ("nan", "n/a", "na", "null", "none", "inf", "-", "?", "total", "sum")


class NetworkBuilder:
    """What a reader fills. A `place` is where in the file something stands, such as "line 7"."""

    def __init__(self, source: Source | str, directed: bool = False) -> None:
        self.where = source if isinstance(source, str) else source.where
        self.remarks = Remarks() if isinstance(source, str) else source.remarks
        self.directed = directed
        self.nodes: dict[str, Attributes] = {}
        self.index: dict[str, int] = {}  # the position of each node
        self.ends: list[int] = []  # from and to, link after link
        self.link_ids: list[str] = []  # blank where the file gives none
        self.link_attributes: list[Attributes] = []
        self.multiplicity: str | None = None  # the attribute, where the format defines one
        self.model = ""
        self.origins: dict[str, str] = {}
        self.given: dict[str, Hashable] = {}

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"{self.where}, {place}: {cause}")

    def note(self, text: str) -> None:
        self.remarks.notes.append(text)

    def change(self, text: str) -> None:
        self.remarks.change(self.where, text)

    def warn(self, text: str) -> None:
        self.remarks.warnings.append(f"{self.where}: {text}")

    def mention(self, node: object, place: str) -> str:
        """Add a node unless it is known, and return its id."""
        name = as_id(node)
        if name not in self.nodes:
            if not name or node is None:
                raise self.error(place, "a node's id is blank")
            self.nodes[name], self.index[name] = {}, len(self.index)
            check_size(len(self.nodes), "nodes", self.where)
            if not isinstance(node, str):
                self.given[name] = node if isinstance(node, Hashable) else name
        return name

    def add_node(self, node: object, attributes: Mapping[Any, Any], place: str) -> None:
        if as_id(node) in self.nodes:
            raise self.error(place, f'node "{as_id(node)}" is defined twice')
        self.nodes[self.mention(node, place)].update(filled(attributes))

    def known(self, node: object, place: str) -> str:
        """The id of a node that must have been added."""
        name = as_id(node)
        if name not in self.nodes:
            raise self.error(place, f'node "{name}" is not defined{suggest(name, self.nodes)}')
        return name

    def add_link(
        self, source: object, target: object, attributes: Mapping[Any, Any], place: str
    ) -> None:
        """Add a link between known nodes. An attribute "id" becomes its id."""
        kept = filled(attributes)
        self.ends += self.index[self.known(source, place)], self.index[self.known(target, place)]
        self.link_ids.append(as_id(kept.pop("id", "")))
        self.link_attributes.append(kept)
        check_size(len(self.link_ids), "links", self.where)

    def set_ends(self, sources: list[str], targets: list[str]) -> None:
        """Fill an empty network from two columns of ids. The links' ids and attributes follow."""
        check_size(len(sources), "links", self.where)
        ends = [""] * (2 * len(sources))
        ends[0::2], ends[1::2] = sources, targets
        self.index = defaultdict(count().__next__)
        self.ends = list(map(self.index.__getitem__, ends))
        self.index.default_factory = None
        check_size(len(self.index), "nodes", self.where)
        self.nodes = {node: {} for node in self.index}

    def rename(self, names: Mapping[str, str]) -> None:
        """Give every node a new id."""
        self.nodes = {names[node]: attributes for node, attributes in self.nodes.items()}
        self.index = dict(zip(self.nodes, count()))
        self.given = {}

    def join(
        self, part: Part, source: Source, rows: Iterable[tuple[Attributes, Attributes]]
    ) -> None:
        """Add a table's values to the attributes of nodes or links. The table's values win."""
        own = self.nodes.values() if part == "node" else self.link_attributes
        spelling = {name.lower(): name for name in chain.from_iterable(own)}
        added: dict[str, None] = {}
        replaced: dict[str, None] = {}
        for attributes, values in rows:
            for column, found in values.items():
                name = spelling.get(column.lower(), column)
                if attributes.get(name, found) != found:
                    replaced[name] = None
                    self.remarks.revised |= name != column
                attributes[name], added[name] = found, None
        self.origins |= {f"{part}:{name.lower()}": source.where for name in added}
        if replaced:
            source.note(f"its values of {some(list(replaced))} replace those of {self.where}")
        if source.guessed:
            self.warn_of_guess(source.where)

    def warn_of_guess(self, where: str) -> None:
        """Say that the encoding of a file was guessed, if that can have changed anything."""
        rows = chain(self.nodes.values(), self.link_attributes)
        cells = (text for row in rows for item in row.items() for text in item)
        texts = chain(self.nodes, self.link_ids, cells)
        changed = next((t for t in texts if isinstance(t, str) and not t.isascii()), None)
        if changed:
            self.remarks.warnings.append(
                f'{where} is not UTF-8, and was read as {FALLBACK}; if "{changed}" looks wrong, '
                'set encoding in [network], such as encoding = "cp1250"'
            )

    def network(self, format: str, directed: bool) -> Network:
        """All that was read. Links that have no ids are numbered."""
        if not self.nodes:
            raise InputError(f"{self.where}: the network has no nodes")
        check_size(len(self.link_ids), "links", self.where)
        ends = np.fromiter(self.ends, np.int64, len(self.ends))
        numbers = map(str, range(1, len(self.link_ids) + 1))
        return Network(
            where=self.where,
            nodes=tuple(self.nodes),
            links=ends.reshape(-1, 2),
            link_ids=tuple(self.link_ids if any(self.link_ids) else numbers),
            directed=directed,
            node_attributes=tuple(self.nodes.values()),
            link_attributes=tuple(self.link_attributes),
            format=format,
            given=self.given,
            model=self.model,
        )

    def warn_of_odd_ids(self) -> None:
        nodes = list(self.nodes)
        text = "\0".join(nodes)
        if text.replace("\0", "").isdigit() and text.isascii() and not re.search(r"\b0\d", text):
            return
        folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
        folded = re.sub(r"\.(?=\0|$)", "", folded)
        unique = folded == text or (text.isascii() and folded.upper() == text)
        if unique and not re.search(r"\0[-+.\d]", f"\0{text}"):
            return
        text = folded
        keys: Sequence[str | float] = [
            _comparable(name) if name[:1] in "0123456789+-." else name for name in text.split("\0")
        ]
        if len(keys) != len(nodes):
            return
        words = [node for node, key in zip(nodes, keys, strict=True) if isinstance(key, str)]
        if 0 < len(words) < len(nodes) and all(word.lower() in _PLACEHOLDERS for word in words):
            self.warn(f'"{words[0]}" is read as a node, although other ids are numbers')
        if len(set(keys)) < len(keys):
            first = dict(zip(reversed(keys), reversed(nodes), strict=True))
            pairs = ((first[key], node) for key, node in zip(keys, nodes, strict=True))
            alike = [f'"{other}" and "{node}"' for other, node in pairs if other != node]
            self.warn(f"ids that look alike are different nodes: {some(alike, 3)}")


def _comparable(text: str) -> str | float:
    number = as_number(text)
    return text if number is None or number > 2**53 else number


def filled(attributes: Mapping[Any, Any]) -> Attributes:
    """The attributes that are not blank, with NumPy's scalars as Python's."""
    kept = {}
    for name, given in attributes.items():
        value = given.item() if isinstance(given, np.generic) else given
        plain = type(value) in (str, float)
        if value is not None and not (plain and (value == "" or value != value)):
            kept[str(name)] = value
    return kept
