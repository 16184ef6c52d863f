"""Short digests of data and of code, which tell whether a study has changed."""

import ast
import functools
import hashlib
import inspect
import json
import sys
import sysconfig
import textwrap
from collections.abc import Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

DEPTH = 12  # of objects within objects that a function refers to
_DATA = (str, int, float, tuple, dict, np.ndarray)


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]


def plain_source(source: str) -> str:
    """Python source without its comments and layout."""
    return ast.unparse(ast.parse(textwrap.dedent(source)))


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own, and not Python's or an installed package's."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    if file is None or module.__name__.startswith("survsig"):
        return False
    installed = {"site-packages", "dist-packages"}.intersection(Path(file).parts)
    return not installed and not Path(file).is_relative_to(sysconfig.get_path("stdlib"))


class Inventory:
    """Describes an object as JSON data: for a function, its source and the values that it uses."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()  # those of the user's that were met
        self._open: list[int] = []

    def describe(self, thing: object) -> object:
        if thing is None or isinstance(thing, str | bytes | int | float | complex | np.generic):
            return repr(thing.item() if isinstance(thing, np.generic) else thing)
        if id(thing) in self._open or len(self._open) > DEPTH:
            return "..."
        self._open.append(id(thing))
        try:
            return self._parts(thing)
        finally:
            self._open.pop()

    def _parts(self, thing: object) -> object:
        if isinstance(thing, np.ndarray):
            return self.describe(thing.tolist())
        if isinstance(thing, list | tuple):
            return list(map(self.describe, thing))
        if isinstance(thing, set | frozenset):
            return sorted(json.dumps(self.describe(item)) for item in thing)
        if isinstance(thing, Mapping):
            return self.describe({json.dumps(self.describe(item)) for item in thing.items()})
        if isinstance(thing, functools.partial):
            return self.describe((thing.func, thing.args, thing.keywords))
        if isinstance(thing, MethodType):
            return self.describe((thing.__func__, thing.__self__))
        if isinstance(thing, CodeType):
            return self.describe((thing.co_code, thing.co_consts, thing.co_names))
        if isinstance(thing, ModuleType):
            return [thing.__name__, self._own(thing) and _source(thing)]
        if isinstance(thing, FunctionType | type):
            if not self._own(sys.modules.get(thing.__module__)):
                return f"{thing.__module__}.{thing.__qualname__}"
            if isinstance(thing, FunctionType):
                return self._function(thing)
            public = {k: v for k, v in vars(thing).items() if callable(v) or k[0] != "_"}
            return self.describe((public, thing.__bases__))
        if hasattr(thing, "is_multigraph"):  # its other fields are caches
            return self.describe([getattr(thing, part, None) for part in ("nodes", "adj")])
        if isinstance(thing, range | Path):
            return repr(thing)
        state = getattr(thing, "__dict__", {})
        if not self._own(sys.modules.get(type(thing).__module__)):  # leave out a library's innards
            state = {k: v for k, v in state.items() if k[0] != "_" and isinstance(v, _DATA)}
        return self.describe((type(thing), state, getattr(thing, "__wrapped__", None)))

    def _own(self, module: ModuleType | None) -> bool:
        if module is not None and is_users(module):
            self.modules.add(module)
        return is_users(module)

    def _function(self, function: FunctionType) -> object:
        code, space = function.__code__, function.__globals__
        used = {name: space[name] for name in _names(code) if name in space}
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        body = None if code.co_name == "<lambda>" else _source(code)
        return self.describe(
            (body or code, function.__defaults__, function.__kwdefaults__, cells, used)
        )


def _names(code: CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _source(thing: ModuleType | CodeType) -> str | None:
    try:
        return plain_source(inspect.getsource(thing))
    except (OSError, TypeError, SyntaxError):
        return None
