"""A study: a network, when it works, what can fail, and what to compute."""

import copy
import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.network import Network
from survsig.schema import Table
from survsig.study.components import build_system, parse_types
from survsig.study.digest import digest
from survsig.study.explain import ExplainSettings, check_explainable
from survsig.study.failing import check_components, parse_components
from survsig.study.kinds import parse_structure, restore_structure
from survsig.study.lifetimes import Lifetime, with_common_cause
from survsig.study.network_table import load_network
from survsig.study.one_way import two_way_warnings
from survsig.study.selection import Positions, Scope
from survsig.study.settings import ReliabilitySettings, SignatureSettings, SurrogateSettings
from survsig.study.shocks import check_settings, shares_digest
from survsig.text import read_toml
from survsig_core import structures
from survsig_core.axes.shock import ShockAxis
from survsig_core.lifetimes.base import Independent
from survsig_core.lifetimes.components import Components


class _StudyFile(Table):
    network: Any
    structure: Any
    types: Any
    signature: Any = None
    reliability: Any = None
    surrogate: Any = None
    explain: Any = None


class Study:
    """A checked study. The arguments are dicts shaped like the tables of a study file.

    `network` may also be a networkx graph or the name of a file, `structure` a function of the
    working graph, and a type's lifetime a frozen scipy.stats distribution. Anything wrong raises
    `InputError`.

    >>> study = survsig.Study(
    ...     {"edges": [["s", "a"], ["a", "t"], ["s", "t"]]},
    ...     {"kind": "connectivity", "sources": ["s"], "targets": ["t"]},
    ...     [{"name": "cable", "links": "all"}],
    ... )
    >>> study.names
    ('cable',)
    """

    format1_tail = False  # see pipeline/stored_tail.py

    def __init__(
        self,
        network: object,
        structure: Mapping[str, Any] | Callable[[Any], bool],
        types: Sequence[Mapping[str, Any]],
        signature: Mapping[str, Any] | None = None,
        reliability: Mapping[str, Any] | None = None,
        surrogate: Mapping[str, Any] | None = None,
        explain: Mapping[str, Any] | None = None,
    ) -> None:
        tables = _StudyFile(
            network=network,
            structure=structure,
            types=types,
            signature=signature,
            reliability=reliability,
            surrogate=surrogate,
            explain=explain,
        )
        self._load(tables, "study", Path())

    @classmethod
    def from_file(cls, path: str | Path) -> "Study":
        """Read a study file. The files that it names are relative to it.

        >>> from pathlib import Path
        >>> _ = Path("ring.toml").write_text(
        ...     "network.edges = [[1, 2], [2, 3], [3, 1]]\\n"
        ...     "structure = { kind = 'connectivity', terminals = 'all' }\\n"
        ...     "types = [{ name = 'cable', links = 'all' }]"
        ... )
        >>> survsig.Study.from_file("ring.toml").names
        ('cable',)
        """
        study = cls.__new__(cls)
        study._load(_StudyFile.parse(read_toml(path), str(path)), str(path), Path(path).parent)
        return study

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Study":
        """The study that `to_record` described. This reads no file and runs no user code."""
        types = [
            kind | {key: Positions(kind[key]) for key in kind.keys() & {"nodes", "links", "valves"}}
            for kind in record["types"]
        ]
        tables = {key: record.get(key) for key in _StudyFile.model_fields}
        tables |= {"network": Network.from_record(json.loads(record["network"])), "types": types}
        study = cls.__new__(cls)
        study._load(_StudyFile(**tables), record["where"], Path(), stored=True)
        study.warnings = list(record["warnings"])
        return study

    def _load(self, tables: _StudyFile, where: str, base: Path, stored: bool = False) -> None:
        def table(given: object) -> object:
            return {} if given is None else given

        self.where = where
        self.signature = SignatureSettings.parse(table(tables.signature), f"{where}, [signature]")
        self.surrogate: SurrogateSettings | None = None
        if tables.surrogate is not None or self.signature.method == "surrogate":
            self.surrogate = SurrogateSettings.parse(
                table(tables.surrogate), f"{where}, [surrogate]"
            )
        self.network = load_network(tables.network, f"{where}, [network]", base)
        self.origin = (dict(tables), base) if self.network.revised else None  # to read it again
        self._scope = Scope(self.network, base)
        read_structure = restore_structure if stored else parse_structure
        self.structure = read_structure(tables.structure, self._scope, f"{where}, [structure]")
        self.types = parse_types(tables.types, self._scope, where)
        self.names = tuple(kind.name for kind in self.types)
        self.system = self._scope.system = build_system(self.network, self.types)
        self.reliability = ReliabilitySettings.parse(
            table(tables.reliability), self.names, f"{where}, [reliability]"
        )
        self._check_settings()
        if self.timeless and self.reliability.times is None:
            self.reliability = replace(self.reliability, times=np.zeros(1))
        self.types = self.with_lifetimes().types  # at the study's confidence
        for kind in () if stored else self.types:  # a stored study has passed these
            check_components(kind.components, kind.values, f'{where}, type "{kind.name}"')
        self.explain: ExplainSettings | None = None
        if tables.explain is not None or self.repaired:
            self.explain = ExplainSettings.parse(table(tables.explain), f"{where}, [explain]")
            cause = bool(self.reliability.common_cause)
            check_explainable(self.types, cause, self.steady, where)

    def _check_settings(self) -> None:
        """Refuse settings that do not suit the types."""
        where = self.where
        timed = self.reliability.times is not None or self.timeless
        self.signature.check(self.lifetimes is not None, timed, f"{where}, [signature]")
        check_settings(self.types, self.signature, self.surrogate is not None, where)
        if self.surrogate:
            self.surrogate.check(len(self.types), f"{where}, [surrogate]")
        if cause := self.reliability.common_cause:
            place = f"{where}, [reliability] common_cause"
            if self.lifetimes is None:
                raise InputError(f"{place}: this needs types with lifetimes")
            with_common_cause(dict(zip(self.names, self.components, strict=True)), cause, place)

    @property
    def components(self) -> tuple[Components, ...]:
        """For each type, how each of its components fails."""
        return tuple(kind.components for kind in self.types)

    @property
    def lifetimes(self) -> tuple[Lifetime, ...] | None:
        """For each type, the lifetime that weighs its axis."""
        given = tuple(kind.lifetime for kind in self.types if kind.lifetime is not None)
        return given if len(given) == len(self.types) else None

    @property
    def timeless(self) -> bool:
        """Whether there are only fixed probabilities, and so one answer in place of a curve."""
        return all(kind.fixed for kind in self.components)

    @property
    def repaired(self) -> bool:
        return any(kind.mttr is not None for kind in self.components)

    @property
    def steady(self) -> bool:
        """Whether it is the steady state that is explained."""
        return self.repaired and self.explain is not None and self.explain.at is None

    def dependence(self) -> str | None:
        """Why components do not fail independently, if they do not."""
        for kind in self.types:
            if kind.name in self.reliability.betas:
                return f'type "{kind.name}" has a common_cause'
            if kind.lifetime is not None and not isinstance(kind.lifetime, Independent):
                return f'type "{kind.name}" has its lifetime from "tests"'
        return None

    def with_lifetimes(
        self,
        lifetimes: Mapping[str, Any] | None = None,
        mttr: Mapping[str, Any] | None = None,
        confidence: float | None = None,
    ) -> "Study":
        """A copy in which some types, by name, have other lifetimes or times to repair.

        Fitted lifetimes have their bounds at the `confidence`, or else at the study's.
        """
        level = confidence or self.reliability.confidence
        study, scope, types = copy.copy(self), Scope(self.network, Path()), []
        for kind in self.types:
            given = {
                "lifetime": (lifetimes or {}).get(kind.name),
                "mttr": (mttr or {}).get(kind.name),
            }
            if any(value is not None for value in given.values()):
                where = f'type "{kind.name}"'
                components = parse_components(given, kind.values, scope, where, kind.components)
                check_components(components, kind.values, where)
                kind = replace(kind, components=components)
            types.append(replace(kind, components=kind.components.at_confidence(level)))
        for warning in scope.warnings:
            logging.getLogger("survsig").warning("%s", warning)
        study.types = tuple(types)
        return study

    def with_axes(self, cut: Mapping[int, ShockAxis]) -> "Study":
        """The study with shock axes that have the coordinates of these, by type."""
        if not cut:
            return self
        study, own = copy.copy(self), self.system.shock_axes
        axes = {k: ShockAxis(own[k].exposure, axis.coordinate) for k, axis in cut.items()}
        study.system = replace(self.system, shock_axes=axes)
        return study

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(kind.members)} {kind.name}" for kind in self.types)
        return f"<Study of {self.network.where}: {self.structure.kind}; {sizes}>"

    @cached_property
    def warnings(self) -> list[str]:
        """What may not be as the author meant. Evaluates the intact system."""
        found = input_warnings(self)
        if self.structure.follows_links:
            found += two_way_warnings(self.network)
        if fault := self.structure.intact_fault():
            found.append(f"the system does not work even when nothing has failed: {fault}")
        return found + self.structure.warnings()

    def build_structure(self) -> "structures.Structure":
        """The structure function. It pickles whole, so workers need none of the user's files."""
        if self.system.groups is not None:
            return structures.Grouped(self.system, self.structure.build)
        return self.structure.build(self.system)

    def describe_component(self, component: int) -> str:
        """Such as "node a" or "link a-b"."""
        for kind in self.types:
            if component < len(kind.members):
                return kind.describe(self.network, component)
            component -= len(kind.members)
        raise IndexError("no such component")

    def identity(self) -> dict[str, str]:
        """What must stay the same within a run folder, by a name fit for a message."""
        network = self.network
        directions = network.one_way or network.directed
        return {
            "network": digest([network.nodes, network.links.tolist(), directions]),
            "structure": digest([self.structure.kind, self.structure.identity()]),
            "types": digest([kind.identity() for kind in self.types]),
            **shares_digest(self.types),
            "seed": str(self.signature.seed),
            "prune": self.signature.prune,
        }

    def to_record(self) -> dict[str, Any]:
        """The resolved study as JSON data, complete in itself."""
        return {
            "where": self.where,
            "network": json.dumps(self.network.to_record()),  # Zarr is slow on nested attributes
            "structure": {"kind": self.structure.kind} | self.structure.record(),
            "types": [kind.record() for kind in self.types],
            "signature": self.signature.model_dump(mode="json"),
            "surrogate": self.surrogate.model_dump(mode="json") if self.surrogate else None,
            "reliability": self.reliability.record(),
            "warnings": list(self.warnings),
            **({"explain": self.explain.model_dump(mode="json")} if self.explain else {}),
            **({"format1_tail": True} if self.format1_tail else {}),
        }


def from_tables(tables: Mapping[str, Any], where: str, base: Path) -> Study:
    """The study with these tables, whose files are under `base`."""
    study = Study.__new__(Study)
    study._load(_StudyFile.parse(tables, where), where, base)
    return study


def input_warnings(study: Study) -> list[str]:
    """The warnings that come from reading a study's files and tables, without any evaluation."""
    return [*study.network.warnings, *study.network.changes, *study._scope.warnings]
