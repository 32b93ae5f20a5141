"""What a course costs, and the direct derivatives of that by its gaps and speeds."""

import math
from typing import NamedTuple

from controller.arrays import Floats, Indices
from controller.planning.rollout import Course, compiled


class Aim(NamedTuple):
    """Arrays have an entry per AV."""

    speed: float
    """m/s."""
    gaps: Floats
    """m."""
    longest_gaps: Floats
    """m; may be infinite."""


class Weights(NamedTuple):
    """Per second, against an unrest of 1. Speeds count as shares of the target speed, and gaps of the target gap."""

    calm: float = 0.03
    power: float = 1.0
    early: float = 0.3
    effort: float = 0.02
    gap_error: float = 0.002
    long_gap: float = 1.0
    short_gap: float = 0.05
    terminal: float = 0.0


_STANDING_GAP = 1.5  # m
_HEADWAY = 0.3  # s
_BRAKING = 4.0  # m/s^2


@compiled
def price(course: Course, step: float, avs: Indices, aim: Aim, weights: Weights, pulls: Course) -> float:
    """The cost of a course with rows ``step`` (s) apart. Its derivatives go to ``pulls``."""
    gaps, speeds = course
    by_gaps, by_speeds = pulls
    steps, vehicles = len(gaps) - 1, gaps.shape[1]
    by_gaps[:] = 0.0
    by_speeds[0] = 0.0
    total, per_av, per_square = 0.0, step / len(avs), 1 / (vehicles * aim.speed**2)
    for now in range(1, steps + 1):
        urgency = weights.early + now / steps
        if now == steps:
            urgency += weights.terminal / step

        squares = 0.0
        for car in range(vehicles):
            squares += (speeds[now, car] - aim.speed) ** 2
        squares = squares * per_square + weights.calm**2
        unrest = squares ** (weights.power / 2)
        total += step * urgency * unrest / weights.power
        by_error = step * urgency * per_square * unrest / squares
        for car in range(vehicles):
            by_speeds[now, car] = by_error * (speeds[now, car] - aim.speed)

        for column, car in enumerate(avs):
            gap, speed, leader_speed = gaps[now, car], speeds[now, car], speeds[now, car - 1]

            accel = (speed - speeds[now - 1, car]) / step
            effort = weights.effort / aim.speed
            total += per_av * effort * accel**2
            by_change = 2 * per_av * effort * accel / step
            by_speeds[now, car] += by_change
            by_speeds[now - 1, car] -= by_change

            wanted = aim.gaps[column]
            error, excess = gap / wanted - 1, max(gap - aim.longest_gaps[column], 0.0) / wanted
            soft = math.sqrt(1 + error**2)
            total += per_av * (weights.gap_error * urgency * 2 * (soft - 1) + weights.long_gap * excess**2)
            by_gaps[now, car] += (
                2 * per_av * (weights.gap_error * urgency * error / soft + weights.long_gap * excess) / wanted
            )

            # A target gap shorter than the usual margin must not count as too short.
            share = min(0.9 * wanted / (_STANDING_GAP + _HEADWAY * aim.speed), 1.0)
            closing = max(speed**2 - leader_speed**2, 0.0) / (2 * _BRAKING)
            shortfall = share * (_STANDING_GAP + _HEADWAY * speed) + closing - gap
            if shortfall > 0:
                total += per_av * weights.short_gap * shortfall**2
                by_shortfall = 2 * per_av * weights.short_gap * shortfall
                by_gaps[now, car] -= by_shortfall
                by_speeds[now, car] += by_shortfall * share * _HEADWAY
                if closing > 0:
                    by_speeds[now, car] += by_shortfall * speed / _BRAKING
                    by_speeds[now, car - 1] -= by_shortfall * leader_speed / _BRAKING
    return total
