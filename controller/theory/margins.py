"""How much delay the stepped closed loop bears before it turns unstable.

Delaying some accelerations by tau multiplies their loop response L(w) by exp(-j w tau). A pole reaches the
stability boundary where an eigenvalue of L has magnitude 1 and the delay turns it onto the real value 1.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from controller.arrays import Floats, Indices, humans_among
from controller.theory.linear import LinearChain, Sampling

MAX_DELAYED_VEHICLES = 100
_FREQUENCIES = 400
_REFINED_CROSSINGS = 4


def communication_margin(ring: LinearChain, gain: Floats, sampling: Sampling, reaction_times: Floats) -> float | None:
    """The age (s) of the AVs' information at which the loop turns unstable, given the humans' reaction times (s)."""
    return _margin(ring, gain, sampling, ring.avs, reaction_times * humans_among(ring.vehicles, ring.avs))


def reaction_margin(ring: LinearChain, gain: Floats, sampling: Sampling) -> float | None:
    """The reaction time (s), common to all humans, at which the loop turns unstable without other delay."""
    humans = np.flatnonzero(humans_among(ring.vehicles, ring.avs))
    return _margin(ring, gain, sampling, humans, np.zeros(ring.vehicles))


def _margin(ring: LinearChain, gain: Floats, sampling: Sampling, delayed: Indices, lags: Floats) -> float | None:
    """None where there are too many delayed vehicles to compute it, or none at all."""
    if not 0 < len(delayed) <= MAX_DELAYED_VEHICLES:
        return None
    feedback = ring.driver_feedback
    feedback[ring.avs] = -gain
    opened = feedback[delayed]
    feedback[delayed] = 0.0
    free, inputs = ring.sampled_kinematics(sampling)
    entry = inputs[:, delayed].astype(complex)
    free_sparse, inputs_sparse, closed = (sparse.csc_array(matrix) for matrix in (free, inputs, feedback))
    identity = sparse.eye_array(len(free), format="csc")

    def response(frequency: float) -> NDArray[np.complex128]:
        lagging = sparse.diags_array(np.exp(-1j * frequency * lags))
        system = np.exp(1j * frequency * sampling.step) * identity - free_sparse - inputs_sparse @ lagging @ closed
        values = np.linalg.eigvals(opened @ splu(system.tocsc()).solve(entry))
        return np.asarray(values[np.argsort(np.abs(values))])

    return _first_crossing(response, np.geomspace(1e-3, np.pi / sampling.step, _FREQUENCIES))


def _first_crossing(response: Callable[[float], NDArray[np.complex128]], frequencies: Floats) -> float:
    values = np.array([response(frequency) for frequency in frequencies])

    def delay(value: complex, frequency: float) -> float:
        return float(np.angle(value) % (2 * np.pi) / frequency)

    def estimate(crossing: Indices) -> float:
        return min(delay(values[side, crossing[1]], frequencies[side]) for side in (crossing[0], crossing[0] + 1))

    def refined(crossing: Indices) -> float:
        left, rank = crossing
        frequency = brentq(lambda at: abs(response(at)[rank]) - 1, frequencies[left], frequencies[left + 1], xtol=1e-9)
        return delay(response(frequency)[rank], frequency)

    crossings = sorted(np.argwhere(np.diff(np.abs(values) > 1, axis=0)), key=estimate)
    return min(map(refined, crossings[:_REFINED_CROSSINGS]), default=math.inf)
