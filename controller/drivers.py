"""Car-following models. Every parameter is an array with one entry per vehicle; gaps are bumper to bumper."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from controller.arrays import Floats


class Coefficients(NamedTuple):
    """A driver near equilibrium: dv/dt = alpha1 gap - alpha2 speed + alpha3 leader_speed, in deviations.

    alpha1 is in 1/s^2, the others in 1/s.
    """

    alpha1: Floats
    alpha2: Floats
    alpha3: Floats


class Drivers(Protocol):
    """What a design needs to know about the drivers."""

    @property
    def top_speed(self) -> float:
        """The speed (m/s) from which some driver no longer responds to its gap."""

    def equilibrium_gaps(self, speed: float) -> Floats:
        """The gap (m) at which each driver holds a speed (m/s) below ``top_speed``."""

    def coefficients(self, speed: float) -> Coefficients:
        """The linearisation about the equilibrium at a speed (m/s)."""


@runtime_checkable
class DriverLaw(Drivers, Protocol):
    """Drivers that can also be simulated here."""

    def acceleration(self, gaps: Floats, speeds: Floats, leader_speeds: Floats) -> Floats:
        """Each driver's wish (m/s^2), given gaps (m) and speeds (m/s)."""


@dataclass(frozen=True)
class OVM:
    """Optimal velocity model: dv/dt = alpha (V(gap) - speed) + beta (leader_speed - speed).

    V rises as a half cosine from 0 at ``s_stop`` (m) to ``v_max`` (m/s) at ``s_go`` (m). alpha and beta are in 1/s.
    """

    alpha: Floats
    beta: Floats
    s_stop: Floats
    s_go: Floats
    v_max: Floats

    @cached_property
    def _phase_per_metre(self) -> Floats:
        return np.pi / (self.s_go - self.s_stop)

    @cached_property
    def _half_v_max(self) -> Floats:
        return self.v_max / 2

    @property
    def top_speed(self) -> float:
        return float(self.v_max.min())

    def acceleration(self, gaps: Floats, speeds: Floats, leader_speeds: Floats) -> Floats:
        phase = (np.minimum(np.maximum(gaps, self.s_stop), self.s_go) - self.s_stop) * self._phase_per_metre
        optimal = self._half_v_max - self._half_v_max * np.cos(phase)
        wish: Floats = self.alpha * (optimal - speeds) + self.beta * (leader_speeds - speeds)
        return wish

    def equilibrium_gaps(self, speed: float) -> Floats:
        return self.s_stop + self._phase_at(speed) / self._phase_per_metre

    def coefficients(self, speed: float) -> Coefficients:
        slope = self._half_v_max * self._phase_per_metre * np.sin(self._phase_at(speed))
        return Coefficients(self.alpha * slope, self.alpha + self.beta, self.beta)

    def _phase_at(self, speed: float) -> Floats:
        return np.arccos(1 - speed / self._half_v_max)


@dataclass(frozen=True)
class IDM:
    """Intelligent driver model: dv/dt = accel (1 - (speed / v0)^delta - (wanted / gap)^2).

    wanted = s0 + max(0, speed headway + speed (speed - leader_speed) / (2 sqrt(accel decel))).
    ``v0`` is in m/s, ``headway`` in s, ``accel`` and ``decel`` in m/s^2, ``s0`` in m.
    """

    v0: Floats
    headway: Floats
    accel: Floats
    decel: Floats
    delta: Floats
    s0: Floats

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
