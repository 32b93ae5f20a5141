"""Drivers who think several times within one long step, as SUMO's IDM does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Indices
from controller.drivers.model import Coefficients, DriverLaw


@dataclass(frozen=True)
class InSubsteps:
    """Within a ``step`` (s) each follows its law through ``substeps``, expecting the leader to hold its speed.

    The coefficients are those of the mean acceleration over the step. The law's own would overshoot if held so long.
    """

    law: DriverLaw
    step: float
    substeps: int

    @property
    def top_speed(self) -> float:
        return self.law.top_speed

    def equilibrium_gaps(self, speed: float) -> Floats:
        return self.law.equilibrium_gaps(speed)

    def coefficients(self, speed: float) -> Coefficients:
        alpha1, alpha2, alpha3 = self.law.coefficients(speed)
        # Each is a row of derivatives by the gap, the speed and the leader's speed at the step's beginning.
        gap, first_speed, leader_speed = np.eye(3)[:, :, None]
        own_speed, substep = first_speed, self.step / self.substeps
        for _ in range(self.substeps):
            own_speed = own_speed + substep * (alpha1 * gap - alpha2 * own_speed + alpha3 * leader_speed)
            gap = gap + substep * (leader_speed - own_speed) / 2  # SUMO lets it shrink but not grow: half, on average
        by_gap, by_speed, by_leader = (own_speed - first_speed) / self.step
        return Coefficients(by_gap, -by_speed, by_leader)

    def select(self, vehicles: Indices) -> "InSubsteps":
        return InSubsteps(self.law.select(vehicles), self.step, self.substeps)

    def laws(self) -> Sequence[DriverLaw]:
        return self.law.laws()
