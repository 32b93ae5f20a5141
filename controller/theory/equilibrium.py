"""Equilibria of the ring and which of them the AVs can reach (the paper's Theorems 3 and 5)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, root

from controller.arrays import Floats, Indices, humans_among, interleave
from controller.drivers.model import Drivers
from controller.errors import InputError

NO_AVS: Indices = np.array([], dtype=np.intp)
_BELOW_TOP = 1 - 1e-12  # IDM's gap is infinite at its top speed


@dataclass(frozen=True)
class Equilibrium:
    """A common speed (m/s) and each vehicle's gap (m)."""

    speed: float
    gaps: Floats

    @cached_property
    def state(self) -> Floats:
        return interleave(self.gaps, np.full(len(self.gaps), self.speed))


def filling_speed(drivers: Drivers, free_length: float, avs: Indices = NO_AVS) -> float:
    """The speed (m/s) at which the humans' gaps use up the whole ``free_length`` (m).

    Without AVs this is the ring's own equilibrium; with them, the bound on reachable speeds.
    It is 0 on a ring too dense to move and the drivers' top speed on one that flows freely.
    """

    def excess(speed: float) -> float:
        gaps = drivers.equilibrium_gaps(speed)
        return float(gaps.sum() - gaps[avs].sum() - free_length)

    fastest = drivers.top_speed * _BELOW_TOP
    if excess(0.0) >= 0:
        return 0.0
    if excess(fastest) <= 0:
        return drivers.top_speed
    return float(f"{brentq(excess, 0.0, fastest, xtol=1e-15):.14g}")


def equilibrium_at(drivers: Drivers, free_length: float, avs: Indices, speed: float) -> Equilibrium:
    """Humans keep their own gaps at ``speed``; the AVs share what is left equally."""
    gaps = drivers.equilibrium_gaps(speed).copy()
    if len(avs):
        gaps[avs] = (free_length - gaps[humans_among(len(gaps), avs)].sum()) / len(avs)
    return Equilibrium(speed, gaps)


def require_reachable(speed: float, max_speed: float) -> None:
    if max_speed <= 0:
        raise InputError("no speed is reachable: the ring is too dense for anyone to move. Lengthen it or remove cars")
    if not 0 < speed < max_speed:
        raise InputError(f"{speed:g} m/s is not reachable. Choose a speed above 0 and below {max_speed:.3f} m/s")


def final_state(
    drivers: Drivers, free_length: float, avs: Indices, gain: Floats, target: Equilibrium
) -> Equilibrium | None:
    """Where u = -K (x - target) comes to rest among ``drivers``, or None if there is no such state.

    These are the paper's reachability equations with the drivers' true gap curve in place of its tangent,
    so they also hold for wrong AV gaps far from the right ones, and for a gain designed for other drivers.
    """
    fastest = drivers.top_speed * _BELOW_TOP

    def candidate(unknowns: Floats) -> Equilibrium:
        speed = float(np.clip(unknowns[0], 0.0, fastest))
        gaps = drivers.equilibrium_gaps(speed).copy()
        gaps[avs] = unknowns[1:]
        return Equilibrium(speed, gaps)

    def imbalance(unknowns: Floats) -> Floats:
        rest = candidate(unknowns)
        return np.append(gain @ (rest.state - target.state), rest.gaps.sum() - free_length)

    solution = root(imbalance, np.append(min(target.speed, 0.99 * fastest), target.gaps[avs]), tol=1e-12).x
    rest = candidate(solution)
    return rest if np.abs(imbalance(solution)).max() < 1e-6 and rest.gaps.min() > 0 else None
