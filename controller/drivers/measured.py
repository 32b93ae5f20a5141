"""Drivers known only by their responses, as a simulator's own models are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from controller.arrays import Floats, Indices
from controller.drivers.model import Coefficients, DriverLaw
from controller.errors import InputError

Response = Callable[[float, float, float], float]
"""(gap in m, speed in m/s, leader's speed in m/s) -> acceleration in m/s^2."""

_NUDGE = 0.01  # m and m/s: small enough to stay within one step's acceleration limit
_WIDEST_GAP = 5000.0


def table_speeds(cap: float) -> Floats:
    """The speeds (m/s) at which to measure drivers who never exceed ``cap``."""
    return np.linspace(0.02, 0.98, 49) * cap


def measure(response: Response, speeds: Floats) -> Floats:
    """One row per speed: equilibrium gap, alpha1, alpha2, alpha3, by root finding and central differences."""
    rows = []
    for speed in speeds:
        if not response(_NUDGE, speed, speed) < 0 < response(_WIDEST_GAP, speed, speed):
            raise InputError(f"it holds {speed:.3g} m/s at no gap")
        gap = brentq(response, _NUDGE, _WIDEST_GAP, args=(speed, speed), xtol=1e-9)
        point = np.array([gap, speed, speed])
        by_gap, by_speed, by_leader = (
            (response(*(point + nudge)) - response(*(point - nudge))) / (2 * _NUDGE) for nudge in _NUDGE * np.eye(3)
        )
        if not (by_gap > 0 and by_speed < 0):
            raise InputError(f"at {speed:.3g} m/s it does not respond to its gap and its speed")
        rows.append((gap, by_gap, -by_speed, by_leader))
    return np.array(rows)


class MeasuredDrivers:
    """Interpolates one table from :func:`measure` per vehicle. ``nearest`` are the laws that resemble them."""

    def __init__(self, speeds: Floats, tables: Sequence[Floats], nearest: Sequence[DriverLaw]) -> None:
        self.top_speed = float(speeds[-1])
        self._speeds, self._tables, self._nearest = speeds, tables, nearest
        self._rows = PchipInterpolator(speeds, np.stack(tables, axis=-1))

    def select(self, vehicles: Indices) -> "MeasuredDrivers":
        tables, nearest = [self._tables[car] for car in vehicles], [self._nearest[car] for car in vehicles]
        return MeasuredDrivers(self._speeds, tables, nearest)

    def laws(self) -> Sequence[DriverLaw]:
        return self._nearest

    def equilibrium_gaps(self, speed: float) -> Floats:
        return np.asarray(self._rows(speed)[0])

    def coefficients(self, speed: float) -> Coefficients:
        return Coefficients(*self._rows(speed)[1:])


@dataclass(frozen=True)
class UnknownDrivers:
    """Drivers that can be watched but not designed for. Any use of their model raises the reason."""

    reason: str

    @property
    def top_speed(self) -> float:
        raise InputError(self.reason)

    def equilibrium_gaps(self, speed: float) -> Floats:
        raise InputError(self.reason)

    def coefficients(self, speed: float) -> Coefficients:
        raise InputError(self.reason)

    def select(self, vehicles: Indices) -> "UnknownDrivers":
        return self

    def laws(self) -> Sequence[DriverLaw]:
        raise InputError(self.reason)
