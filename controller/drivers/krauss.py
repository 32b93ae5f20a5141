"""The safe-speed model of Krauss (1998), SUMO's default. SUMO always drives it; this law only resembles it."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from controller.arrays import Floats
from controller.drivers.model import DriverLaw, DriverModel, Parameter, Reaction
from controller.settings import Positive, Speed

_Share = Annotated[float, Field(ge=0, le=1)]
_RELAXATION = 0.5  # s; SUMO reaches the safe speed within one step, which a law in continuous time cannot


@dataclass(frozen=True)
class Krauss(DriverLaw):
    """The driver closes in on the lower of ``v0`` and its safe speed, at no more than ``accel``.

    safe = sqrt((decel headway)^2 + leader_speed^2 + 2 decel (gap - s0)) - decel headway. Dawdling is left to SUMO.
    """

    v0: Annotated[Floats, Parameter(30.0, Speed, "maxSpeed")]
    """The driver's top speed (m/s)."""
    headway: Annotated[Floats, Parameter(1.0, Positive, "tau")]
    """Its wanted time gap (s)."""
    accel: Annotated[Floats, Parameter(2.6, Positive, "accel")]
    """Its highest acceleration (m/s^2)."""
    decel: Annotated[Floats, Parameter(4.5, Positive, "decel")]
    """The braking (m/s^2) that it counts on."""
    s0: Annotated[Floats, Parameter(2.5, Positive, "minGap")]
    """Its gap (m) at a standstill."""
    sigma: Annotated[Floats, Parameter(0.5, _Share, "sigma")]
    """How much it dawdles at random, from 0 to 1."""

    @property
    def top_speed(self) -> float:
        return float(self.v0.min())

    def acceleration(self, gaps: Floats, speeds: Floats, leader_speeds: Floats) -> Floats:
        lag = self.decel * self.headway
        safe = np.sqrt(np.maximum(lag**2 + leader_speeds**2 + 2 * self.decel * (gaps - self.s0), lag**2)) - lag
        wish: Floats = np.minimum((np.minimum(safe, self.v0) - speeds) / _RELAXATION, self.accel)
        return wish

    @staticmethod
    def react(row: Floats, gap: float, speed: float, leader_speed: float) -> Reaction:
        v0, accel, decel, s0, lag = row[0], row[2], row[3], row[4], row[3] * row[1]
        root = math.sqrt(max(lag * lag + leader_speed * leader_speed + 2 * decel * (gap - s0), lag * lag))
        wish = (min(root - lag, v0) - speed) / _RELAXATION
        if wish > accel:
            return accel, 0.0, 0.0, 0.0
        following = 1 / (root * _RELAXATION) if 0 < root - lag < v0 else 0.0
        return wish, decel * following, -1 / _RELAXATION, leader_speed * following

    def equilibrium_gaps(self, speed: float) -> Floats:
        return self.s0 + speed * self.headway


IN_SUMO = DriverModel("sumo-krauss", Krauss, "Krauss", sumo_drives=True, is_exact=False)
