"""Digests of code, which are equal in any two processes that hold the same code."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from bridge.results import storage

PACKAGES = ("bridge", "controller", "sumo_scenarios")

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_BOOKKEEPING = ("_abc_impl", "__slotnames__", "__firstlineno__", "__dict__", "__weakref__", "__dataclass_fields__")


@cache
def own_version() -> str:
    """Two checkouts can carry one version number, so the source itself counts too."""
    root, digest, versions = Path(__file__).parents[3], hashlib.sha256(), storage.versions()
    for name in sorted(path.relative_to(root).as_posix() for each in PACKAGES for path in (root / each).rglob("*.py")):
        digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"ring-cosim {versions['ring-cosim']} (source {digest.hexdigest()[:8]}) with SUMO {versions['eclipse-sumo']}"


def is_installed(path: Path) -> bool:
    in_python = path.is_relative_to(sysconfig.get_path("stdlib"))
    return in_python or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


class Description:
    """Follows an object through its state, its code and all that the code names, up to installed libraries.

    A pickle would not do, since its bytes differ from process to process.
    """

    def __init__(self, subject: object) -> None:
        self.modules: set[ModuleType] = set()
        """The user's own, among those met."""
        self._hash = hashlib.sha256()
        self._seen: dict[int, object] = {}
        waiting = [subject]
        while waiting:
            waiting += self._parts(waiting.pop())
        self.digest = self._hash.hexdigest()

    def _parts(self, value: Any) -> list[object]:
        self._hash.update(f"{type(value).__name__}:{repr(value) if type(value) in _PLAIN else ''};".encode())
        if type(value) in _PLAIN:
            return []
        if type(value) in (list, tuple) and all(type(item) in _PLAIN for item in value):
            return [repr(value)]
        if id(value) in self._seen:
            return []
        self._seen[id(value)] = value  # kept alive, so that no later object gets its id
        with suppress(Exception):  # what cannot be looked into counts by its type
            return list(self._contents(value))
        return []

    def _contents(self, value: Any) -> Iterator[object]:
        if isinstance(value, ModuleType):
            yield value.__name__
            if self._is_users(value.__name__):
                yield {name: each for name, each in vars(value).items() if not name.startswith("__")}
        elif isinstance(value, type | FunctionType):
            yield value.__qualname__
            if self._is_users(value.__module__):
                yield from _of_class(value) if isinstance(value, type) else _of_function(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_varnames, *value.co_consts)
        elif isinstance(value, staticmethod | classmethod):
            yield value.__func__
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif hasattr(value, "py_func"):  # compiled by numba
            yield value.py_func
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=repr)
        elif type(value) in (list, tuple):
            yield from value
        elif type(value) is dict:
            yield from (part for item in value.items() for part in item)
        elif hasattr(value, "tolist"):
            yield value.tolist()
        else:
            recipe = value.__reduce_ex__(4)
            yield from (
                [recipe] if isinstance(recipe, str) else (*recipe[:3], *(list(each or ()) for each in recipe[3:5]))
            )

    def _is_users(self, name: str) -> bool:
        module = sys.modules.get(name)
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None)
        if name.partition(".")[0] in PACKAGES or file is None or is_installed(Path(file)):
            return False
        self.modules.add(module)
        return True


def _of_class(kind: type) -> Iterator[object]:
    yield from kind.__bases__
    yield {name: value for name, value in sorted(vars(kind).items()) if name not in _BOOKKEEPING}


def _of_function(function: FunctionType) -> Iterator[object]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _globals_named(function.__code__, function.__globals__)


def _globals_named(code: CodeType, namespace: Mapping[str, object]) -> Iterator[object]:
    yield from (namespace[name] for name in code.co_names if name in namespace)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_named(constant, namespace)
