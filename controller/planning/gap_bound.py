"""The longest gap that a plan may open."""

import math

import numpy as np

from controller.arrays import Floats
from controller.jam import is_jammed

# In target gaps. The bound is soft, and plans pass it by about 0.2, and by more in a stubborn jam.
USUAL = 2.77
WIDE = 3.35
LAST_RESORT = 6.0
_LEAST_ROOM = 1.1
_WIDENING = 0.05  # per second

PATIENCE = 45.0
LAST_PATIENCE = 300.0
"""s of planning after which a jam that outlasts the horizon gets the wide bound, and the last resort."""


class GapBound:
    """For one spell of planning. ``setting`` is in m, "off", or "auto", which widens only for a stubborn jam."""

    def __init__(self, setting: float | str) -> None:
        self._setting = setting
        self._allowed = self._heading_for = USUAL
        self._waited = 0.0

    def longest_gaps(self, target_gaps: Floats) -> Floats:
        """m, per AV."""
        if self._setting == "auto":
            return self._allowed * target_gaps
        metres = math.inf if self._setting == "off" else float(self._setting)
        return np.maximum(metres, _LEAST_ROOM * target_gaps)  # a lane's target gap grows when cars leave it

    def review(self, interval: float, opened: float, final_unrest: float) -> None:
        """Call after each plan, with the AVs' longest present gap in target gaps."""
        self._waited += interval
        stubborn = is_jammed(final_unrest, 1.0)
        if stubborn and self._waited > LAST_PATIENCE:
            self._heading_for = LAST_RESORT
        elif (stubborn and self._waited > PATIENCE) or opened > WIDE:  # once it was open, strictness gains nothing
            self._heading_for = max(self._heading_for, WIDE)
        self._allowed = min(self._allowed + _WIDENING * interval, self._heading_for)
