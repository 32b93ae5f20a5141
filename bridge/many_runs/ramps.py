"""The target speeds of many runs whose policy is asked in Python."""

import numpy as np

from bridge.engines.reference.kernel.control import ramp_levels, review_ramps
from controller.arrays import Floats, Indices
from controller.ramp import RampRules
from controller.watches.ring import spread_of


class Ramps:
    """``steps`` count from the start of control, for all runs or for each."""

    def __init__(self, rules: RampRules, target: float, state: Floats, count: int) -> None:
        """``state`` is the kernel's, with a row per field of Ramp; its first ``count`` columns are runs."""
        self._rules, self._target, self._state = rules, target, state
        self._final = np.full((count, 1), target)
        self._is_ramping = rules.start.level < 1

    def restart(self, runs: Indices) -> None:
        self._state[:, runs] = np.array(self._rules.start)[:, None]
        self._is_ramping |= self._rules.start.level < 1

    def target_speeds(self, steps: Indices | int, speeds: Floats) -> Floats:
        """m/s, as a column. Call it at every step."""
        rules, count = self._rules, len(self._final)
        is_due = steps % (rules.review_steps if self._is_ramping else rules.look_steps or rules.review_steps) == 0
        if is_due if isinstance(is_due, bool) else is_due.any():
            runs = np.flatnonzero(np.broadcast_to(is_due, count))
            spreads = spread_of(speeds if len(runs) == count else speeds[runs]) / self._target
            review_ramps(rules, self._state, runs, np.broadcast_to(steps, count)[runs], spreads)
            self._is_ramping = bool(self._state[0, :count].min() < 1)
        if not self._is_ramping:
            self._final.setflags(write=False)
            return self._final
        levels = np.empty(count)
        ramp_levels(self._state, np.full(count, steps % rules.review_steps), levels)
        return self._target * levels[:, None]
