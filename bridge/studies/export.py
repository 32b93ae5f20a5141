"""A scenario as files that plain SUMO opens."""

from pathlib import Path

import tomli_w

from bridge.design import make_design
from bridge.results import storage
from sumo_scenarios import Scenario
from sumo_scenarios.generated import sumo_files
from sumo_scenarios.loading import resolved
from sumo_scenarios.network import ring_only

SCENARIO_FILE = "scenario.toml"


def export(scenario: Scenario, folder: Path, overwrite: bool) -> list[Path]:
    """The paths written. A user's ring already has its SUMO files, which the scenario file points to."""
    names = (SCENARIO_FILE,) if scenario.ring.sumocfg else (SCENARIO_FILE, *sumo_files.FILES)
    with ring_only("export", scenario):
        design = make_design(scenario)
    storage.claim(folder, names, overwrite)
    storage.write_text(folder / SCENARIO_FILE, tomli_w.dumps(resolved(scenario)))
    if not scenario.ring.sumocfg:
        sumo_files.write_ring(scenario, design.road, design.avs, folder)
    return [folder / name for name in names]
