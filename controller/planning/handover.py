"""When a ring needs planning, and when the gain will do."""

import math

import numpy as np

from controller.arrays import Floats, Indices
from controller.theory.equilibrium import Equilibrium

TAKE_OVER = 0.04
HAND_BACK = 0.02
"""The speeds' RMS distance from the equilibrium, as a share of its speed."""
LONE_VEHICLE = 5.0
"""One vehicle this many times further off counts too: the RMS of a long ring would hide it."""
GAP_ERROR = 0.3
"""The share of their target within which the AVs' gaps must be for the gain to get them back."""
NOISE_MARGIN = 3.0
"""Unrest below this many times the drivers' random change of speed in one step is beyond any control."""
_NOISE_MEMORY = 10.0  # s


class Handover:
    """Two thresholds apart, so that control does not flicker between the planner and the gain."""

    def __init__(self, step: float) -> None:
        self.planning = False
        self._step = step
        self._noise = 0.0

    def listen(self, accelerations: Floats, earlier: Floats) -> None:
        """Estimate the drivers' noise from two successive steps. The median leaves out those who meet a wave."""
        change = float(np.median(np.abs(accelerations - earlier))) * self._step
        self._noise += (change - self._noise) * 0.3

    def decide(self, gaps: Floats, speeds: Floats, avs: Indices, rest: Equilibrium) -> bool:
        """Whether to plan now."""
        errors = speeds - rest.speed
        unrest = max(math.sqrt(float(errors @ errors) / len(errors)), float(np.abs(errors).max()) / LONE_VEHICLE)
        unrest = (unrest - NOISE_MARGIN * self._noise) / rest.speed
        if self.planning:
            self.planning = unrest > HAND_BACK or bool(np.abs(gaps[avs] / rest.gaps[avs] - 1).max() > GAP_ERROR)
        else:
            self.planning = unrest > TAKE_OVER
        return self.planning
