"""Recordings whose numbers cannot be what they claim, refused before they give confident nonsense."""

import numpy as np

from controller import InputError
from controller.arrays import Floats

_SLOW, _TOO_SLOW = 1.01, 5.0  # s between samples
_ENOUGH = 10.0  # s of evidence


def sampling_interval(intervals: Floats, notes: list[str]) -> float:
    """The usual time (s) between one car's samples."""
    if not len(intervals):
        raise InputError(
            "no vehicle has more than one row. Name the column that tells the cars apart: --column vehicle=NAME"
        )
    interval = float(np.median(intervals))
    if interval > _TOO_SLOW:
        raise InputError(
            f"the samples are {interval:.3g} s apart, and drivers cannot be fitted beyond {_TOO_SLOW:g} s. If the "
            "times are not in seconds, give their unit, as in --unit time=ms"
        )
    if interval > _SLOW:
        notes.append(f"The samples are {interval:.3g} s apart, which hides quick reactions: trust the fit less")
    return interval


def check_travel(from_positions: Floats, speeds: Floats, step: float) -> None:
    """A position changes at the speed. Both are in m/s, and NaN where unknown."""
    if _disagree(from_positions, speeds, step, 1.25):
        raise InputError(
            "the positions do not change at the recorded speeds. If they are distances to the car ahead, name their "
            "column with --column gap=NAME. If the speeds are wrong, add --column speed=none"
        )


def check_opening(opening: Floats, faster: Floats, step: float) -> None:
    """A gap changes at the difference of the speeds. Both are in m/s, and NaN where unknown."""
    if _disagree(opening, faster, step, 1.6):
        raise InputError(
            "the gaps do not change as the speeds differ. If the leaders are wrong, add --column leader=none, or for "
            "their speeds --column leader_speed=none. If the gaps are no distances, name others with --column "
            "gap=NAME, or use positions alone with --column gap=none"
        )


def _disagree(change: Floats, speeds: Floats, step: float, factor: float) -> bool:
    is_clear = np.isfinite(change) & (np.abs(speeds) > 1.0)
    return bool(
        is_clear.sum() * step > _ENOUGH and not 1 / factor < np.median(change[is_clear] / speeds[is_clear]) < factor
    )
