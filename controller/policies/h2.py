"""The H2 policy of Zheng, Wang and Li (2020): u = -K (x - x*), with x* following the target speed."""

from typing import Any

import numpy as np

from controller.arrays import Floats, Indices, interleave
from controller.drivers.model import Drivers
from controller.policies.built_in import Brief, BuiltIn
from controller.ramp import LOWEST_START
from controller.snapshot import Snapshot
from controller.theory.equilibrium import Equilibrium, equilibrium_at

MAX_VEHICLES = 2000

_TABLE_ROWS = 33


def ramp_states(drivers: Drivers, avs: Indices, target: Equilibrium) -> Floats:
    """x* at evenly spaced speeds from the ramp's lowest start to the target, by the reachability condition."""
    free_length = float(target.gaps.sum())
    speeds = np.linspace(LOWEST_START * target.speed, target.speed, _TABLE_ROWS)
    states = np.array([equilibrium_at(drivers, free_length, avs, speed).state for speed in speeds])
    return np.asarray(states + (target.state - states[-1]))  # keeps AV gaps that were chosen unequal


class StateFeedback(BuiltIn):
    """Applies the brief's gain at the final target, and its ramp gain around ``ramp_states`` on the way there."""

    name = "h2"
    uses_gain = True
    vectorised = False  # the compiled kernel has this law itself

    @classmethod
    def problem(cls, control: Any, vehicles: int) -> str | None:
        if vehicles > MAX_VEHICLES:
            return f"ring.vehicles: H2 gains are computed for at most {MAX_VEHICLES}. Use fewer, or another policy"
        return None

    def adopt(self, brief: Brief) -> None:
        if brief.gains is None:
            raise TypeError("state feedback needs a brief with gains")
        self.brief, self._gains, self._target = brief, brief.gains, brief.target
        self._negative_gain = -brief.gains.applied
        self._states: Floats | None = None

    def __call__(self, snapshot: Snapshot) -> Floats:
        state = interleave(snapshot.gaps, snapshot.speeds)
        if snapshot.target_speed >= self._target.speed:
            return np.asarray(self._negative_gain.dot(state - self._target.state))
        if self._states is None:
            self._states = ramp_states(self.brief.drivers, self.brief.avs, self._target)
        progress = (snapshot.target_speed / self._target.speed - LOWEST_START) / (1 - LOWEST_START)
        place = max(progress, 0.0) * (_TABLE_ROWS - 1)
        row = min(int(place), _TABLE_ROWS - 2)
        wanted = self._states[row] + (place - row) * (self._states[row + 1] - self._states[row])
        return np.asarray(self._gains.ramp_gain.dot(wanted - state))
