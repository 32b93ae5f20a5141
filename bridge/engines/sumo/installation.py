"""The packaged SUMO: its programs, its Python modules and what they need of the system."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from bridge.errors import RunError

_SYSTEM_LIBRARIES = {  # library: (Debian and Ubuntu package, Fedora package)
    "libGL.so.1": ("libgl1", "libglvnd-glx"),
    "libX11.so.6": ("libx11-6", "libX11"),
    "libXext.so.6": ("libxext6", "libXext"),
    "libXrender.so.1": ("libxrender1", "libXrender"),
    "libatomic.so.1": ("libatomic1", "libatomic"),
    "libexpat.so.1": ("libexpat1", "expat"),
}


def sumo_home() -> Path:
    """Always the wheel's SUMO, whatever SUMO_HOME says, so that it matches the Python modules."""
    try:
        return Path(str(metadata.distribution("eclipse-sumo").locate_file("sumo")))
    except metadata.PackageNotFoundError:
        raise RunError("the eclipse-sumo package is missing. Install ring-cosim with its dependencies") from None


@contextmanager
def packaged_data() -> Iterator[None]:
    """libsumo looks for emission tables and the like under this process's SUMO_HOME, at any time during a run."""
    users = os.environ.get("SUMO_HOME")
    os.environ["SUMO_HOME"] = str(sumo_home())
    try:
        yield
    finally:
        if users is not None:
            os.environ["SUMO_HOME"] = users


def program(name: str) -> Path:
    return sumo_home() / "bin" / (f"{name}.exe" if sys.platform == "win32" else name)


def quiet_import(name: str) -> Any:
    """traci and libsumo print remarks on standard output when they load."""
    if name in sys.modules:
        return sys.modules[name]
    with redirect_stdout(io.StringIO()):
        return import_module(name)


@cache
def libsumo_problem() -> str | None:
    try:
        quiet_import("libsumo")
    except (ImportError, OSError) as error:
        return str(error)
    return None


def sumo_errors() -> tuple[type[Exception], ...]:
    """The exceptions of whichever SUMO clients are loaded; libsumo has classes of its own."""
    modules = (quiet_import("traci.connection"), sys.modules.get("libsumo"))
    return tuple(
        getattr(module, name) for module in modules if module for name in ("TraCIException", "FatalTraCIError")
    )


def missing_libraries() -> list[str]:
    missing = []
    for library in _SYSTEM_LIBRARIES if sys.platform == "linux" else ():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(library)
    return missing


def library_advice(missing: list[str]) -> str:
    debian, fedora = (" ".join(names) for names in zip(*(_SYSTEM_LIBRARIES[name] for name in missing), strict=True))
    return (
        f"SUMO needs the system libraries {', '.join(missing)}, even without a window. Install them with "
        f"'sudo apt-get install {debian}' (Debian, Ubuntu) or 'sudo dnf install {fedora}' (Fedora)"
    )


def has_display() -> bool:
    return sys.platform == "win32" or bool(os.environ.get("DISPLAY"))
