"""The target speed over time.

In a jam the mean speed is well below equilibrium. An AV that aims straight for the equilibrium tailgates into the
queue and keeps the wave alive; one that aims for the traffic's present mean speed lets the queue drain first.
"""

import numpy as np

from controller.arrays import Floats, Mask

JAM_SLOWEST = 0.5
JAM_MEAN = 0.9
"""A jam: the slowest vehicle and the mean are below these shares of the target."""
JAM_SPREAD = 0.25
"""And the fastest outruns the slowest by more than this share, for an even start from rest is no jam."""
CHECK_INTERVAL = 60.0
"""s between looks for a jam, so that a passing disturbance is left to the gain."""
AUTO_DURATION = 180.0
"""s; slow enough that the rise itself hardly spreads the speeds."""
LOWEST_START = 0.5
FIXED_START = 0.6
GAP_WEIGHT_SHARE = 0.05
"""While ramping, gaps are far from any equilibrium, so the gain in use weighs them this much less."""


def is_jam(speeds: Floats, target: float) -> Mask:
    """Both in m/s, with the vehicles along the last axis."""
    slowest = speeds.min(axis=-1)
    is_slow = (slowest < JAM_SLOWEST * target) & (speeds.mean(axis=-1) < JAM_MEAN * target)
    return np.asarray(is_slow & (speeds.max(axis=-1) - slowest > JAM_SPREAD * target))


class Ramp:
    """A linear rise from a starting speed to ``target`` (m/s) over ``duration`` (s); none if that is 0.

    With ``automatic``, it starts from the mean speed, and only when a jam is seen.
    """

    def __init__(self, target: float, step: float, duration: float, automatic: bool) -> None:
        self.target = target
        self.automatic = automatic
        self.steps = round(duration / step)
        self.check_steps = max(round(CHECK_INTERVAL / step), 1)
        self.start_speed = FIXED_START * target
        self.started = -self.steps if automatic else 0

    def retarget(self, target: float) -> None:
        """Carry on from the same share of a new ``target`` (m/s)."""
        self.start_speed *= target / self.target
        self.target = target

    def target_speed(self, steps_under_control: int, speeds: Floats) -> float:
        idle = steps_under_control - self.started >= self.steps
        is_due = idle and self.automatic and steps_under_control % self.check_steps == 0
        if is_due and is_jam(speeds, self.target):
            self.started, self.start_speed = steps_under_control, max(float(speeds.mean()), LOWEST_START * self.target)
        elapsed = steps_under_control - self.started
        if elapsed >= self.steps:
            return self.target
        return self.start_speed + (self.target - self.start_speed) * elapsed / self.steps
