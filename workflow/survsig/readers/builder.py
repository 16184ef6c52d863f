"""A network while it is being read, and the rules that are the same for every format."""

import unicodedata
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from survsig.errors import InputError
from survsig.network import Attributes, Network, as_id, as_number
from survsig.readers.limits import check_size
from survsig.readers.source import Options
from survsig.text import FALLBACK, counted, some
from survsig_core.spelling import suggest

_PLACEHOLDERS = ("nan", "n/a", "na", "null", "none", "inf", "-", "?", "total", "sum")


class Link(NamedTuple):
    source: str
    target: str
    id: str
    attributes: Attributes


class NetworkBuilder:
    """What a reader fills. A `place` is where in the file something stands, such as "line 7"."""

    def __init__(self, where: str, directed: bool = False) -> None:
        self.where, self.directed = where, directed
        self.nodes: dict[str, Attributes] = {}
        self.links: list[Link] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.given: dict[str, Hashable] = {}

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"{self.where}, {place}: {cause}")

    def mention(self, node: object, place: str) -> str:
        """Add a node unless it is known, and return its id."""
        name = as_id(node)
        if name not in self.nodes:
            if not name or node is None:
                raise self.error(place, "a node's id is blank")
            self.nodes[name] = {}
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
        name = as_id(kept.pop("id", ""))
        self.links.append(Link(self.known(source, place), self.known(target, place), name, kept))
        check_size(len(self.links), "links", self.where)

    def warn_of_guess(self, where: str) -> None:
        """Say that the encoding of a file was guessed, if that can have changed anything."""
        rows = [*self.nodes.values(), *(link.attributes for link in self.links)]
        texts = [*self.nodes, *(link.id for link in self.links)]
        texts += [text for row in rows for item in row.items() for text in item]
        changed = next((t for t in texts if isinstance(t, str) and not t.isascii()), None)
        if changed:
            self.warnings.append(
                f'{where} is not UTF-8, and was read as {FALLBACK}; if "{changed}" looks wrong, '
                'set encoding in [network], such as encoding = "cp1250"'
            )

    def finish(self, format: str, options: Options) -> Network:
        if not self.nodes:
            raise InputError(f"{self.where}: the network has no nodes")
        links = self.links
        if not any(link.id for link in links):
            links = [link._replace(id=str(i)) for i, link in enumerate(links, start=1)]
        in_service = self._without_closed(links, options)
        kept = self._without_loops(in_service, options)
        directed = self.directed if options.directed is None else options.directed
        if not directed:
            self._warn_of_both_ways(kept)
        self._warn_of_odd_ids()
        index = {node: i for i, node in enumerate(self.nodes)}
        ends = [(index[link.source], index[link.target]) for link in kept]
        return Network(
            where=self.where,
            nodes=tuple(self.nodes),
            links=np.array(ends, np.int64).reshape(-1, 2),
            link_ids=tuple(link.id for link in kept),
            directed=directed,
            node_attributes=tuple(self.nodes.values()),
            link_attributes=tuple(link.attributes for link in kept),
            format=format,
            dropped={
                "closed": len(links) - len(in_service),
                "self_loops": len(in_service) - len(kept),
            },
            notes=tuple(self.notes),
            warnings=tuple(self.warnings),
            given=self.given,
        )

    def _without_closed(self, links: list[Link], options: Options) -> list[Link]:
        kept, dropped, spared = [], [], []
        for link in links:
            said = {name.lower(): value for name, value in link.attributes.items()}
            out = str(said.get("in_service")).lower() in ("false", "0", "0.0", "no")
            closed = out or str(said.get("status")).lower() == "closed"
            if {"auto": out, "drop": closed, "keep": False}[options.closed]:
                dropped.append(link)
            else:
                kept.append(link)
                spared += [link] * closed
        if dropped:
            self._note("dropped", dropped, "closed link", 'closed = "keep"')
        if spared:
            self._note("kept", spared, "closed link", 'closed = "drop"')
        return kept

    def _without_loops(self, links: list[Link], options: Options) -> list[Link]:
        loops = [link for link in links if link.source == link.target]
        if loops and options.self_loops == "drop":
            self._note("dropped", loops, "self-loop", 'self_loops = "keep"')
            return [link for link in links if link.source != link.target]
        if loops:
            self._note("kept", loops, "self-loop", 'self_loops = "drop"')
        return links

    def _note(self, verb: str, links: list[Link], noun: str, override: str) -> None:
        names = some([f"{link.id} ({link.source}-{link.target})".strip() for link in links], 4)
        self.notes.append(
            f"{verb} {counted(len(links), noun)}: {names}; {override} in [network] changes that"
        )

    def _warn_of_both_ways(self, links: list[Link]) -> None:
        arcs = Counter(link[:2] for link in links if link.source != link.target)
        mirrored = [arcs[b, a] == count for (a, b), count in arcs.items()]
        if any(mirrored) if self.directed else len(arcs) > 2 and all(mirrored):
            self.warnings.append(
                f"{self.where} lists links in both directions, and each such pair counts as two "
                "parallel links; list them once, or set directed = true in [network]"
            )

    def _warn_of_odd_ids(self) -> None:
        first: dict[object, str] = {}
        alike, words = [], []
        for node in self.nodes:
            text = " ".join(unicodedata.normalize("NFKC", node).casefold().split())
            number = as_number(text)
            words += [node] * (number is None)
            other = first.setdefault(text if number is None or number > 2**53 else number, node)
            if other != node:
                alike.append(f'"{other}" and "{node}"')
        if 0 < len(words) < len(self.nodes) and all(
            word.lower() in _PLACEHOLDERS for word in words
        ):
            self.warnings.append(
                f'{self.where}: "{words[0]}" is read as a node, although other ids are numbers'
            )
        if alike:
            self.warnings.append(
                f"{self.where}: ids that look alike are different nodes: {some(alike, 3)}"
            )


def filled(attributes: Mapping[Any, Any]) -> Attributes:
    """The attributes that are not blank, with NumPy's scalars as Python's."""
    kept = {}
    for name, given in attributes.items():
        value = given.item() if isinstance(given, np.generic) else given
        plain = type(value) in (str, float)
        if value is not None and not (plain and (value == "" or value != value)):
            kept[str(name)] = value
    return kept
