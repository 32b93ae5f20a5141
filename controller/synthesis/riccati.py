"""Riccati equations by structure-preserving doubling (Chu, Fan and Lin, 2005).

Doubling needs only matrix products and LU factors, which on large rings is many times faster than the
QZ decomposition behind SciPy's solvers.
"""

import numpy as np

from controller.arrays import Floats

_MAX_DOUBLINGS = 60
_TOLERANCE = 1e-11
_CAYLEY_SHIFT = 0.5  # 1/s; any positive value works, and one among the poles' magnitudes converges soonest


def solve_continuous(a: Floats, g: Floats, q: Floats) -> Floats:
    """The stabilising P of A'P + PA - PGP + Q = 0. A must have no eigenvalue on the positive real axis."""
    identity = np.eye(len(a))
    shifted = a - _CAYLEY_SHIFT * identity
    resolvent = np.linalg.inv(shifted)
    inputs = resolvent @ g
    scaled_inverse = 2 * _CAYLEY_SHIFT * np.linalg.inv(shifted.T + q @ inputs)
    return solve_discrete(identity + scaled_inverse.T, inputs @ scaled_inverse, scaled_inverse @ q @ resolvent)


def solve_discrete(f: Floats, g: Floats, q: Floats) -> Floats:
    """The stabilising P of P = F'P (I + GP)^-1 F + Q. Raises LinAlgError if the iteration does not converge."""
    identity, p = np.eye(len(f)), q
    with np.errstate(all="ignore"):
        for _ in range(_MAX_DOUBLINGS):
            inverse = np.linalg.inv(identity + g @ p)
            advanced = inverse @ f
            change = f.T @ p @ advanced
            p = p + (change + change.T) / 2
            if not np.isfinite(p).all():
                break
            if np.abs(change).max() <= _TOLERANCE * np.abs(p).max():
                return p
            g = g + f @ (inverse @ g) @ f.T
            g = (g + g.T) / 2
            f = f @ advanced
    raise np.linalg.LinAlgError("the Riccati iteration did not converge")
