"""Telling lasting stop-and-go waves from traffic that is only slow or still sorting itself out."""

from collections import deque

import numpy as np

from controller.arrays import Floats
from controller.ramp import JAM_MEAN, JAM_SPREAD

WINDOW = 40.0
"""s for which waves must last."""
SPREAD = 0.5
"""The share of the target between a wave's fastest and slowest vehicles. Less will do if it costs much speed."""
RECOVERY = 0.02
"""Traffic whose mean speed gains this share of the target within the window is recovering unaided."""


class WaveWatch:
    """Call :meth:`look` once per step of ``step`` (s). It takes a sample about once a second."""

    def __init__(self, step: float) -> None:
        self._stride = max(round(1 / step), 1)
        self._samples: deque[tuple[float, float]] = deque(maxlen=max(round(WINDOW / (self._stride * step)), 2))
        self._steps = -1
        self.is_stuck = False
        """Whether traffic has been slower than the target of late, and is not recovering."""
        self.sees_waves = False
        """Whether it is also stop-and-go."""

    def look(self, speeds: Floats, target: float) -> None:
        """Both in m/s."""
        self._steps += 1
        if self._steps % self._stride:
            return
        self._samples.append((float(speeds.mean()), float(np.ptp(speeds))))
        if len(self._samples) == self._samples.maxlen:
            means, spreads = np.array(self._samples).T / target
            earlier, later = (half.mean() for half in np.array_split(means, 2))
            self.is_stuck = bool(max(earlier, later) < 1 and later - earlier < RECOVERY)
            needed_spread = JAM_SPREAD if max(earlier, later) < JAM_MEAN else SPREAD
            self.sees_waves = self.is_stuck and bool(np.median(spreads) > needed_spread)
