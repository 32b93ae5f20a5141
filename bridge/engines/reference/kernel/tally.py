"""The metrics, for a block of runs."""

import math

import numpy as np

from bridge.engines.reference.kernel.layout import (
    ACCELERATIONS,
    AV_GAP,
    BLOCK,
    BRAKES,
    ENERGY,
    FASTEST,
    FUEL,
    GAP,
    HUGE,
    RATE,
    ROW,
    SCRATCH,
    SLOWED,
    SLOWEST,
    SQUARES,
    SUM,
    ZERO,
    Rules,
    fill,
    first_follower,
)
from bridge.engines.reference.kernel.shared import fuel_rate, higher, inlined, lower
from controller.arrays import Floats


@inlined
def reset(scratch: Floats) -> None:
    for place in range(SCRATCH):
        scratch[place] = 0.0
    fill(scratch, SLOWEST, HUGE)
    fill(scratch, GAP, HUGE)
    fill(scratch, AV_GAP, -np.inf)


@inlined
def observe(rules: Rules, car: int, ahead: int, gaps: Floats, speeds: Floats, new: Floats, scratch: Floats) -> None:
    per_step, origin = 1 / rules.step, rules.target
    zero = scratch[ZERO]  # adding it stops the compiler from storing extremes by masked writes, which are slow on AMD
    for run in range(BLOCK):
        gap, speed = gaps[car, run], speeds[car, run]
        closing, acceleration = speed - speeds[ahead, run], (new[car, run] - speed) * per_step
        scratch[FUEL + run] += fuel_rate(speed, acceleration)
        scratch[ACCELERATIONS + run] += acceleration * acceleration
        scratch[SUM + run] += speed - origin
        scratch[SQUARES + run] += (speed - origin) * (speed - origin)
        scratch[SLOWEST + run] = lower(scratch[SLOWEST + run], speed) + zero
        scratch[FASTEST + run] = higher(scratch[FASTEST + run], speed) + zero
        scratch[GAP + run] = lower(scratch[GAP + run], gap) + zero
        scratch[RATE + run] = higher(scratch[RATE + run], closing / (gap if gap > 0 else HUGE)) + zero


@inlined
def tally(rules: Rules, index: int, gaps: Floats, speeds: Floats, totals: Floats, scratch: Floats) -> None:
    """Add this step to the totals of the runs that have not collided."""
    first = first_follower(rules)
    vehicles = len(gaps) - first
    per_car, has_moved = 1 / vehicles, 1.0 if index else 0.0
    if index >= rules.control_start:
        for car in rules.avs:
            for run in range(BLOCK):
                scratch[AV_GAP + run] = higher(scratch[AV_GAP + run], gaps[car, run])
    for run in range(BLOCK):
        if totals[ROW.min_gap, run] <= 0:
            continue
        mean = rules.target + scratch[SUM + run] * per_car
        totals[ROW.states, run] += 1
        totals[ROW.speed_sum, run] += scratch[SUM + run]
        totals[ROW.speed_squares, run] += scratch[SQUARES + run]
        totals[ROW.moving_speed_sum, run] += has_moved * vehicles * mean
        totals[ROW.min_gap, run] = lower(totals[ROW.min_gap, run], scratch[GAP + run])
        totals[ROW.max_av_gap, run] = higher(totals[ROW.max_av_gap, run], scratch[AV_GAP + run])
        totals[ROW.max_closing_rate, run] = higher(totals[ROW.max_closing_rate, run], scratch[RATE + run])
        common = speeds[0, run] if first else mean
        if higher(scratch[FASTEST + run] - common, common - scratch[SLOWEST + run]) > rules.tolerance:
            totals[ROW.last_unsettled, run] = index
        if scratch[SQUARES + run] > vehicles * rules.recovered_square:
            totals[ROW.last_unrecovered, run] = index
        if index == rules.last or scratch[GAP + run] <= 0:
            totals[ROW.final_mean_speed, run] = mean
            totals[ROW.final_speed_std, run] = _column(speeds, first, run)[0]
            totals[ROW.crashed_vehicle, run] = _column(gaps, first, run)[1]
        else:
            totals[ROW.fuel_rate_sum, run] += scratch[FUEL + run]
            totals[ROW.acceleration_squares, run] += scratch[ACCELERATIONS + run]
            totals[ROW.av_acceleration_squares, run] += scratch[ENERGY + run]
            totals[ROW.slowed_avs, run] += scratch[SLOWED + run]
            totals[ROW.slowed_humans, run] += scratch[BRAKES + run]


@inlined
def _column(values: Floats, first: int, run: int) -> tuple[float, int]:
    """One run's deviation from the row ``first`` on, and the place of its minimum. NumPy's own would allocate."""
    total, squares, lowest, count = 0.0, 0.0, first, len(values) - first
    for car in range(first, len(values)):
        total += values[car, run]
        lowest = car if values[car, run] < values[lowest, run] else lowest
    for car in range(first, len(values)):
        squares += (values[car, run] - total / count) ** 2
    return math.sqrt(squares / count), lowest
