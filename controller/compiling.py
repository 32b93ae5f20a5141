"""Compiling plain functions with numba, and keeping the result on disk where that is possible."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function, compiler: Callable[..., Any] = njit, **options: Any) -> Function:
    """``compiler(**options)(function)``, cached. Where no folder can be written to, each process compiles anew.

    numba notices changes to a function's own file alone. So the name under which it is cached also holds a digest of
    the files of the compiled functions that its module has imported.
    """
    files = sorted(_files_behind(function) - {inspect.getfile(function)})
    function = rebound(function)
    function.__qualname__ += f"_{_digest(*files)}"
    options = {"error_model": "numpy"} | options
    try:
        return cast(Function, compiler(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, compiler(**options)(function))


def rebound(function: Function, **names: object) -> Function:
    """A copy of a function in which these global names mean something else, such as a helper's compiled form."""
    scope = function.__globals__ | names if names else function.__globals__
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__, function.__closure__)
    copy.__qualname__, copy.__module__, copy.__doc__ = function.__qualname__, function.__module__, function.__doc__
    return cast(Function, copy)


def _files_behind(function: Callable[..., object]) -> set[str]:
    """Those of the compiled functions that a function's module knows, and of those that theirs know."""
    files, seen, waiting = set(), set(), [function]
    while waiting:
        scope = waiting.pop().__globals__
        if id(scope) not in seen:
            seen.add(id(scope))
            origins = [each.py_func for each in scope.values() if is_jitted(each)]
            files |= set(map(inspect.getfile, origins))
            waiting += origins
    return files


@cache
def _digest(*files: str) -> str:
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()[:8]
