"""The H2 gain's rivals. Each acts on its own AV's neighbours alone.

FollowerStopper and PI with saturation are from Stern et al. (2018), arXiv:1705.01693. Both give a commanded speed,
which is tracked with u = tracking (commanded - speed) as in Zheng, Wang and Li (2020).
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from controller.arrays import Floats
from controller.snapshot import Snapshot


def _own_view(snapshot: Snapshot) -> tuple[Floats, Floats, Floats]:
    avs = snapshot.avs
    return snapshot.gaps[avs], snapshot.speeds[avs], snapshot.leader_speeds[avs]


def _share(value: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.clip((value - low) / (high - low), 0.0, 1.0)


@dataclass(frozen=True)
class FollowerStopper:
    """Commands 0 up to the first boundary, the leader's speed at the second and the desired speed from the third.

    Boundary k lies at gaps[k] (m) + closing_speed^2 / (2 decels[k] (m/s^2)). ``speed`` (m/s) defaults to the target.
    """

    gaps: list[float]
    decels: list[float]
    tracking: float
    speed: float | None

    def __call__(self, snapshot: Snapshot) -> Floats:
        gap, speed, leader_speed = _own_view(snapshot)
        desired = snapshot.target_speed if self.speed is None else self.speed
        closing = np.minimum(leader_speed - speed, 0.0)
        stop, follow, free = (
            base + closing**2 / (2 * decel) for base, decel in zip(self.gaps, self.decels, strict=True)
        )
        following = np.clip(leader_speed, 0.0, desired)
        commanded = following * _share(gap, stop, follow) + (desired - following) * _share(gap, follow, free)
        return self.tracking * (commanded - speed)


@dataclass
class PISaturation:
    """Drives at its own mean speed over ``window`` (s), plus up to ``catch_up`` (m/s) where its gap is long.

    That extra grows from ``gap_low`` to ``gap_high`` (m). Closer than ``safe_gap`` (m) it takes the leader's speed,
    blending over ``blend`` (m).
    """

    window: float
    gap_low: float
    gap_high: float
    catch_up: float
    safe_gap: float
    blend: float
    tracking: float
    _history: deque[Floats] = field(default_factory=deque, init=False)
    _total: Floats | float = field(default=0.0, init=False)
    _commanded: Floats | None = field(default=None, init=False)

    def __call__(self, snapshot: Snapshot) -> Floats:
        gap, speed, leader_speed = _own_view(snapshot)
        self._history.append(speed)
        self._total = self._total + speed
        if len(self._history) > max(round(self.window / snapshot.step), 1):
            self._total = self._total - self._history.popleft()
        target = self._total / len(self._history) + self.catch_up * _share(gap, self.gap_low, self.gap_high)
        safe = np.maximum(2 * (leader_speed - speed), self.safe_gap)
        freedom = _share(gap, safe, safe + self.blend)
        renewal = 1 - freedom / 2
        previous = speed if self._commanded is None else self._commanded
        self._commanded = renewal * (freedom * target + (1 - freedom) * leader_speed) + (1 - renewal) * previous
        return self.tracking * (self._commanded - speed)


@dataclass(frozen=True)
class CruiseControl:
    """u = k_gap (gap - headway speed) + k_speed (leader's speed - speed) + k_accel leader's acceleration.

    ACC has k_accel = 0; CACC hears it from the leader. ``headway`` is in s, one per AV.
    """

    k_gap: float
    k_speed: float
    k_accel: float
    headway: Floats

    def __call__(self, snapshot: Snapshot) -> Floats:
        gap, speed, leader_speed = _own_view(snapshot)
        feedforward = self.k_accel * snapshot.accelerations[snapshot.avs - 1]
        return self.k_gap * (gap - self.headway * speed) + self.k_speed * (leader_speed - speed) + feedforward


@dataclass(frozen=True)
class Bilateral:
    """Keeps midway between leader and follower, in gap and in speed, with a pull towards the target speed."""

    k_gap: float
    k_speed: float
    k_target: float

    def __call__(self, snapshot: Snapshot) -> Floats:
        gap, speed, leader_speed = _own_view(snapshot)
        followers = (snapshot.avs + 1) % len(snapshot.gaps)
        imbalance = (leader_speed - speed) - (speed - snapshot.speeds[followers])
        return (
            self.k_gap * (gap - snapshot.gaps[followers])
            + self.k_speed * imbalance
            + self.k_target * (snapshot.target_speed - speed)
        )
