"""The optimal velocity model, as in Zheng, Wang and Li (2020)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from controller.arrays import Floats
from controller.drivers.model import Coefficients, DriverLaw, DriverModel, Parameter, Reaction
from controller.settings import NonNegative, Positive, Speed


@dataclass(frozen=True)
class OVM(DriverLaw):
    """dv/dt = alpha (V(gap) - speed) + beta (leader_speed - speed).

    V rises as a half cosine from 0 at ``s_stop`` to ``v_max`` at ``s_go``.
    """

    alpha: Annotated[Floats, Parameter(0.6, Positive)]
    """How quickly (1/s) the driver takes the speed that suits its gap."""
    beta: Annotated[Floats, Parameter(0.9, NonNegative)]
    """How quickly (1/s) it takes its leader's speed."""
    s_stop: Annotated[Floats, Parameter(5.0, NonNegative)]
    """The gap (m) below which it wants to stand."""
    s_go: Annotated[Floats, Parameter(35.0, Positive)]
    """The gap (m) from which it wants its top speed."""
    v_max: Annotated[Floats, Parameter(30.0, Speed, "maxSpeed")]
    """Its top speed (m/s)."""

    @cached_property
    def _phase_per_metre(self) -> Floats:
        return np.pi / (self.s_go - self.s_stop)

    @cached_property
    def _half_v_max(self) -> Floats:
        return self.v_max / 2

    @property
    def top_speed(self) -> float:
        return float(self.v_max.min())

    def problem(self) -> str | None:
        return "s_go: not above s_stop for every driver. Raise it" if np.any(self.s_go <= self.s_stop) else None

    def acceleration(self, gaps: Floats, speeds: Floats, leader_speeds: Floats) -> Floats:
        phase = (np.minimum(np.maximum(gaps, self.s_stop), self.s_go) - self.s_stop) * self._phase_per_metre
        optimal = self._half_v_max - self._half_v_max * np.cos(phase)
        wish: Floats = self.alpha * (optimal - speeds) + self.beta * (leader_speeds - speeds)
        return wish

    @staticmethod
    def react(row: Floats, gap: float, speed: float, leader_speed: float) -> Reaction:
        alpha, beta, s_stop, s_go, half = row[0], row[1], row[2], row[3], row[4] / 2
        per_metre = math.pi / (s_go - s_stop)
        phase = (min(max(gap, s_stop), s_go) - s_stop) * per_metre
        wish = alpha * (half - half * math.cos(phase) - speed) + beta * (leader_speed - speed)
        return wish, alpha * half * per_metre * math.sin(phase), -alpha - beta, beta

    def equilibrium_gaps(self, speed: float) -> Floats:
        return self.s_stop + self._phase_at(speed) / self._phase_per_metre

    def coefficients(self, speed: float) -> Coefficients:
        slope = self._half_v_max * self._phase_per_metre * np.sin(self._phase_at(speed))
        return Coefficients(self.alpha * slope, self.alpha + self.beta, self.beta)

    def _phase_at(self, speed: float) -> Floats:
        return np.arccos(1 - speed / self._half_v_max)


MODEL = DriverModel("ovm", OVM)
