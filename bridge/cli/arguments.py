"""Turning the text of arguments into scenarios and policies."""

import sys
from pathlib import Path
from typing import Any

from bridge.own_policy import find_policy, split_name
from sumo_scenarios import Scenario, load
from sumo_scenarios.settings import parse_assignments


def scenario_from(source: str, assignments: list[str] | None) -> Scenario:
    return load(source, parse_assignments(assignments or []))


def import_policy(name: str) -> Any:
    """``module:attribute``, with the module installed or in the current folder, or ``file.py:attribute``."""
    sys.path.append(str(Path(split_name(name)[0]).resolve().parent))
    return find_policy(name)
