"""Array types shared by all packages."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Values = TypeVar("Values", float, Floats)
"""For a rule that is written once for numbers and for arrays."""


def leaders_of(vehicles: int) -> Indices:
    """The index of each vehicle's leader."""
    return np.roll(np.arange(vehicles), 1)


def humans_among(vehicles: int, avs: Indices) -> Mask:
    """True for every vehicle that is not an AV."""
    humans = np.ones(vehicles, dtype=bool)
    humans[avs] = False
    return humans


def interleave(gaps: Floats, speeds: Floats) -> Floats:
    """The paper's state order, along the last axis: gap_1, speed_1, ..., gap_n, speed_n."""
    state = np.empty((*gaps.shape[:-1], 2 * gaps.shape[-1]))
    state[..., 0::2] = gaps
    state[..., 1::2] = speeds
    return state
