"""The target speeds of many runs."""

import numpy as np

from controller.arrays import Floats, Indices
from controller.ramp import LOWEST_START, Ramp, is_jam


class Ramps:
    """A :class:`controller.ramp.Ramp` for each run. ``steps`` count from the start of control, for all runs or each."""

    def __init__(self, ramp: Ramp, state: Floats) -> None:
        """``state`` has two rows and a column per run, and is kept up to date: the kernel reads it."""
        self._ramp = ramp
        self._started, self._start_speeds = state
        self._final = np.full((state.shape[1], 1), ramp.target)
        self._final.setflags(write=False)
        self.restart(slice(None))

    def restart(self, runs: Indices | slice) -> None:
        self._started[runs], self._start_speeds[runs] = self._ramp.started, self._ramp.start_speed

    def steps_to_next_look(self, steps: int) -> int:
        return self._ramp.check_steps - steps % self._ramp.check_steps

    def is_time_to_look(self, steps: Indices | int) -> bool:
        is_due = steps % self._ramp.check_steps == 0
        return self._ramp.automatic and bool(is_due if isinstance(is_due, bool) else is_due.any())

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
        if elapsed.min() >= ramp.steps:
            return self._final
        rising = self._start_speeds + (ramp.target - self._start_speeds) * elapsed / ramp.steps
        return np.where(elapsed < ramp.steps, rising, ramp.target)[:, None]
