"""Showing a network's AVs in sumo-gui."""

from pathlib import Path

from bridge.network.pilot import NetworkPilot
from sumo_scenarios.generated import view


def window_options(folder: Path, pace: float) -> list[str]:
    return ["--start", "--quit-on-end"]


class AvMarks:
    def __init__(self, pilot: NetworkPilot) -> None:
        self._pilot = pilot

    def update(self) -> None:
        for car in self._pilot.avs:
            self._pilot.roster.api.vehicle.setParameter(car, view.LABEL, "AV")
