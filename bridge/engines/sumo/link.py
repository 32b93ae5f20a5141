"""Reading and commanding vehicles in a running SUMO, through TraCI or libsumo alike."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from controller.arrays import Floats, Indices

Api = Any
"""The ``traci`` or ``libsumo`` module, or a TraCI connection."""
Reader = Callable[[], tuple[Floats, Floats]]
SpeedSetter = Callable[[list[str], list[float]], object]

_NO_CHECKS = 0  # the speed mode in which SUMO applies a speed as given
_HAND_BACK = -1.0


class SumoEngine:
    def __init__(
        self, api: Api, sumo_ids: Sequence[str], reader: Reader, set_speeds: SpeedSetter | None = None
    ) -> None:
        self.read = reader
        self.step: Callable[[], None] = api.simulationStep
        self._api, self._sumo_ids = api, sumo_ids
        self._set_speeds = set_speeds or call_by_call(api.vehicle.setSpeed)
        self._vehicles: Indices | None = None
        self._commanded: list[str] = []
        self._own_settings: dict[str, tuple[int, float, float]] = {}
        # In a user's own script SUMO may teleport a car that comes closer than its minGap, as an AV may.
        self._min_gap_collides = float(api.simulation.getOption("collision.mingap-factor")) != 0

    def command(self, vehicles: Indices, speeds: Floats) -> None:
        if vehicles is not self._vehicles:
            self._vehicles = vehicles
            self._take_over([self._sumo_ids[index] for index in vehicles])
        self._set_speeds(self._commanded, speeds[vehicles].tolist())

    def hand_back(self) -> None:
        self._vehicles = None
        self._take_over([])

    def _take_over(self, sumo_ids: list[str]) -> None:
        """Command exactly these vehicles from now on; any others get their own settings back."""
        vehicle, step = self._api.vehicle, self._api.simulation.getDeltaT()
        present = set(vehicle.getIDList())
        for sumo_id in (self._own_settings.keys() - set(sumo_ids)) & present:
            mode, action_step, min_gap = self._own_settings.pop(sumo_id)
            vehicle.setSpeed(sumo_id, _HAND_BACK)
            vehicle.setSpeedMode(sumo_id, mode)
            if action_step > step:
                vehicle.setActionStepLength(sumo_id, action_step)
            if self._min_gap_collides:
                vehicle.setMinGap(sumo_id, min_gap)
        for sumo_id in sumo_ids:
            if sumo_id not in self._own_settings:
                action_step = vehicle.getActionStepLength(sumo_id)
                self._own_settings[sumo_id] = vehicle.getSpeedMode(sumo_id), action_step, vehicle.getMinGap(sumo_id)
                vehicle.setSpeedMode(sumo_id, _NO_CHECKS)
                if action_step > step:
                    vehicle.setActionStepLength(sumo_id, step)
                if self._min_gap_collides:
                    vehicle.setMinGap(sumo_id, 0.0)
        self._commanded = sumo_ids


def call_by_call(set_speed: Callable[[str, float], None]) -> SpeedSetter:
    return lambda sumo_ids, speeds: deque(map(set_speed, sumo_ids, speeds), 0)


def lane_positions(api: Api, sumo_ids: Sequence[str], lanes: Sequence[str], lane_starts: Mapping[str, float]) -> Floats:
    """m along the ring, in [0, length]."""
    return np.array(
        [lane_starts[lane] + api.vehicle.getLanePosition(car) for car, lane in zip(sumo_ids, lanes, strict=True)]
    )
