"""The reference simulator, loop and metrics compiled as one, for many seeds at once.

Every array has the runs in its last dimension, and every inner loop walks that dimension without branching, so the
compiler turns it into vector instructions. The plain route defines the numbers; tests hold this file to it.

It knows the commonest laws itself: OVM, IDM and state feedback. Any other driver model or policy is asked in Python
between two steps, once for all runs, and its answers arrive in ``Runs``.

numba's cache notices changes to this file alone, so constants from elsewhere arrive in ``Rules``.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numba import njit

from controller.arrays import Floats, Indices, Mask

BLOCK = 64
"""Runs per block. Always full, so that a run's numbers do not depend on its neighbours."""

OVM, IDM, GIVEN = range(3)
"""Where the drivers' wishes come from."""
FREE = math.inf
"""In place of an order: the vehicle's driver, or the gain, decides."""

# Rows of ``totals``: first the fields of results.metrics.Totals, in order, then who collided.
(STATES, ORIGIN, SPEED_SUM, SPEED_SQUARES, FINAL_MEAN, FINAL_STD, FUEL, ENERGY, MIN_GAP, MAX_AV_GAP) = range(10)
(MAX_RATE, LAST_UNSETTLED, SLOWED_AVS, SLOWED_HUMANS, LAST_UNRECOVERED) = range(10, 15)
CRASHED_VEHICLE = 15

# Offsets into one step's scratch array. Being constants, they prove to the compiler that the parts do not overlap.
(_WISH, _BOUND, _SUM, _SQUARES, _SLOWEST, _FASTEST, _GAP, _RATE, _FUEL, _BRAKES) = range(0, 10 * BLOCK, BLOCK)
(_ENERGY, _SLOWED, _AV_GAP, _TARGET, _RAMPED, _ZERO) = range(10 * BLOCK, 16 * BLOCK, BLOCK)
SCRATCH = _ZERO + 1

_HUGE = 1e300
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))  # within 5e-14 up to pi / 2

Function = TypeVar("Function", bound=Callable[..., object])


def _compiled(function: Function) -> Function:
    options = {"cache": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}, "forceinline": True}
    options["_nrt"] = False  # nothing here allocates, and counting references to the arrays costs time
    return cast(Function, njit(**options)(function))


