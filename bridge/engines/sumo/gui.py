"""Showing a run in sumo-gui."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bridge.engines.sumo.link import Api
from sumo_scenarios.generated import view
from sumo_scenarios.road import Road

_VIEW = "View #0"
_BORDER = 0.08


def window_options(road: Road, folder: Path, pace: float) -> list[str]:
    """``pace`` is in simulated seconds per second."""
    settings = view.write_settings(road, folder, pace)
    window = ["--window-size", "1000,900", "--window-pos", "40,40"]
    return ["--gui-settings-file", str(settings), "--start", "--quit-on-end", *window]


def present(api: Api, road: Road, avs: Iterable[int], lanes: Iterable[str]) -> None:
    """Frame the ring and mark the AVs."""
    points = np.array([point for lane in lanes for point in api.lane.getShape(lane)])
    span = float(np.ptp(points, axis=0).max())
    api.gui.setBoundary(_VIEW, *(points.min(axis=0) - _BORDER * span), *(points.max(axis=0) + _BORDER * span))
    for av in avs:
        car = road.sumo_ids[av]
        api.vehicle.setParameter(car, view.LABEL, "AV")
        api.vehicle.highlight(car, view.AV_COLOUR, size=max(0.9 * road.vehicle_lengths[av], span / 40))
