"""An object as workers get it, with the user's code in full, and a digest of just that."""

import functools
import hashlib
import io
import sys
from contextlib import ExitStack
from pathlib import PurePath
from types import CodeType
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np

from bridge.studies.batch.sources import is_users

_CACHED_FUNCTION = type(functools.cache(len))
_INCIDENTAL = {
    *("__file__", "__path__", "__cached__", "__spec__", "__loader__", "__firstlineno__", "__doc__"),
    *("__slotnames__", "__warningregistry__", "_cloudpickle_submodules"),
}
"""Where code lies and what has been done with it so far, which differ between processes with the same code."""


class Pickled(NamedTuple):
    content: bytes
    digest: str
    words: set[str]
    """Every string and name in it."""


def pickled(subject: object) -> Pickled:
    content, comparable = io.BytesIO(), io.BytesIO()
    describer = _Describer(comparable)
    with ExitStack() as stack:  # a worker elsewhere cannot import the user's own modules
        for name, module in list(sys.modules.items()):
            is_new = name not in cloudpickle.list_registry_pickle_by_value()
            if is_users(name) and is_new and name == module.__name__:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Sender(content).dump(subject)
        describer.dump(subject)
    return Pickled(content.getvalue(), hashlib.sha256(comparable.getbuffer()).hexdigest(), describer.words)


class _Sender(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """cloudpickle would send a cached function by its name alone, and a cached property not at all."""
        if isinstance(value, _CACHED_FUNCTION) and not _is_importable(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is functools.cached_property:
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _is_importable(module: str) -> bool:
    return module in sys.modules and module != "__main__" and not is_users(module)


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Describer(_Sender):
    """Writes the same, less what is known to differ by chance. Any chance that is left only prevents resuming."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.words: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        recipe = super().reducer_override(value)
        if isinstance(value, type) and recipe is not NotImplemented and len(recipe) > 2:
            return recipe[0], recipe[1][:-2], *recipe[2:]  # without the random id that cloudpickle gives a class
        return recipe

    def persistent_id(self, value: Any) -> Any:
        """What to write in place of a value, or None for the value itself."""
        kind = type(value)
        if kind is str or issubclass(kind, PurePath):
            self.words.add(str(value))
            return ascii(value).encode()  # equal strings may or may not be one object
        if kind is CodeType:
            return value.replace(co_filename="", co_firstlineno=1, co_linetable=b"")
        if kind in (set, frozenset):
            return sorted(value, key=repr)
        if kind is dict and not _INCIDENTAL.isdisjoint(value):
            return {key: each for key, each in value.items() if key not in _INCIDENTAL}
        if kind is TypeVar:
            return value.__name__
        if kind.__module__ == "numba.core.registry":  # a compiled function has a random id
            return value.py_func, value.targetoptions
        if hasattr(kind, "__dlpack__") and hasattr(kind, "tolist") and not issubclass(kind, np.ndarray):
            return str(value.dtype), value.tolist()  # a tensor's pickle holds its address
        return None