def aligned(values: Floats) -> Floats:
    """A copy that starts on a cache line, so that no vector straddles two."""
    space = np.empty(values.size + 8)
    copy = space[-space.ctypes.data % 64 // 8 :][: values.size].reshape(values.shape)
    copy[:] = values
    return copy


class Rules(NamedTuple):
    """Everything that is the same for all runs and steps, in SI units."""

    step: float
    last: int
    control_start: int
    law: int
    drivers: Floats
    """A row per vehicle: the fields of OVM or IDM, in order."""
    noise: Floats
    reaction_steps: Indices
    sumo_drives: bool
    standstill: float
    """m/s below which SUMO's drivers stand."""
    takes_orders: Mask
    accel_min: float
    accel_max: float
    speed_cap: float
    bounded: bool
    clearance: float
    avs: Indices
    av_rows: Indices
    """For each vehicle its row in the gains, or -1."""
    gain: Floats
    """No rows unless the kernel applies it."""
    offsets: Floats
    """K x* per AV."""
    target: float
    ramp_gain: Floats
    ramp_offsets: Floats
    """The same for the ramp's gain: a row per AV over evenly spaced target speeds."""
    ramp_steps: int
    lowest_start: float
    tolerance: float
    recovered: float
    """m/s: the RMS distance from the target that counts as recovered."""
    fuel: tuple[float, float, float, float, float, float]


class Runs(NamedTuple):
    """What differs from run to run. A part that is not needed is empty."""

    gaps: Floats
    """[block, vehicle, lane]."""
    speeds: Floats
    totals: Floats
    """[block, row, lane]."""
    ramps: Floats
    """[2, run]: the step under control at which the ramp began, and the speed (m/s) from which."""
    orders: Floats
    """[vehicle, run]: m/s^2 from a policy or an event, or ``FREE``."""
    wishes: Floats
    """[vehicle, run]: m/s^2 from a law that is ``GIVEN``."""
    past_wishes: Floats
    """[step modulo their number, vehicle, run], for drivers who react late."""
    draws: Floats
    """[run, step, vehicle]: standard noise."""
    new_speeds: Floats
    """[vehicle, lane]: working space, like ``scratch`` with its ``SCRATCH`` numbers."""
    scratch: Floats


@_compiled
def advance(rules: Rules, runs: Runs, first: int, stop: int, controlled: bool, first_draw: int, shown: Floats) -> None:
    """Take the runs through states ``first`` to ``stop - 1``, in place.

    Unless it is empty, ``shown`` gets the state after that, as [row, run]: a row for each gap, one for the last
    vehicle's speed, and a row for each speed and for each acceleration.
    """
    new_speeds, scratch, vehicles = runs.new_speeds, runs.scratch, len(runs.new_speeds)
    for block in range(len(runs.gaps)):
        gaps, speeds, totals, base = runs.gaps[block], runs.speeds[block], runs.totals[block], block * BLOCK
        for index in range(first, stop):
            _reset(scratch)
            _decide(rules, runs, base, index, first_draw + index - first, controlled, gaps, speeds)
            if index >= rules.control_start:
                for car in rules.avs:
                    for run in range(BLOCK):
                        scratch[_AV_GAP + run] = _max(scratch[_AV_GAP + run], gaps[car, run])
            _tally(rules, index, gaps, speeds, totals, scratch)
            step, showing = rules.step, len(shown) > 0 and index == stop - 1
            for car in range(vehicles):
                ahead = car - 1 if car else vehicles - 1
                if showing:
                    accelerations, per_step = shown[2 * vehicles + 1 + car, base:], 1 / step
                    for run in range(BLOCK):
                        accelerations[run] = (new_speeds[car, run] - speeds[car, run]) * per_step
                for run in range(BLOCK):
                    gaps[car, run] += step * (new_speeds[ahead, run] - new_speeds[car, run])
                    speeds[car, run] = new_speeds[car, run]
        if len(shown):
            _copy(speeds[vehicles - 1], shown[vehicles, base:])
            for car in range(vehicles):
                _copy(gaps[car], shown[car, base:])
                _copy(speeds[car], shown[vehicles + 1 + car, base:])


@_compiled
def _decide(
    rules: Rules, runs: Runs, base: int, index: int, draw: int, controlled: bool, gaps: Floats, speeds: Floats
) -> None:
    """Find the next speeds of the block that begins with run ``base``."""
    new_speeds, scratch, vehicles = runs.new_speeds, runs.scratch, len(gaps)
    has_gain = controlled and len(rules.gain) > 0
    ramping = has_gain and _ramp_targets(
        rules, index - rules.control_start, runs.ramps[0, base:], runs.ramps[1, base:], scratch
    )
    for car in range(vehicles):
        ahead = car - 1 if car else vehicles - 1
        row = rules.av_rows[car] if controlled else -1
        if row < 0:
            _drive(rules, runs, base, index, draw, car, ahead, gaps, speeds)
        elif has_gain:
            _feedback(rules.gain, row, rules.offsets[row], gaps, speeds, scratch, _WISH)
            if ramping:
                _ramp_feedback(rules, row, gaps, speeds, scratch)
        if rules.takes_orders[car]:
            orders = runs.orders[car, base:]
            for run in range(BLOCK):
                scratch[_WISH + run] = orders[run] if orders[run] < FREE else scratch[_WISH + run]
        if row >= 0:
            _move_av(rules, car, ahead, gaps, speeds, new_speeds, scratch)
        elif rules.sumo_drives:
            _move_as_sumo(rules, car, ahead, runs.orders[car, base:], gaps, speeds, new_speeds, scratch)
        else:
            _move_human(rules, car, ahead, gaps, speeds, new_speeds, scratch)
        _observe(rules, car, ahead, gaps, speeds, new_speeds, scratch)


@_compiled
def _drive(
    rules: Rules, runs: Runs, base: int, index: int, draw: int, car: int, ahead: int, gaps: Floats, speeds: Floats
) -> None:
    """A human's wish, with reaction time and noise."""
    scratch, delay, depth = runs.scratch, rules.reaction_steps[car], len(runs.past_wishes)
    if rules.law == IDM:
        _idm(rules.drivers, car, ahead, gaps, speeds, scratch)
    elif rules.law == OVM:
        _ovm(rules.drivers, car, ahead, gaps, speeds, scratch)
    else:
        _copy(runs.wishes[car, base:], scratch[_WISH:])
    if delay:
        _copy(scratch[_WISH:], runs.past_wishes[index % depth, car, base:])
        _copy(runs.past_wishes[(index + depth - delay) % depth, car, base:], scratch[_WISH:])
    deviation = rules.noise[car]
    if deviation > 0:
        draws = runs.draws[base:]
        for run in range(BLOCK):
            scratch[_WISH + run] += deviation * draws[run, draw, car]


@_compiled
def _copy(source: Floats, destination: Floats) -> None:
    for run in range(BLOCK):
        destination[run] = source[run]


@_compiled
def _min(first: float, second: float) -> float:
    """One instruction, where the built-in spends three on NaN."""
    return first if first < second else second


@_compiled
def _max(first: float, second: float) -> float:
    return first if first > second else second


@_compiled
def _fill(scratch: Floats, offset: int, value: float) -> None:
    for run in range(BLOCK):
        scratch[offset + run] = value


@_compiled
def _column(values: Floats, run: int) -> tuple[float, int]:
    """One run's deviation, and the place of its minimum. NumPy's own would allocate."""
    total, squares, lowest = 0.0, 0.0, 0
    for car in range(len(values)):
        total += values[car, run]
        lowest = car if values[car, run] < values[lowest, run] else lowest
    mean = total / len(values)
    for car in range(len(values)):
        squares += (values[car, run] - mean) ** 2
    return math.sqrt(squares / len(values)), lowest


@_compiled
def _reset(scratch: Floats) -> None:
    for place in range(SCRATCH):
        scratch[place] = 0.0
    _fill(scratch, _SLOWEST, _HUGE)
    _fill(scratch, _GAP, _HUGE)
    _fill(scratch, _AV_GAP, -np.inf)


@_compiled
def _ovm(drivers: Floats, car: int, ahead: int, gaps: Floats, speeds: Floats, scratch: Floats) -> None:
    alpha, beta = drivers[car, 0], drivers[car, 1]
    s_stop, s_go, half = drivers[car, 2], drivers[car, 3], drivers[car, 4] / 2
    middle, per_metre = (s_stop + s_go) / 2, np.pi / (s_go - s_stop)
    for run in range(BLOCK):
        angle = (_min(_max(gaps[car, run], s_stop), s_go) - middle) * per_metre
        square, series = angle * angle, 0.0
        for term in _SINE:  # a call to cos would not vectorise
            series = series * square + term
        speed = speeds[car, run]
        scratch[_WISH + run] = alpha * (half + half * angle * series - speed) + beta * (speeds[ahead, run] - speed)


@_compiled
def _idm(drivers: Floats, car: int, ahead: int, gaps: Floats, speeds: Floats, scratch: Floats) -> None:
    per_v0, headway, accel = 1 / drivers[car, 0], drivers[car, 1], drivers[car, 2]
    delta, s0 = drivers[car, 4], drivers[car, 5]
    per_closing = 0.5 / math.sqrt(accel * drivers[car, 3])
    if delta == 4:
        for run in range(BLOCK):
            square = (speeds[car, run] * per_v0) ** 2
            scratch[_WISH + run] = square * square
    else:
        for run in range(BLOCK):
            scratch[_WISH + run] = (speeds[car, run] * per_v0) ** delta
    for run in range(BLOCK):
        speed = speeds[car, run]
        wanted = s0 + _max(speed * (headway + (speed - speeds[ahead, run]) * per_closing), 0.0)
        crowding = wanted / _max(gaps[car, run], 1e-12)
        scratch[_WISH + run] = accel * (1 - scratch[_WISH + run] - crowding * crowding)


@_compiled
def _feedback(gain: Floats, row: int, offset: float, gaps: Floats, speeds: Floats, scratch: Floats, into: int) -> None:
    _fill(scratch, into, offset)
    for car in range(len(gaps)):
        on_gap, on_speed = gain[row, 2 * car], gain[row, 2 * car + 1]
        for run in range(BLOCK):
            scratch[into + run] -= on_gap * gaps[car, run] + on_speed * speeds[car, run]


@_compiled
def _ramp_targets(rules: Rules, steps: int, started: Floats, start_speeds: Floats, scratch: Floats) -> bool:
    """Set each run's target speed, and tell whether any is below the final one."""
    target, length, ramping = rules.target, rules.ramp_steps, 0
    for run in range(BLOCK):
        ramping += steps - started[run] < length
    if ramping:
        for run in range(BLOCK):
            elapsed, start = steps - started[run], start_speeds[run]
            scratch[_TARGET + run] = start + (target - start) * elapsed / length if elapsed < length else target
    return ramping > 0


@_compiled
def _ramp_feedback(rules: Rules, row: int, gaps: Floats, speeds: Floats, scratch: Floats) -> None:
    _feedback(rules.ramp_gain, row, 0.0, gaps, speeds, scratch, _RAMPED)
    offsets, spans = rules.ramp_offsets, rules.ramp_offsets.shape[1] - 1
    for run in range(BLOCK):
        if scratch[_TARGET + run] < rules.target:
            risen = _max(scratch[_TARGET + run] / rules.target - rules.lowest_start, 0.0)
            place = risen / (1 - rules.lowest_start) * spans
            below = min(int(place), spans - 1)
            offset = offsets[row, below] + (place - below) * (offsets[row, below + 1] - offsets[row, below])
            scratch[_WISH + run] = scratch[_RAMPED + run] + offset


@_compiled
def _limit(rules: Rules, wish: float, gap: float, speed: float, leader_speed: float) -> tuple[float, float, float]:
    """The next speed within the limits, the same after the emergency brake, and the slowest possible."""
    slowest = _max(speed + rules.accel_min * rules.step, 0.0)
    limited = _max(_min(speed + _min(wish, rules.accel_max) * rules.step, rules.speed_cap), slowest)
    emergency = speed * speed - leader_speed * leader_speed >= -2 * rules.accel_min * gap
    return limited, slowest if emergency else limited, slowest


@_compiled
def _move_human(rules: Rules, car: int, ahead: int, gaps: Floats, speeds: Floats, new: Floats, scratch: Floats) -> None:
    for run in range(BLOCK):
        limited, chosen, _ = _limit(rules, scratch[_WISH + run], gaps[car, run], speeds[car, run], speeds[ahead, run])
        new[car, run] = chosen
        scratch[_BRAKES + run] += 1.0 if chosen < limited else 0.0


@_compiled
def _move_as_sumo(
    rules: Rules, car: int, ahead: int, orders: Floats, gaps: Floats, speeds: Floats, new: Floats, scratch: Floats
) -> None:
    """Our limits and emergency brake hold only while the vehicle is under orders."""
    for run in range(BLOCK):
        wish, speed, ordered = scratch[_WISH + run], speeds[car, run], orders[run] < FREE
        limited, chosen, _ = _limit(rules, wish, gaps[car, run], speed, speeds[ahead, run])
        own = speed + _max(wish, rules.accel_min) * rules.step
        new[car, run] = chosen if ordered else (0.0 if own < rules.standstill else own)
        scratch[_BRAKES + run] += 1.0 if ordered & (chosen < limited) else 0.0


@_compiled
def _move_av(rules: Rules, car: int, ahead: int, gaps: Floats, speeds: Floats, new: Floats, scratch: Floats) -> None:
    per_step, drop = 1 / rules.step, -rules.accel_min * rules.step
    per_drop = 1 / drop
    _fill(scratch, _BOUND, _HUGE)
    if rules.bounded:  # controller.safety.safe_speed
        for run in range(BLOCK):
            steps = np.floor(speeds[ahead, run] * per_drop)
            leader_travel = steps * (speeds[ahead, run] - drop * (steps + 1) / 2)
            room = _max((gaps[car, run] - rules.clearance) * per_step + leader_travel, 0.0)
            steps = np.floor((np.sqrt(1 + 8 * room * per_drop) - 1) / 2)
            scratch[_BOUND + run] = room / (steps + 1) + drop * steps / 2
    for run in range(BLOCK):
        limited, chosen, slowest = _limit(
            rules, scratch[_WISH + run], gaps[car, run], speeds[car, run], speeds[ahead, run]
        )
        chosen = _min(chosen, _max(scratch[_BOUND + run], slowest))
        new[car, run] = chosen
        scratch[_SLOWED + run] += 1.0 if chosen < limited else 0.0
        scratch[_ENERGY + run] += ((chosen - speeds[car, run]) * per_step) ** 2


@_compiled
def _observe(rules: Rules, car: int, ahead: int, gaps: Floats, speeds: Floats, new: Floats, scratch: Floats) -> None:
    _, per_energy, per_acceleration, rolling, air, mass = rules.fuel
    per_step, origin = 1 / rules.step, rules.target
    zero = scratch[_ZERO]  # adding it stops the compiler from storing extremes by masked writes, which are slow on AMD
    for run in range(BLOCK):
        gap, speed = gaps[car, run], speeds[car, run]
        closing, acceleration = speed - speeds[ahead, run], (new[car, run] - speed) * per_step
        force, push = _max(rolling + air * speed * speed + mass * acceleration, 0.0), _max(acceleration, 0.0)
        scratch[_FUEL + run] += speed * (per_energy * force + per_acceleration * push * push)
        scratch[_SUM + run] += speed - origin
        scratch[_SQUARES + run] += (speed - origin) * (speed - origin)
        scratch[_SLOWEST + run] = _min(scratch[_SLOWEST + run], speed) + zero
        scratch[_FASTEST + run] = _max(scratch[_FASTEST + run], speed) + zero
        scratch[_GAP + run] = _min(scratch[_GAP + run], gap) + zero
        scratch[_RATE + run] = _max(scratch[_RATE + run], closing / (gap if gap > 0 else _HUGE)) + zero


@_compiled
def _tally(rules: Rules, index: int, gaps: Floats, speeds: Floats, totals: Floats, scratch: Floats) -> None:
    """Add this step to the totals of the runs that have not collided."""
    vehicles = len(gaps)
    for run in range(BLOCK):
        if totals[MIN_GAP, run] <= 0:
            continue
        mean = rules.target + scratch[_SUM + run] / vehicles
        totals[STATES, run] += 1
        totals[SPEED_SUM, run] += scratch[_SUM + run]
        totals[SPEED_SQUARES, run] += scratch[_SQUARES + run]
        totals[MIN_GAP, run] = _min(totals[MIN_GAP, run], scratch[_GAP + run])
        totals[MAX_AV_GAP, run] = _max(totals[MAX_AV_GAP, run], scratch[_AV_GAP + run])
        totals[MAX_RATE, run] = _max(totals[MAX_RATE, run], scratch[_RATE + run])
        if _max(scratch[_FASTEST + run] - mean, mean - scratch[_SLOWEST + run]) > rules.tolerance:
            totals[LAST_UNSETTLED, run] = index
        if scratch[_SQUARES + run] > vehicles * rules.recovered**2:
            totals[LAST_UNRECOVERED, run] = index
        if index == rules.last or scratch[_GAP + run] <= 0:
            totals[FINAL_MEAN, run], totals[FINAL_STD, run] = mean, _column(speeds, run)[0]
            totals[CRASHED_VEHICLE, run] = _column(gaps, run)[1]
        else:
            totals[FUEL, run] += scratch[_FUEL + run] + vehicles * rules.fuel[0]
            totals[ENERGY, run] += scratch[_ENERGY + run]
            totals[SLOWED_AVS, run] += scratch[_SLOWED + run]
            totals[SLOWED_HUMANS, run] += scratch[_BRAKES + run]
