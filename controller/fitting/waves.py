"""Measures of stop-and-go waves: in a ring's motion, and in the drivers' linearisation."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.drivers.model import Coefficients

_LONGEST_LAG = 8.0  # s for a wave to pass from one car to the next
_LEAST_WAVE = 0.2  # m/s of deviation
_FREQUENCIES = np.geomspace(0.005, 5.0, 400)  # rad/s
_GROWS = 1.001


class RingStatistics(NamedTuple):
    """All in m/s."""

    mean_speed: float
    speed_std: float
    wave_speed: float | None
    """Along the road, so negative against the traffic. None without a wave."""
    low_speed: float
    """The 5th percentile."""

    @classmethod
    def of(cls, speeds: Floats, spacing: float, step: float) -> "RingStatistics":
        """``speeds`` has a row per step (s) and may hold NaN. ``spacing`` (m) is the ring's length per vehicle."""
        mean, deviation = float(np.nanmean(speeds)), float(np.nanstd(speeds))
        lag = _lag(np.nan_to_num(speeds - mean), step) if deviation > _LEAST_WAVE else None
        # A wave falls back by one car in each lag, while the cars move on at their mean speed.
        return cls(mean, deviation, mean - spacing / lag if lag else None, float(np.nanquantile(speeds, 0.05)))


def _lag(speeds: Floats, step: float) -> float | None:
    """The delay (s) at which the cars best repeat their leaders' speeds."""
    leaders, shifts = np.roll(speeds, 1, axis=1), min(round(_LONGEST_LAG / step), len(speeds) // 2)
    length = len(speeds) - shifts
    misfits = np.array([np.mean((speeds[shift : shift + length] - leaders[:length]) ** 2) for shift in range(shifts)])
    best = int(np.argmax(np.diff(misfits) > 0))  # the first dip: later ones are a whole wave further on
    if best == 0:
        return None
    before, at, after = misfits[best - 1 : best + 2]
    return float(step * (best + (before - after) / (2 * (before - 2 * at + after))))


class Wave(NamedTuple):
    gain: float
    """The factor by which it grows from car to car, on average."""
    period: float
    """s."""
    cars: float
    """From one crest to the next."""

    @property
    def grows(self) -> bool:
        return self.gain > _GROWS


def wave_gain(coefficients: Coefficients) -> Wave:
    """The small wave that grows most from car to car.

    A driver passes its leader's speed on through (alpha3 p + alpha1) / (p^2 + alpha2 p + alpha1). The longest waves
    always pass unchanged, so drivers who damp every wave have a gain just below 1.
    """
    alpha1, alpha2, alpha3 = (values[:, None] for values in coefficients)
    p = 1j * _FREQUENCIES
    responses = (alpha3 * p + alpha1) / (p * p + alpha2 * p + alpha1)
    gains = np.exp(np.log(np.maximum(np.abs(responses), 1e-12)).mean(axis=0))
    peak = gains.argmax()
    lag = abs(np.angle(responses[:, peak]).mean())  # rad per car
    return Wave(float(gains[peak]), float(2 * np.pi / _FREQUENCIES[peak]), float(2 * np.pi / max(lag, 1e-6)))
