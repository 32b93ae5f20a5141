"""Compiled simulations of many candidate drivers at once: behind a recorded leader, and round a ring.

They step as a run does, with its limits and its emergency brake. The candidates are the last axis and the innermost
loop, which the compiler turns into vector instructions.
"""

import inspect
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from controller.arrays import Floats
from controller.compiling import compiled
from controller.drivers.idm import IDM
from controller.drivers.model import DriverLaw
from controller.drivers.ovm import OVM
from controller.fitting.motion import Joined, RingMotion, Stepping
from controller.safety import needs_emergency_brake

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}}
_inlined: Callable[[Any], Any] = register_jitable(forceinline=True, **_OPTIONS)
_TOUCHING = 0.01  # m: the least gap that a driver is shown

_idm_react, _ovm_react = _inlined(IDM.react), _inlined(OVM.react)
_needs_emergency_brake = compiled(needs_emergency_brake, forceinline=True, **_OPTIONS)


@_inlined
def _idm(columns: Floats, at: int, gap: float, speed: float, leader_speed: float) -> Any:
    # A constant exponent spares a power, which would not vectorise.
    row = (columns[0, at], columns[1, at], columns[2, at], columns[3, at], 4.0, columns[5, at])
    return _idm_react(row, gap, speed, leader_speed)[0]


@_inlined
def _ovm(columns: Floats, at: int, gap: float, speed: float, leader_speed: float) -> Any:
    row = (columns[0, at], columns[1, at], columns[2, at], columns[3, at], columns[4, at])
    return _ovm_react(row, gap, speed, leader_speed)[0]


_WISHES = {IDM: _idm, OVM: _ovm}


@_inlined
def _next_speed(stepping: Stepping, wish: float, gap: float, speed: float, leader_speed: float) -> float:
    emergency = _needs_emergency_brake(gap, speed, leader_speed, -2 * stepping.accel_min)
    accel = stepping.accel_min if emergency else max(min(wish, stepping.accel_max), stepping.accel_min)
    return max(speed + accel * stepping.step, 0.0)


def _cached(function: Callable[..., None], law: type[DriverLaw]) -> Callable[..., None]:
    """Compiled, under a name that changes with the law, whose file numba does not watch."""
    function.__qualname__ = f"{function.__name__}_{zlib.crc32(inspect.getsource(law.react).encode()):x}"
    return compiled(function, **_OPTIONS)


