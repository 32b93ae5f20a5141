"""Turning the text of arguments into scenarios and policies."""

import runpy
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from controller import InputError
from sumo_scenarios import Scenario, load
from sumo_scenarios.settings import parse_assignments


def scenario_from(source: str, assignments: list[str] | None) -> Scenario:
    return load(source, parse_assignments(assignments or []))


def import_policy(name: str) -> Any:
    """``module:attribute``, with the module installed or in the current folder, or ``file.py:attribute``."""
    module, _, attribute = name.rpartition(":")
    if not (module and attribute):
        raise InputError(
            f"--policy {name}: expected module:attribute. For a built-in policy use --set control.policy={name}"
        )
    sys.path.append(str(Path(module).resolve().parent))
    try:
        found = SimpleNamespace(**runpy.run_path(module)) if module.endswith(".py") else import_module(module)
        return attrgetter(attribute)(found)
    except Exception as error:
        raise InputError(
            f"--policy {name}: cannot be loaded ({type(error).__name__}: {error}). Check the name and the file"
        ) from None
