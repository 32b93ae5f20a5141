"""Recordings whose numbers cannot be what they claim, refused before they give confident nonsense."""

import numpy as np

from bridge.studies.fit.formats.columns import UNITS
from controller import InputError
from controller.arrays import Floats, Mask

_SLOW, _TOO_SLOW = 1.01, 5.0  # s between samples
_FASTEST = 60.0  # m/s
_HARDEST = 8.0  # m/s^2 of speeding up
_AGREEMENT = 1.25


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


def check_speeds(speeds: Floats, from_positions: Floats, joined: Mask, step: float) -> None:
    """Both are in m/s, and NaN where unknown."""
    both = np.isfinite(speeds) & (from_positions > 1.0)
    if both.sum() * step > 10:
        check_speed_scale(float(np.median(speeds[both] / from_positions[both])), "positions")
    elif np.isfinite(speeds).any():
        top = np.nanquantile(speeds, 0.95)
        rises = np.diff(speeds)[joined] / step
        if top > _FASTEST or (np.isfinite(rises).any() and np.nanquantile(rises, 0.98) > _HARDEST):
            raise InputError(
                f"the speeds reach {top:.3g} and look like km/h: in m/s, no car drives or speeds up so fast. If so, "
                "add --unit speed=km/h"
            )
    if np.isfinite(from_positions).any() and (top := np.nanquantile(from_positions, 0.95)) > _FASTEST:
        raise InputError(
            f"the positions change by {top:.3g} m/s, faster than cars drive. Give their unit or the times', as in "
            "--unit position=ft"
        )


def check_speed_scale(ratio: float, witness: str) -> None:
    """``ratio`` is of the recorded speeds to those that the positions or the gaps bear witness to."""
    if 1 / _AGREEMENT < ratio < _AGREEMENT:
        return
    unit, size = min(UNITS["speed"].items(), key=lambda item: abs(item[1] * ratio - 1))
    found = f"the speeds are {ratio:.3g} times what the {witness} imply"
    if abs(size * ratio - 1) < 0.2:
        raise InputError(f"{found}, so they look like {unit}. If so, add --unit speed={unit}")
    raise InputError(f"{found}. Give the units of time, speed and {witness[:-1]}, as in --unit time=ms")
