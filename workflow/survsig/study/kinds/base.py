"""What every kind of [structure] offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from survsig.study.selection import Scope
from survsig_core import structures
from survsig_core.arrays import Ints
from survsig_core.system import System


class Kind(ABC):
    """A checked [structure] table. Checking it must not touch `structures`, which loads numba."""

    kind: ClassVar[str]
    follows_links = True  # so that it matters which of them the study declares `one_way`

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        """Subclasses check `table`, which comes without its "kind"."""
        self.network = scope.network
        self.roles: dict[str, Ints] = {}  # the nodes that it names, by key, such as "sources"

    @classmethod
    def restore(cls, record: dict[str, Any], scope: Scope, where: str) -> Self:
        return cls(record, scope, where)

    @abstractmethod
    def build(self, system: System) -> "structures.Structure": ...

    @abstractmethod
    def describe(self) -> str:
        """The words that follow "The system works when"."""

    @abstractmethod
    def intact_fault(self) -> str | None:
        """Why the system does not work when nothing has failed, or None if it does."""

    def warnings(self) -> list[str]:
        """What else is amiss when nothing has failed. Like `intact_fault`, this may evaluate."""
        return []

    def record(self) -> dict[str, Any]:
        """JSON data that `restore` accepts."""
        return {role: self.ids(role) for role in self.roles}

    def identity(self) -> object:
        """JSON data that changes whenever the structure function of one network does."""
        return self.record()

    def ids(self, role: str) -> list[str]:
        return [self.network.nodes[i] for i in self.roles[role]]
