"""Compiling plain functions with numba, and keeping the result on disk where that is possible."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function, compiler: Callable[..., Any] = njit, **options: Any) -> Function:
    """``compiler(**options)(function)``, cached. Where no folder can be written to, each process compiles anew.

    numba notices changes to a function's own file alone. So the name under which it is cached also holds a digest of
    the files of the compiled functions that its module has imported.
    """
    origins = {getattr(each, "py_func", None) for each in function.__globals__.values() if hasattr(each, "overloads")}
    files = sorted({inspect.getfile(origin) for origin in origins if origin} - {inspect.getfile(function)})
    function = rebound(function)
    function.__qualname__ += "".join(f"_{_digest(file)}" for file in files)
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


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()[:6]
