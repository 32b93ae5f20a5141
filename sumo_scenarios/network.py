"""The table ``[network]``: any SUMO configuration, run as its files say."""

from pathlib import Path

from controller.settings import Table
from sumo_scenarios.settings import Settings
from sumo_scenarios.user.config import UserConfig


class NetworkSettings(Table):
    sumocfg: str


def with_network_defaults(settings: Settings) -> Settings:
    """Adds the keys that the configuration decides unless the user sets them."""
    config = UserConfig.read(Path(settings["network.sumocfg"]))
    return {"drivers.model": "sumo"} | config.scenario_defaults() | settings
