"""Stability of human traffic and controllability of mixed traffic."""

import numpy as np
from numpy.typing import NDArray

from controller.arrays import Floats, Indices, Mask, humans_among
from controller.drivers.model import Coefficients
from controller.theory.equilibrium import NO_AVS
from controller.theory.linear import LinearChain, Sampling

_COINCIDENT = 1e-9


def are_alike(coefficients: Coefficients) -> bool:
    return all(np.ptp(values) == 0 for values in coefficients)


def meets_stability_criterion(coefficients: Coefficients) -> bool:
    """alpha2^2 - alpha3^2 - 2 alpha1 >= 0 for every driver: then a human ring of any size is stable."""
    alpha1, alpha2, alpha3 = coefficients
    return bool(np.all(alpha2**2 - alpha3**2 - 2 * alpha1 >= 0))


def passed_on(coefficients: Coefficients, frequencies: Floats, sampling: Sampling) -> NDArray[np.complex128]:
    """Each driver's swing in speed per swing of its leader's: a row per frequency (rad/s), as the simulators step."""
    alpha1, alpha2, alpha3 = coefficients
    rate, integral = (values[:, None] for values in stepping_at(frequencies, sampling))
    return np.asarray((alpha3 + alpha1 * integral) / (rate + alpha2 + alpha1 * integral))


def stepping_at(frequencies: Floats, sampling: Sampling) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """What a swing in speed is multiplied by to give that of the acceleration (1/s), and that of the position (s)."""
    shift = np.exp(1j * sampling.step * frequencies)
    return (shift - 1) / sampling.step, sampling.step * ((shift + 1) / 2 if sampling.ballistic else shift) / (shift - 1)


def human_poles(coefficients: Coefficients) -> NDArray[np.complex128]:
    """The 2n - 1 eigenvalues (1/s) of the ring without AVs, leaving out the conserved mode's zero.

    Identical drivers make the matrix block circulant, so each n-th root of unity w gives two of them:
    p^2 + (alpha2 - alpha3 w) p + alpha1 (1 - w) = 0.
    """
    if not are_alike(coefficients):
        ring = LinearChain(coefficients, NO_AVS)
        return np.linalg.eigvals(ring.reduce(ring.a)).astype(np.complex128)
    alpha1, alpha2, alpha3 = (values[0] for values in coefficients)
    vehicles = len(coefficients.alpha1)
    unity = np.exp(2j * np.pi * np.arange(1, vehicles) / vehicles)
    half_damping = (alpha2 - alpha3 * unity) / 2
    spread = np.sqrt(half_damping**2 - alpha1 * (1 - unity))
    return np.concatenate([[alpha3 - alpha2], -half_damping + spread, -half_damping - spread])


def uncontrollable_poles(coefficients: Coefficients, avs: Indices) -> Floats:
    """The eigenvalues (1/s) that at least one AV cannot move, beside the conserved mode's zero.

    Kalman's matrix is too ill-conditioned to rank numerically, so this counts cancellations instead. The humans
    behind an AV are a chain of (alpha3 p + alpha1) / (p^2 + alpha2 p + alpha1), and a pole is lost where an earlier
    or its own zero covers it. For identical drivers that is the paper's Theorem 2: none is lost, or, when
    alpha1 - alpha2 alpha3 + alpha3^2 = 0, one per human.
    """
    vehicles = len(coefficients.alpha1)
    order = np.roll(np.arange(vehicles), -avs[0])
    platoon_starts = np.flatnonzero(~humans_among(vehicles, avs)[order])
    lost: list[float] = []
    for platoon in np.split(order, platoon_starts[1:]):
        lost += _cancelled_poles(Coefficients(*(values[platoon[1:]] for values in coefficients)))
    return np.array(lost)


def _cancelled_poles(chain: Coefficients) -> list[float]:
    alpha1, alpha2, alpha3 = chain
    zeros = np.sort(-alpha1[alpha3 > 0] / alpha3[alpha3 > 0])
    lost: list[float] = []
    for zero in zeros[np.diff(zeros, prepend=-np.inf) > _COINCIDENT]:
        single = _vanishes(zero**2 + alpha2 * zero + alpha1, alpha1)
        poles = single.astype(int) + (single & _vanishes(2 * zero + alpha2, alpha2))
        reached = np.cumsum(poles - _vanishes(alpha3 * zero + alpha1, alpha1)).max(initial=0)
        lost += [zero] * (poles.sum() - reached)
    return lost


def _vanishes(values: Floats, scale: Floats) -> Mask:
    return np.abs(values) < _COINCIDENT * scale


def controllable_rank(coefficients: Coefficients, avs: Indices) -> int:
    if not len(avs):
        return 0
    return 2 * len(coefficients.alpha1) - 1 - len(uncontrollable_poles(coefficients, avs))


def is_stabilisable(coefficients: Coefficients, avs: Indices) -> bool:
    """Whether every pole that the AVs cannot move decays by itself."""
    fixed = uncontrollable_poles(coefficients, avs) if len(avs) else human_poles(coefficients).real
    return bool(np.all(fixed < 0))
