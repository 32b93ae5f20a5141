"""The intelligent driver model of Treiber, Hennecke and Helbing (2000)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from controller.arrays import Floats
from controller.drivers.model import Coefficients, DriverLaw, DriverModel, Parameter, Reaction
from controller.settings import Positive, Speed

_Exponent = Annotated[float, Field(ge=1, le=20)]


@dataclass(frozen=True)
class IDM(DriverLaw):
    """dv/dt = accel (1 - (speed / v0)^delta - (wanted / gap)^2).

    wanted = s0 + max(0, speed headway + speed (speed - leader_speed) / (2 sqrt(accel decel))).
    """

    v0: Annotated[Floats, Parameter(30.0, Speed, "maxSpeed")]
    """The speed (m/s) that the driver wants on a free road."""
    headway: Annotated[Floats, Parameter(1.0, Positive, "tau")]
    """Its wanted time gap (s)."""
    accel: Annotated[Floats, Parameter(1.0, Positive, "accel")]
    """Its highest acceleration (m/s^2)."""
    decel: Annotated[Floats, Parameter(1.5, Positive, "decel")]
    """The braking (m/s^2) that it finds comfortable."""
    delta: Annotated[Floats, Parameter(4.0, _Exponent, "delta")]
    """The exponent by which its acceleration fades towards ``v0``."""
    s0: Annotated[Floats, Parameter(2.0, Positive, "minGap")]
    """Its gap (m) at a standstill."""

    @cached_property
    def _braking_scale(self) -> Floats:
        return 2 * np.sqrt(self.accel * self.decel)

    @property
    def top_speed(self) -> float:
        return float(self.v0.min())

    def acceleration(self, gaps: Floats, speeds: Floats, leader_speeds: Floats) -> Floats:
        dynamic = speeds * (self.headway + (speeds - leader_speeds) / self._braking_scale)
        wanted = self.s0 + np.maximum(dynamic, 0.0)
        wish: Floats = self.accel * (1 - (speeds / self.v0) ** self.delta - (wanted / gaps) ** 2)
        return wish

    @staticmethod
    def react(row: Floats, gap: float, speed: float, leader_speed: float) -> Reaction:
        v0, headway, accel, decel, delta, s0 = row[0], row[1], row[2], row[3], row[4], row[5]
        per_closing, share = 0.5 / math.sqrt(accel * decel), speed / v0
        lower_power = share * share * share if delta == 4 else share ** (delta - 1)  # a power costs more than the rest
        dynamic = speed * (headway + (speed - leader_speed) * per_closing)
        crowding = (s0 + max(dynamic, 0.0)) / gap
        per_wanted_metre = 2 * accel * crowding / gap
        per_dynamic_metre = per_wanted_metre if dynamic >= 0 else 0.0
        wanted_by_speed = headway + (2 * speed - leader_speed) * per_closing
        return (
            accel * (1 - lower_power * share - crowding * crowding),
            per_wanted_metre * crowding,
            -accel * delta * lower_power / v0 - per_dynamic_metre * wanted_by_speed,
            per_dynamic_metre * speed * per_closing,
        )

    def equilibrium_gaps(self, speed: float) -> Floats:
        gaps: Floats = (self.s0 + speed * self.headway) / np.sqrt(1 - (speed / self.v0) ** self.delta)
        return gaps

    def coefficients(self, speed: float) -> Coefficients:
        gaps = self.equilibrium_gaps(speed)
        wanted = self.s0 + speed * self.headway
        per_wanted_metre = 2 * self.accel * wanted / gaps**2
        free_road = self.accel * self.delta * (speed / self.v0) ** (self.delta - 1) / self.v0
        alpha3 = per_wanted_metre * speed / self._braking_scale
        alpha2 = alpha3 + per_wanted_metre * self.headway + free_road
        return Coefficients(per_wanted_metre * wanted / gaps, alpha2, alpha3)


MODEL = DriverModel("idm", IDM, "IDM")
IN_SUMO = DriverModel("sumo-idm", IDM, "IDM", sumo_drives=True)
EXTENDED_IN_SUMO = DriverModel("sumo-eidm", IDM, "EIDM", sumo_drives=True, is_exact=False)
