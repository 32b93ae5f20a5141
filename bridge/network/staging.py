"""A working copy of a network's files, with its own settings for teleports and collisions."""

from pathlib import Path

from bridge.engines.sumo.options import stage_user_files
from sumo_scenarios import Scenario
from sumo_scenarios.user.config import UserConfig
from sumo_scenarios.user.values import expand
from sumo_scenarios.xmlfile import write_config

_THEIRS = ("time-to-teleport", "collision.")


def stage_network(scenario: Scenario, folder: Path) -> Path:
    assert scenario.network
    source = Path(scenario.network.sumocfg)
    path = stage_user_files(source, folder, scenario.step, scenario.seed)
    ours = {name: text for name, text in UserConfig.read(path).options.items() if not name.startswith(_THEIRS)}
    theirs = {name: expand(text) for name, text in UserConfig.read(source).options.items() if name.startswith(_THEIRS)}
    if "collision-output" in ours:
        theirs.pop("collision-output", None)
    write_config(ours | theirs, path)
    return path
