"""Commanding vehicles in a running SUMO, through TraCI or libsumo alike."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from bridge.engines.protocol import Engine
from controller.arrays import Floats, Indices
from sumo_scenarios.road import Road

Api = Any
"""The ``traci`` or ``libsumo`` module, or a TraCI connection."""
SpeedSetter = Callable[[list[str], list[float]], object]

NO_CHECKS = 0  # the speed mode in which SUMO applies a speed as given
_HAND_BACK = -1.0
_ONLY_FOR_ROUTE = 0b10_0000_0001  # the lane-change mode in which a car changes only where its route needs it
_TYPE_GETTERS = ("getMaxSpeed", "getLength", "getAccel", "getDecel", "getTau", "getImperfection")


class _OwnSettings(NamedTuple):
    speed_mode: int
    action_step: float
    min_gap: float
    type_id: str


class SumoEngine(Engine):
    """The half that commands. How to read depends on the road."""

    def __init__(self, api: Api, road: Road, set_speeds: SpeedSetter | None = None) -> None:
        self._api, self.road = api, road
        self._set_speeds = set_speeds or call_by_call(api.vehicle.setSpeed)
        self._action_step = float(api.simulation.getDeltaT())
        """s between SUMO's own decisions for a commanded vehicle."""
        self._vehicles: Indices | None = None
        self._lane_keepers: Indices | None = None
        self._commanded: list[str] = []
        self._own_settings: dict[str, _OwnSettings] = {}
        self._own_lane_modes: dict[str, int] = {}
        self._without_min_gap: set[str] = set()
        factor = float(api.simulation.getOption("collision.mingap-factor"))
        self._min_gap_factor = factor if factor >= 0 else 1.0  # the default leaves it to the model, at most 1

    def step(self) -> None:
        self._api.simulationStep()

    def command(self, vehicles: Indices, speeds: Floats, lane_keepers: Indices) -> None:
        if vehicles is not self._vehicles:
            self._vehicles = vehicles
            self._take_over([self.road.sumo_ids[index] for index in vehicles])
        if lane_keepers is not self._lane_keepers:
            self._lane_keepers = lane_keepers
            self._keep_in_lane([] if self.road.is_plain else [self.road.sumo_ids[index] for index in lane_keepers])
        chosen = (speeds if len(vehicles) == len(speeds) else speeds[vehicles]).tolist()
        if self._min_gap_factor:
            self._waive_min_gaps(chosen)
        self._set_speeds(self._commanded, chosen)

    def hand_back(self) -> None:
        self._vehicles = self._lane_keepers = None
        self._take_over([])
        self._keep_in_lane([])

    def has_lost_command(self) -> bool:
        """True once SUMO has replaced the commanded vehicles by loading a simulation or a state."""
        present = set(self._commanded).intersection(self._api.vehicle.getIDList()) if self._commanded else ()
        return any(self._api.vehicle.getSpeedMode(car) != NO_CHECKS for car in present)

    def _take_over(self, sumo_ids: list[str]) -> None:
        """Command exactly these vehicles from now on; any others get their own settings back."""
        if sumo_ids == self._commanded:
            return
        vehicle = self._api.vehicle
        for car, own in self._released(self._own_settings, sumo_ids):
            vehicle.setSpeed(car, _HAND_BACK)
            vehicle.setSpeedMode(car, own.speed_mode)
            if own.action_step != self._action_step:
                vehicle.setActionStepLength(car, own.action_step)
            if car in self._without_min_gap:
                self._without_min_gap.remove(car)
                vehicle.setMinGap(car, own.min_gap)
            self._restore_type(car, own.type_id)
        for car in sumo_ids:
            if car not in self._own_settings:
                own = self._own_settings[car] = _OwnSettings(
                    vehicle.getSpeedMode(car),
                    vehicle.getActionStepLength(car),
                    vehicle.getMinGap(car),
                    vehicle.getTypeID(car),
                )
                vehicle.setSpeedMode(car, NO_CHECKS)
                if own.action_step != self._action_step:
                    vehicle.setActionStepLength(car, self._action_step)
        self._commanded = sumo_ids

    def _waive_min_gaps(self, speeds: list[float]) -> None:
        """An AV may come closer than its minGap, and under a script's options SUMO would then teleport it."""
        vehicle = self._api.vehicle
        for car, speed in zip(self._commanded, speeds, strict=True):
            if car not in self._without_min_gap:
                travel = max(speed, vehicle.getSpeed(car)) * self._api.simulation.getDeltaT()
                leader, gap = vehicle.getLeader(car, travel + 1) or ("", 0.0)
                if leader and gap - travel < (self._min_gap_factor - 1) * self._own_settings[car].min_gap:
                    self._without_min_gap.add(car)
                    vehicle.setMinGap(car, 0.0)

    def _restore_type(self, car: str, type_id: str) -> None:
        """Changing a setting gave the car a type of its own. It keeps that only if a script changed more."""
        vehicle, types = self._api.vehicle, self._api.vehicletype
        if vehicle.getTypeID(car) == type_id:
            return
        if all(getattr(vehicle, getter)(car) == getattr(types, getter)(type_id) for getter in _TYPE_GETTERS):
            factor = vehicle.getSpeedFactor(car)
            vehicle.setType(car, type_id)
            if vehicle.getSpeedFactor(car) != factor:
                vehicle.setSpeedFactor(car, factor)

    def _keep_in_lane(self, sumo_ids: list[str]) -> None:
        vehicle = self._api.vehicle
        for car, mode in self._released(self._own_lane_modes, sumo_ids):
            vehicle.setLaneChangeMode(car, mode)
        for car in sumo_ids:
            if car not in self._own_lane_modes:
                self._own_lane_modes[car] = vehicle.getLaneChangeMode(car)
                vehicle.setLaneChangeMode(car, _ONLY_FOR_ROUTE)

    def _released(self, held: dict[str, Any], kept: list[str]) -> list[tuple[str, Any]]:
        """Drop all but ``kept`` from ``held``, and give those that are still on the road."""
        dropped = {car: held.pop(car) for car in sorted(held.keys() - set(kept))}
        present = set(self._api.vehicle.getIDList()) if dropped else ()
        return [(car, own) for car, own in dropped.items() if car in present]


def call_by_call(set_speed: Callable[[str, float], None]) -> SpeedSetter:
    return lambda sumo_ids, speeds: deque(map(set_speed, sumo_ids, speeds), 0)
