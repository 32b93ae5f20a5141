"""The reference simulator: plain NumPy, independent of SUMO."""

import numpy as np

from bridge.engines.protocol import Engine
from controller.arrays import Floats, Indices
from controller.drivers.model import DriverLaw
from sumo_scenarios.road import Road

STANDSTILL = 1e-4  # m/s^2: SUMO's drivers treat a speed below this times the step as zero


class ReferenceEngine(Engine):
    """Semi-implicit Euler, as in SUMO: each car takes its new speed, then moves by it."""

    def __init__(self, road: Road, positions: Floats, speeds: Floats, step: float) -> None:
        self.road, self._step = road, step
        self._positions, self._speeds, self._next_speeds = positions, speeds, speeds

    def read(self) -> tuple[Floats, Floats]:
        return self._positions, self._speeds

    def command(self, vehicles: Indices, speeds: Floats, lane_keepers: Indices) -> None:
        if len(vehicles) == len(speeds):
            self._next_speeds = speeds
        else:
            self._next_speeds = self._as_sumo_drives()
            self._next_speeds[vehicles] = speeds[vehicles]

    def step(self) -> None:
        self._speeds = self._next_speeds
        self._positions = self._positions + self._speeds * self._step

    def _as_sumo_drives(self) -> Floats:
        """The textbook model in place of SUMO's own, braking no harder than the cars can."""
        road, speeds = self.road, self._speeds
        assert isinstance(road.drivers, DriverLaw)
        wish = road.drivers.acceleration(road.gaps_at(self._positions), speeds, speeds[road.lineup.leaders])
        next_speeds = speeds + np.maximum(wish, -road.braking) * self._step
        return np.where(next_speeds < STANDSTILL * self._step, 0.0, next_speeds)
