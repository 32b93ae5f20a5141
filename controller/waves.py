"""Telling lasting stop-and-go waves from traffic that is only slow or still sorting itself out."""

from collections import deque

import numpy as np

from controller.arrays import Floats

WINDOW = 40.0
"""s for which waves must last."""
SPREAD = 0.5
"""The share of the target by which the fastest vehicle outruns the slowest in a wave."""
RECOVERY = 0.02
"""Traffic whose mean speed gains this share of the target within the window is recovering unaided."""


class WaveWatch:
    """Call :meth:`sees_waves` once per step of ``step`` (s). It looks about once a second."""

    def __init__(self, step: float) -> None:
        self._stride = max(round(1 / step), 1)
        self._looks: deque[tuple[float, float]] = deque(maxlen=max(round(WINDOW / (self._stride * step)), 2))
        self._steps = -1
        self._seen = False

    def sees_waves(self, speeds: Floats, target: float) -> bool:
        """Whether control at ``target`` (m/s) would beat what the ``speeds`` (m/s) have been of late."""
        self._steps += 1
        if self._steps % self._stride == 0:
            self._looks.append((float(speeds.mean()), float(np.ptp(speeds))))
            self._seen = len(self._looks) == self._looks.maxlen and self._are_waves(target)
        return self._seen

    def _are_waves(self, target: float) -> bool:
        means, spreads = np.array(self._looks).T / target
        earlier, later = (half.mean() for half in np.array_split(means, 2))
        return bool(max(earlier, later) < 1 and later - earlier < RECOVERY and np.median(spreads) > SPREAD)
