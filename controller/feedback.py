"""The H2 policy: u = -K (x - x*), with x* following the target speed."""

from collections.abc import Callable

import numpy as np

from controller.arrays import Floats, Indices, interleave
from controller.drivers import Drivers
from controller.ramp import LOWEST_START
from controller.snapshot import Snapshot
from controller.theory.equilibrium import Equilibrium, equilibrium_at

_TABLE_ROWS = 33


def ramp_states(drivers: Drivers, avs: Indices, target: Equilibrium) -> Floats:
    """x* at evenly spaced speeds from the ramp's lowest start to the target, by the reachability condition."""
    free_length = float(target.gaps.sum())
    speeds = np.linspace(LOWEST_START * target.speed, target.speed, _TABLE_ROWS)
    states = np.array([equilibrium_at(drivers, free_length, avs, speed).state for speed in speeds])
    return np.asarray(states + (target.state - states[-1]))  # keeps AV gaps that were chosen unequal


class StateFeedback:
    """Applies ``gain`` at the final target, and ``ramp_gain()`` around ``ramp_states`` on the way there."""

    def __init__(self, gain: Floats, ramp_gain: Callable[[], Floats], states: Floats, target: Equilibrium) -> None:
        self._negative_gain = -gain
        self._ramp_gain = ramp_gain
        self._states = states
        self._target = target

    def __call__(self, snapshot: Snapshot) -> Floats:
        state = interleave(snapshot.gaps, snapshot.speeds)
        if snapshot.target_speed >= self._target.speed:
            return np.asarray(self._negative_gain.dot(state - self._target.state))
        progress = (snapshot.target_speed / self._target.speed - LOWEST_START) / (1 - LOWEST_START)
        place = max(progress, 0.0) * (_TABLE_ROWS - 1)
        row = min(int(place), _TABLE_ROWS - 2)
        wanted = self._states[row] + (place - row) * (self._states[row + 1] - self._states[row])
        return np.asarray(self._ramp_gain().dot(wanted - state))
