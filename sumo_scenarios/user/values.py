"""The one reader of SUMO's booleans, times and paths, as typed in a configuration or returned by ``getOption``."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from controller import InputError

_TRUE = ("1", "yes", "true", "on", "x", "t")
_FALSE = ("0", "no", "false", "off", "-", "f")
_CLOCK_UNITS = {1: (1,), 3: (3600, 60, 1), 4: (86400, 3600, 60, 1)}  # s, by the number of parts
SUMO_VARIABLES = r"\$\{(?:LOCALTIME|UTC|PID)\}"
"""The pattern of those variables that SUMO fills in itself, and not from the environment."""
_VARIABLE = re.compile(rf"(?!{SUMO_VARIABLES})\$\{{(.+?)\}}")


def as_bool(text: str) -> bool:
    word = expand(text).strip().lower()
    if word not in _TRUE + _FALSE:
        raise InputError(f"{text!r} is neither true nor false. Write one of those")
    return word in _TRUE


def as_seconds(text: str) -> float:
    """A number of seconds, ``h:m:s`` or ``d:h:m:s``, rounded to SUMO's whole milliseconds."""
    parts = expand(text).split(":")
    with suppress(KeyError, ValueError, OverflowError):
        units = _CLOCK_UNITS[len(parts)]
        return sum(unit * _milliseconds(float(part)) for unit, part in zip(units, parts, strict=True)) / 1000
    raise InputError(f"{text!r} is no time. Write seconds, with a decimal point, or hours:minutes:seconds")


def as_paths(text: str, folder: Path) -> list[Path]:
    """The files of a comma-separated list. Relative ones start at ``folder``."""
    return [as_path(name, folder) for name in as_list(text)]


def as_path(name: str, folder: Path) -> Path:
    """One file, whose name may hold percent escapes, or backslashes from Windows."""
    name = name.replace("\\", "/")
    decoded, literal = folder / unquote(name), folder / name
    # Path.exists raises on a name that is too long.
    return literal if os.path.exists(literal) and not os.path.exists(decoded) else decoded  # noqa: PTH110


def as_list(text: str) -> list[str]:
    return [item.strip() for item in expand(text).split(",") if item.strip()]


def expand(text: str) -> str:
    """Fill in ``${NAME}`` and a leading ``~``. As in SUMO, a variable that is not set is empty."""
    text = re.sub(r"(^|,)~", r"\1${HOME}", text)
    return _VARIABLE.sub(lambda match: _variable(match[1]), text)


def unset_variables(text: str) -> list[str]:
    return [name for name in _VARIABLE.findall(text) if not _variable(name)]


def _variable(name: str) -> str:
    return os.environ.get(name, os.environ.get("USERPROFILE", "") if name == "HOME" else "")


def _milliseconds(seconds: float) -> int:
    return int(seconds * 1000 + math.copysign(0.5, seconds))
