"""What a policy sees and what it returns."""

from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import ArrayLike

from controller.arrays import Floats, Indices


class Traffic(NamedTuple):
    """Every vehicle's gap (m), speed (m/s), leader's speed (m/s) and acceleration over the last step (m/s^2)."""

    gaps: Floats
    speeds: Floats
    leader_speeds: Floats
    accelerations: Floats


class Snapshot(NamedTuple):
    """The ring as the AVs know it. Arrays are read-only; index 0 is vehicle 1, and index i follows index i - 1."""

    time: float
    """s since the start of the run."""
    step: float
    """s for which the returned accelerations are held."""
    avs: Indices
    """The AVs' indices, in the order in which to return their accelerations."""
    target_speed: float
    """m/s; below the final target while the ramp runs."""
    gaps: Floats
    """m, bumper to bumper."""
    speeds: Floats
    """m/s."""
    leader_speeds: Floats
    """m/s."""
    accelerations: Floats
    """m/s^2, realised over the last step."""


Policy = Callable[[Snapshot], ArrayLike]
"""Returns one acceleration (m/s^2) per AV. Limits and safety are applied afterwards."""
