"""A user's function, from a file or from Python, packed so that it travels without its files."""

import ast
import sys
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from survsig.errors import InputError
from survsig.study.digest import Inventory, digest, plain_source
from survsig.text import locate, read_text
from survsig_core.spelling import suggest


class UserCode(Protocol):
    label: str
    digest: str
    text: bytes  # holds every name that the code spells out

    def pack(self) -> bytes:
        """The function, pickled by value."""


class FileFunction:
    """A function in a file, which is read and checked at once but run only when it is packed."""

    def __init__(self, label: str, base: Path, where: str, key: str) -> None:
        file, _, self.name = label.rpartition(":")
        if not file or not self.name.isidentifier():
            raise InputError(f'{where}: "{key}" should be "file.py:name", not "{label}"')
        self.label, self.where, self.path = label, where, locate(file, base).absolute()
        self.sources = {self.path: read_text(locate(file, base))}
        self._add_neighbours(self.path)
        self.digest = digest([self.name, *map(plain_source, self.sources.values())])
        self.text = "".join(self.sources.values()).encode()

    def _add_neighbours(self, path: Path) -> None:
        """Read the modules beside the file that it imports."""
        try:
            tree = ast.parse(self.sources[path])
        except SyntaxError as error:
            raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
        for node in ast.walk(tree):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module or ""] if isinstance(node, ast.ImportFrom) else names:
                top = self.path.parent / name.partition(".")[0]
                package = sorted(top.rglob("*.py")) if name and top.is_dir() else []
                for other in [top.parent / f"{top.name}.py", *package]:
                    if other.is_file() and other not in self.sources:
                        self.sources[other] = read_text(other)
                        self._add_neighbours(other)

    def pack(self) -> bytes:
        module = ModuleType("_survsig_structure")
        module.__file__ = str(self.path)
        before = set(sys.modules)
        sys.modules[module.__name__] = module
        sys.path.insert(0, str(self.path.parent))
        try:
            return pack(self._run(module), self._loaded().values(), self.where)
        finally:  # so that the next study reads its own files afresh
            sys.path.remove(str(self.path.parent))
            for name in self._loaded().keys() - before:
                del sys.modules[name]

    def _loaded(self) -> dict[str, ModuleType]:
        files = set(map(str, self.sources))
        return {
            name: module
            for name, module in list(sys.modules.items())
            if isinstance(module, ModuleType) and vars(module).get("__file__") in files
        }

    def _run(self, module: ModuleType) -> Callable[..., Any]:
        space = vars(module)
        try:
            exec(compile(self.sources[self.path], self.path, "exec", dont_inherit=True), space)
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.where}: loading {self.label} {failure(error)}") from None
        function: Callable[..., Any] | None = space.get(self.name)
        if not callable(function):
            hint = suggest(self.name, (name for name in space if callable(space[name])))
            raise InputError(f'{self.where}: {self.path.name} has no function "{self.name}"{hint}')
        return function


class GivenFunction:
    """A callable, handed over in Python."""

    def __init__(self, function: Callable[..., Any], where: str) -> None:
        inventory = Inventory()
        self.label = str(getattr(function, "__name__", type(function).__name__))
        self.digest = digest(inventory.describe(function))
        self.text = self._packed = pack(function, inventory.modules, where)

    def pack(self) -> bytes:
        return self._packed


class StoredFunction:
    """What a run folder keeps of a function: enough to recognise it, and no code."""

    def __init__(self, label: str, digest: str) -> None:
        self.label, self.digest, self.text = label, digest, b""

    def pack(self) -> bytes:
        raise InputError(
            f"a run folder holds no code, so {self.label} cannot be evaluated from it; "
            "run the original study"
        )


def user_code(given: object, base: Path, where: str, key: str) -> UserCode:
    """The function that a study gives under `key`."""
    if callable(given):
        return GivenFunction(given, where)
    return FileFunction(str(given), base, where, key)


def pack(function: Callable[..., Any], modules: Iterable[ModuleType], where: str) -> bytes:
    """Pickle a function, along with what it needs from the user's own modules."""
    import cloudpickle

    skipped = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    fresh = [m for m in modules if m.__name__ not in skipped and m.__name__ in sys.modules]
    for module in fresh:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"{where}: the function cannot be sent to workers ({error}); "
            "it must not refer to open files, locks or connections"
        ) from None
    finally:
        for module in fresh:
            cloudpickle.unregister_pickle_by_value(module)


def failure(error: BaseException) -> str:
    """What was raised, and where in the user's code. The first frame is the one that caught it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at line {own[-1].lineno}, in {own[-1].name}" if own else ""
    return f"raised {type(error).__name__}{place}: {error}"
