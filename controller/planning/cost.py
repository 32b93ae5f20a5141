"""What a course costs, and the direct derivatives of that by its gaps and speeds."""

import math
from typing import NamedTuple

from controller.arrays import Floats, Indices
from controller.planning.rollout import Course, compiled

# Unrest is the speeds' RMS distance from the aim, as a share of it. A low power of it counts the time spent in a jam
# more than the jam's depth, and so favours an early end.
_POWER = 0.3
_CALM = 0.03  # rounds the cost off below this unrest
_ENDING = 30.0  # s for which the last state counts, so that a jam longer than the horizon is still worked on

# Weights per second, averaged over the AVs.
_EFFORT = 0.03  # s^3/m, on acceleration^2 / speed
_GAP_ERROR = 0.003
_LONG_GAP = 30.0
_SHORT_GAP = 0.2  # 1/m^2
_TAILGATING = 10.0  # 1/m^2

# The gap to keep: a little more than the safety layer asks, so that it seldom steps in.
_STANDING_GAP = 1.5  # m
_CLOSEST = 1.2  # m; any closer is tailgating, even in a queue
_HEADWAY = 0.15  # s
_BRAKING = 4.5  # m/s^2


class Aim(NamedTuple):
    """Arrays have an entry per AV."""

    speed: float
    """m/s."""
    gaps: Floats
    """m."""
    longest_gaps: Floats
    """m; may be infinite."""


@compiled
def _unrest(speeds: Floats, wanted: float, weight: float, by_speeds: Floats) -> float:
    per_square, squares = 1 / (len(speeds) * wanted**2), 0.0
    for speed in speeds:
        squares += (speed - wanted) ** 2
    squares = squares * per_square + _CALM**2
    cost = weight * math.pow(squares, _POWER / 2) / _POWER
    by_error = _POWER * cost * per_square / squares
    for car, speed in enumerate(speeds):
        by_speeds[car] = by_error * (speed - wanted)
    return cost


@compiled
def _far_gap(gap: float, wanted: float, longest: float, urgency: float) -> tuple[float, float]:
    """The cost of a gap that is off its target or past its bound, and the derivative."""
    error, excess = gap / wanted - 1, max(gap - longest, 0.0) / wanted
    cost = _GAP_ERROR * urgency * math.log(1 + error**2) + _LONG_GAP * excess**2
    return cost, 2 * (_GAP_ERROR * urgency * error / (1 + error**2) + _LONG_GAP * excess) / wanted


@compiled
def _short_gap(gap: float, speed: float, leader_speed: float, share: float) -> tuple[float, float, float, float]:
    """The cost of following too closely, and its derivatives by the gap, the speed and the leader's speed."""
    per_square = 1 / (2 * _BRAKING) if speed > leader_speed else 0.0
    needed = share * (_STANDING_GAP + _HEADWAY * speed) + per_square * (speed**2 - leader_speed**2)
    shortfall = max(needed - gap, 0.0)
    pull = 2 * _SHORT_GAP * shortfall
    by_speed, by_leader = share * _HEADWAY + 2 * per_square * speed, -2 * per_square * leader_speed
    intrusion = max(share * _CLOSEST - gap, 0.0)
    cost = _SHORT_GAP * shortfall**2 + _TAILGATING * intrusion**2
    return cost, -pull - 2 * _TAILGATING * intrusion, pull * by_speed, pull * by_leader


@compiled
def price(course: Course, step: float, avs: Indices, aim: Aim, pulls: Course) -> float:
    """The cost of a course with rows ``step`` (s) apart. Its derivatives go to ``pulls``."""
    gaps, speeds = course
    by_gaps, by_speeds = pulls
    steps, per_av, total = len(gaps) - 1, step / len(avs), 0.0
    by_gaps[:] = 0.0
    by_speeds[0] = 0.0
    for now in range(1, steps + 1):
        urgency = 1 + now / steps + (_ENDING / step if now == steps else 0.0)
        total += _unrest(speeds[now], aim.speed, step * urgency, by_speeds[now])
        for column, car in enumerate(avs):
            gap, speed, wanted = gaps[now, car], speeds[now, car], aim.gaps[column]
            # A target gap within the usual margin must not count as too short.
            share = min(0.9 * wanted / (_STANDING_GAP + _HEADWAY * aim.speed), 1.0)
            far, by_far_gap = _far_gap(gap, wanted, aim.longest_gaps[column], urgency)
            short, by_short_gap, by_speed, by_leader = _short_gap(gap, speed, speeds[now, car - 1], share)
            accel = (speed - speeds[now - 1, car]) / step
            by_change = 2 * _EFFORT * accel / (aim.speed * step)

            total += per_av * (far + short + _EFFORT * accel**2 / aim.speed)
            by_gaps[now, car] += per_av * (by_far_gap + by_short_gap)
            by_speeds[now, car] += per_av * (by_speed + by_change)
            by_speeds[now, car - 1] += per_av * by_leader
            by_speeds[now - 1, car] -= per_av * by_change
    return total
