"""The target speeds of many runs."""

import numpy as np

from controller import ramp as one_ramp
from controller.arrays import Floats, Indices
from controller.ramp import LOWEST_START, Ramp


def is_jam(speeds: Floats, target: float) -> Floats:
    return (speeds.min(axis=-1) < one_ramp.JAM_SLOWEST * target) & (speeds.mean(axis=-1) < one_ramp.JAM_MEAN * target)  # type: ignore[no-any-return]


class Ramps:
    """A :class:`controller.ramp.Ramp` for each run. ``steps`` count from the start of control, for all runs or each."""

    def __init__(self, ramp: Ramp, state: Floats) -> None:
        """``state`` has two rows and a column per run, and is kept up to date: the kernel reads it."""
        self._ramp = ramp
        self._started, self._start_speeds = state
        self.restart(slice(None))

    def restart(self, runs: Indices | slice) -> None:
        self._started[runs], self._start_speeds[runs] = self._ramp.started, self._ramp.start_speed

    def steps_to_next_look(self, steps: int) -> int:
        return self._ramp.check_steps - steps % self._ramp.check_steps

    def is_time_to_look(self, steps: Indices | int) -> bool:
        return self._ramp.automatic and bool(np.any(steps % self._ramp.check_steps == 0))

    def look_for_jams(self, steps: Indices | int, speeds: Floats) -> None:
        ramp = self._ramp
        due = (steps % ramp.check_steps == 0) & (steps - self._started >= ramp.steps)
        starting = due & is_jam(speeds, ramp.target)
        np.copyto(self._started, steps, where=starting)
        np.copyto(self._start_speeds, np.maximum(speeds.mean(axis=-1), LOWEST_START * ramp.target), where=starting)

    def target_speeds(self, steps: Indices | int, speeds: Floats) -> Floats:
        """m/s, as a column. Call it at every step."""
        if self.is_time_to_look(steps):
            self.look_for_jams(steps, speeds)
        ramp, elapsed = self._ramp, steps - self._started
        targets = np.full(len(elapsed), ramp.target)
        if elapsed.min() < ramp.steps:
            rising = self._start_speeds + (ramp.target - self._start_speeds) * elapsed / ramp.steps
            np.copyto(targets, rising, where=elapsed < ramp.steps)
        return targets[:, None]