@cache
def _follower(law: type[DriverLaw]) -> Callable[..., None]:
    wish_of = _WISHES[law]

    def follow(
        columns: Floats, motion: Joined, stepping: Stepping, every: int, state: Floats, squares: Floats, kept: Floats
    ) -> None:
        lags, speeds = state[0], state[1]
        for stretch in range(len(motion.edges) - 1):
            first = motion.edges[stretch]
            for at in range(len(lags)):
                lags[at], speeds[at] = 0.0, max(motion.speeds[first], 0.0)
            for now in range(first + 1, motion.edges[stretch + 1]):
                old_gap, leader_speed = motion.gaps[now - 1], motion.leader_speeds[now - 1]
                recorded_speed = motion.speeds[now]
                for at in range(len(lags)):
                    gap, speed = max(old_gap + lags[at], _TOUCHING), speeds[at]
                    wish = wish_of(columns, at, gap, speed, leader_speed)
                    speeds[at] = _next_speed(stepping, wish, gap, speed, leader_speed)
                    lags[at] += stepping.step * (recorded_speed - speeds[at])
                    squares[at] += lags[at] * lags[at]
                if every and now % every == 0:
                    for at in range(len(lags)):
                        kept[now // every, at] = lags[at]

    return _cached(follow, law)


def _follow(
    law: type[DriverLaw], rows: Floats, motion: Joined, stepping: Stepping, every: int
) -> tuple[Floats, Floats]:
    squares = np.zeros(len(rows))
    kept = np.zeros((-(-len(motion.gaps) // every) if every else 0, len(rows)))
    _follower(law)(rows.T.copy(), motion, _floats(stepping), every, np.empty((2, len(rows))), squares, kept)
    return squares, kept


def _floats(stepping: Stepping) -> Stepping:
    """A whole number among the fields would be compiled for anew."""
    return Stepping(*map(float, stepping))


def gap_rmses(law: type[DriverLaw], rows: Floats, motion: Joined, stepping: Stepping) -> Floats:
    """The RMS of each candidate's :func:`gap_errors` (m)."""
    return np.sqrt(_follow(law, rows, motion, stepping, 0)[0] / len(motion.gaps))


def gap_errors(law: type[DriverLaw], rows: Floats, motion: Joined, stepping: Stepping, every: int = 1) -> Floats:
    """The simulated gap less the recorded one (m) at ``every`` so many samples, with a column per candidate.

    The follower starts each stretch as recorded. The leader stays the recorded gap ahead of where the recorded
    follower was, so that a bias between two speedometers cannot add up to a drift.
    """
    return _follow(law, rows, motion, stepping, every)[1]


class Laps(NamedTuple):
    """Simulated rings. The candidates are the last axis."""

    mean_speeds: Floats
    """m/s over the vehicles, with a row per step."""
    mean_squares: Floats
    """Of the speeds (m^2/s^2), likewise."""
    least_gaps: Floats
    """m."""
    motion: RingMotion
    """Of the first candidate, over the steps that were asked for."""

    def statistics(self, steps: slice) -> tuple[Floats, Floats]:
        """The speeds' mean and deviation (m/s)."""
        mean = self.mean_speeds[steps].mean(axis=0)
        return mean, np.sqrt(np.maximum(self.mean_squares[steps].mean(axis=0) - mean**2, 0.0))


@cache
def _circler(law: type[DriverLaw]) -> Callable[..., None]:
    wish_of = _WISHES[law]

    def circle(drivers: Floats, stepping: Stepping, state: Floats, sums: Floats, least: Floats, kept: Floats) -> None:
        vehicles = state.shape[1]
        for now in range(sums.shape[1]):
            old, new = state[1 + now % 2], state[2 - now % 2]
            total, squares = sums[0, now], sums[1, now]
            for car in range(vehicles):
                columns, gaps = drivers[car % len(drivers)], state[0, car]
                own, ahead, following = old[car], old[car - 1], new[car]
                if now < kept.shape[1]:
                    kept[0, now, car], kept[1, now, car] = gaps[0], own[0]
                for at in range(len(least)):
                    gap = max(gaps[at], _TOUCHING)
                    wish = wish_of(columns, at, gap, own[at], ahead[at])
                    following[at] = _next_speed(stepping, wish, gap, own[at], ahead[at])
            for car in range(vehicles):
                gaps, own, ahead = state[0, car], new[car], new[car - 1]
                for at in range(len(least)):
                    gaps[at] += stepping.step * (ahead[at] - own[at])
                    least[at] = min(least[at], gaps[at])
                    total[at] += own[at]
                    squares[at] += own[at] * own[at]

    return _cached(circle, law)


def drive_rings(
    law: type[DriverLaw], rows: Floats, gaps: Floats, speeds: Floats, stepping: Stepping, steps: int, keep: int = 0
) -> Laps:
    """Rings that start at these gaps (m) and speeds (m/s).

    ``rows`` has the axes candidate, vehicle and parameter; with one vehicle, all share that driver.
    """
    candidates = len(rows)
    state = np.repeat(np.array([gaps, speeds, speeds])[:, :, None], candidates, axis=2)
    sums, least = np.zeros((2, steps, candidates)), np.full(candidates, gaps.min())
    kept = np.empty((2, keep, len(gaps)))
    _circler(law)(rows.transpose(1, 2, 0).copy(), _floats(stepping), state, sums, least, kept)
    return Laps(sums[0] / len(gaps), sums[1] / len(gaps), least, RingMotion(kept[0], kept[1]))
