"""From noisy samples at uneven times to a smooth curve at even ones."""

from math import comb

import numpy as np
from scipy.linalg import solveh_banded

from controller.arrays import Floats, Mask

_JERK_DENSITY = 1.0  # m^2/s^5: how freely a car is taken to change its acceleration
_LEAST_STIFFNESS = 1e-3  # leaves clean samples as they are, and still bridges the steps between them
_HARDEST = 20.0  # m/s^2 between two cars
_WINDOW = 5


def noise_level(times: Floats, values: Floats, joined: Mask) -> float:
    """The deviation of the measurement noise, from what a cubic through five samples in a row cannot explain.

    ``joined`` says for each sample but the last whether the next belongs to the same curve.
    """
    if len(times) < _WINDOW:
        return 0.0
    firsts = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(joined, _WINDOW - 1).all(axis=1))
    if not len(firsts):
        return 0.0
    windows = firsts[:: len(firsts) // 50_000 + 1, None] + np.arange(_WINDOW)
    weights = 1 / np.prod(times[windows][:, :, None] - times[windows][:, None, :] + np.eye(_WINDOW), axis=2)
    unexplained = np.abs((weights * values[windows]).sum(axis=1)) / np.linalg.norm(weights, axis=1)
    return float(np.quantile(unexplained, 0.68))


def impossible(times: Floats, values: Floats, joined: Mask, noise: float, order: int) -> Mask:
    """The samples that lie further from their neighbours than a car can move. See :func:`smooth` for ``order``."""
    inner = np.flatnonzero(joined[:-1] & joined[1:]) + 1
    before, after = times[inner] - times[inner - 1], times[inner + 1] - times[inner]
    between = (values[inner - 1] * after + values[inner + 1] * before) / (before + after)
    reach = _HARDEST * before * after / (2 if order == 3 else before + after)
    found = np.zeros(len(times), dtype=bool)
    found[inner] = np.abs(values[inner] - between) > reach + 8 * noise + 0.5
    return found


def smooth(ticks: Floats, values: Floats, step: float, noise: float, order: int) -> Floats:
    """The curve at the whole ticks 0, 1, ..., just past the last sample. A tick lasts ``step`` seconds.

    This is Whittaker's smoother: it weighs the distance from the samples, in units of their ``noise``, against the
    jerk. That is the derivative of ``order`` 3 for a distance, and 2 for a speed. It needs ``order`` samples.
    """
    size = max(int(ticks[-1]) + 2, order + 1)
    below = ticks.astype(np.intp)
    share = ticks - below
    slope = (values[-1] - values[0]) / (ticks[-1] - ticks[0])
    rest = values - values[0] - slope * ticks  # small numbers keep their digits

    stiffness = max(noise**2 / (_JERK_DENSITY * step ** (2 * order - 1)), _LEAST_STIFFNESS)
    difference = [(-1) ** index * comb(order, index) for index in range(order + 1)]
    bands = np.zeros((order + 1, size))
    for band in range(order + 1):
        for index in range(order + 1 - band):
            bands[band, index : index + size - order] += stiffness * difference[index] * difference[index + band]
    bands[0] += np.bincount(below, (1 - share) ** 2, size) + np.bincount(below + 1, share**2, size)
    bands[1] += np.bincount(below, share * (1 - share), size)
    pull = np.bincount(below, (1 - share) * rest, size) + np.bincount(below + 1, share * rest, size)
    curve: Floats = solveh_banded(bands, pull, lower=True) + values[0] + slope * np.arange(size)
    return curve


def speed_noise(noise: float, interval: float, order: int) -> float:
    """The deviation (m/s) that :func:`smooth` leaves in a speed, of samples ``interval`` seconds apart."""
    density = noise**2 * interval
    if density == 0:
        return 0.0
    frequencies = np.linspace(0, np.pi / interval, 2000)
    passed = frequencies ** (order - 2) / (1 + density / _JERK_DENSITY * frequencies ** (2 * order))
    return float(noise * np.sqrt(np.mean(passed**2)))
