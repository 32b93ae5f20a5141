"""Limits and safety: the one place where requested accelerations become next speeds, whatever the policy.

The plain functions here are also compiled for the many-runs route and for fitting.
"""

import math
from collections.abc import Sequence
from math import floor
from typing import Any

import numpy as np
from numpy import maximum, minimum

from controller.arrays import Floats, Indices, Values, leaders_of
from controller.snapshot import Traffic
from controller.theory.linear import Sampling

CLEARANCE = 0.5
"""m left to the leader when both have braked to a standstill."""


def within_limits(wished_change: Any, speed: Any, most_loss: Any, most_gain: Any, cap: Any, zero: Any) -> Any:
    """For numbers or arrays in m/s: the next speed within the limits, and the slowest that braking can give."""
    slowest = maximum(speed + most_loss, zero)
    return maximum(minimum(speed + minimum(wished_change, most_gain), cap), slowest), slowest


def needs_emergency_brake(gap: Values, speed: Values, leader_speed: Values, twice_braking: Values) -> Any:
    """The paper's rule, for numbers or arrays: only full braking (m/s^2) still matches the leader within the gap."""
    return speed * speed - leader_speed * leader_speed >= twice_braking * gap


def safe_speed(gap: float, leader_speed: float, braking: float, leader_braking: float, step: float) -> float:
    """The highest speed (m/s) for the next step from which a car still stops ``CLEARANCE`` behind its leader.

    The leader brakes fully from now on, the car from the step after. Brakings are positive, in m/s^2, with the
    leader's no weaker. Distances are the exact sums over steps: m whole steps of braking from speed v, each
    shedding d, cover step ((m + 1) v - d m (m + 1) / 2).
    """
    leader_drop, drop = leader_braking * step, braking * step
    leader_steps = floor(leader_speed / leader_drop)
    leader_travel = leader_steps * (leader_speed - leader_drop * (leader_steps + 1) / 2)
    room = max((gap - CLEARANCE) / step + leader_travel, 0.0)
    steps = floor((math.sqrt(1 + 8 * room / drop) - 1) / 2)
    return room / (steps + 1) + drop * steps / 2


def approach_speed(distance: float, final_speed: float, braking: float, step: float) -> float:
    """The highest speed (m/s) for the next step from which ``braking`` (m/s^2) gives ``final_speed`` in time.

    It solves speed step + (speed^2 - final_speed^2) / (2 braking) = distance (m), which errs on the safe side.
    """
    drop = braking * step
    return max(math.sqrt(drop * drop + final_speed**2 + 2 * braking * max(distance, 0.0)) - drop, final_speed)


class Safety:
    """Acceleration limits (m/s^2), speed caps (m/s), the paper's emergency brake and the safe-speed bound.

    ``braking`` is how hard each vehicle can brake, where that exceeds the limit; None turns the bound off.
    ``leaders`` are the vehicles' leaders' indices; by default each follows the one before it. Those before
    ``first_follower`` replay a recording, and may accelerate and brake as it does.
    """

    def __init__(
        self,
        accel_min: float,
        accel_max: float,
        speed_caps: Floats,
        sampling: Sampling,
        braking: Floats | None,
        leaders: Indices | None = None,
        first_follower: int = 0,
    ) -> None:
        leaders = leaders_of(len(speed_caps)) if leaders is None else leaders
        self._caps, self._lowest_cap = speed_caps, float(speed_caps.min(initial=math.inf))
        self._lowest_change, self._highest_change = accel_min * sampling.step, accel_max * sampling.step
        self._sampling = sampling
        self._own_braking = -accel_min
        self.leader_braking = None if braking is None else np.maximum(braking, -accel_min)[leaders].tolist()
        """m/s^2 that each vehicle must expect of its leader; None where the bound is off."""
        # NumPy combines two small arrays faster than an array and a number.
        self._zeros, self._step, self._most_loss, self._most_gain, self._twice_braking = (
            np.full(len(speed_caps), value)
            for value in (0.0, sampling.step, self._lowest_change, self._highest_change, -2 * accel_min)
        )
        self._most_loss[:first_follower], self._most_gain[:first_follower] = -np.inf, np.inf

    def next_speeds(
        self, requested: Floats, traffic: Traffic, avs: Sequence[int], limits: Floats | None = None
    ) -> tuple[Floats, int, int]:
        """Next speeds (m/s), and how many of the controlled ``avs`` and of the other vehicles safety slowed.

        A request of NaN, for a vehicle that is driven elsewhere, gives NaN. ``limits`` (m/s) replace the speed caps
        for this step, on a road where those depend on the place and the time.
        """
        gaps, speeds, leader_speeds, _ = traffic
        if limits is None and self._is_within_all_limits(requested, gaps, speeds):
            chosen, slowed_avs, slowed_others = speeds + requested * self._step, 0, 0
        else:
            chosen, slowed_avs, slowed_others = self._limited(requested, traffic, avs, limits)
        if self.leader_braking is not None:
            for av in avs:
                speed = speeds.item(av)
                bound = self.bound(av, gaps.item(av), speed, leader_speeds.item(av))
                bound = max(bound, speed + self._lowest_change, 0.0)
                if chosen.item(av) > bound:
                    chosen[av] = bound
                    slowed_avs += 1
        return chosen, slowed_avs, slowed_others

    def _is_within_all_limits(self, requested: Floats, gaps: Floats, speeds: Floats) -> bool:
        """A test on the extremes alone, which costs a third of applying the rules. A request of NaN fails it."""
        if not len(requested):
            return True
        step = self._sampling.step
        rise = requested.item(requested.argmax()) * step
        if not rise <= self._highest_change:
            return False
        drop = requested.item(requested.argmin()) * step
        slowest, fastest = speeds.item(speeds.argmin()), speeds.item(speeds.argmax())
        is_in_range = drop >= self._lowest_change and slowest + drop >= 0 and fastest + rise <= self._lowest_cap
        return is_in_range and fastest * fastest - slowest * slowest < 2 * self._own_braking * gaps.item(gaps.argmin())

    def _limited(
        self, requested: Floats, traffic: Traffic, avs: Sequence[int], limits: Floats | None
    ) -> tuple[Floats, int, int]:
        gaps, speeds, leader_speeds, _ = traffic
        caps = self._caps if limits is None else limits
        chosen, slowest = within_limits(
            requested * self._step, speeds, self._most_loss, self._most_gain, caps, self._zeros
        )
        emergency = needs_emergency_brake(gaps, speeds, leader_speeds, self._twice_braking)
        if not np.count_nonzero(emergency):
            return chosen, 0, 0
        emergency &= chosen > slowest
        chosen[emergency] = slowest[emergency]
        slowed_avs = sum(bool(emergency[av]) for av in avs)
        return chosen, slowed_avs, int(np.count_nonzero(emergency)) - slowed_avs

    def bound(self, av: int, gap: float, speed: float, leader_speed: float) -> float:
        """The safe speed (m/s) of one AV; infinite when the bound is off."""
        if self.leader_braking is None:
            return math.inf
        step = self._sampling.step
        if self._sampling.ballistic:  # the old speed still carries the car for half a step
            gap -= speed * step / 2
        return safe_speed(gap, leader_speed, self._own_braking, self.leader_braking[av], step)
