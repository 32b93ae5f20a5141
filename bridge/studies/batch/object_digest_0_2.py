"""The digest that release 0.2 stored of a policy given as an object. Any change here locks its batches out."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from bridge.studies.batch.sources import is_installed, module_file

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_BOOKKEEPING = ("_abc_impl", "__slotnames__", "__firstlineno__", "__dict__", "__weakref__", "__dataclass_fields__")


def object_digest(subject: object) -> str:
    digest, seen = hashlib.sha256(), {}
    waiting: list[Any] = [subject]
    while waiting:
        value = waiting.pop()
        digest.update(f"{type(value).__name__}:{repr(value) if type(value) in _PLAIN else ''};".encode())
        if type(value) in (list, tuple) and all(type(item) in _PLAIN for item in value):
            waiting.append(repr(value))
        elif type(value) not in _PLAIN and id(value) not in seen:
            seen[id(value)] = value  # kept alive, so that no later object gets its id
            with suppress(Exception):
                waiting += list(_contents(value))
    return digest.hexdigest()


def _contents(value: Any) -> Iterator[object]:
    if isinstance(value, ModuleType):
        yield value.__name__
        if _is_users(value.__name__):
            yield {name: each for name, each in vars(value).items() if not name.startswith("__")}
    elif isinstance(value, type | FunctionType):
        yield value.__qualname__
        if _is_users(value.__module__):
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
        yield from ([recipe] if isinstance(recipe, str) else (*recipe[:3], *(list(each or ()) for each in recipe[3:5])))


def _is_users(name: str) -> bool:
    file = module_file(name)
    return sys.modules.get(name) is None or name == "__main__" or bool(file and not is_installed(file))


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
