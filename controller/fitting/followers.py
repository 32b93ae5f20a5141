"""One driver, fitted on the gap error of a follower simulated behind its recorded leaders."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from controller.arrays import Floats
from controller.drivers.idm import IDM
from controller.drivers.model import DriverLaw
from controller.fitting.motion import Following, Joined, Stepping
from controller.fitting.rollouts import gap_errors, squared_gap_errors
from controller.fitting.space import Space, default_row

UNDETERMINED = 0.15
"""A parameter is not determined if its standard error is a larger share of it than this."""

_DRAWS, _DESCENTS = 256, 2
_ERROR_INTERVAL = 0.5  # s between the errors that the descent looks at; closer ones repeat each other
_NUDGE = 1e-4
_NO_WORSE = 1.005
_RESOLUTION = 1e-3  # m: a smaller error does not make a parameter any more certain


class DriverFit(NamedTuple):
    law: DriverLaw
    """Of one driver."""
    gap_rmse: float
    """m."""
    gap_nrmse: float
    """The RMSE over the recorded gap's RMS."""
    on_bound: tuple[str, ...]
    undetermined: tuple[str, ...]


def fit_driver(
    stretches: Sequence[Following],
    stepping: Stepping,
    law: type[DriverLaw] = IDM,
    *,
    fixed: Mapping[str, float] | None = None,
    usual: DriverLaw | None = None,
    seed: int = 0,
) -> DriverFit:
    """The one driver who keeps closest to the gaps of all the ``stretches``.

    The search descends from ``usual``, by default the law's defaults, and from the best of some random drivers. A
    parameter that the data do not determine takes its usual value, where that fits as well.
    """
    problem, space = _Problem(Joined.of(stretches), stepping), Space(law, fixed)
    usual_row = default_row(law) if usual is None else usual.rows[0]
    drawn = space.rows(np.random.default_rng(seed).uniform(space.low, space.high, (_DRAWS, len(space.names))))
    starts = [usual_row, *drawn[np.argsort(problem.rmse(space, drawn))[:_DESCENTS]]]
    ends = np.array([problem.descend(space, start) for start in starts])
    errors = problem.rmse(space, ends)
    row, least = ends[errors.argmin()], errors.min()

    doubts = dict(zip(space.names, problem.standard_errors(space, row), strict=True))
    undetermined = tuple(name for name in space.names if doubts[name] > UNDETERMINED)
    free = space
    for name in sorted(undetermined, key=doubts.__getitem__, reverse=True)[: len(space.names) - 1]:
        fewer = free.holding(name, usual_row)
        plainer = problem.descend(fewer, row)
        if problem.rmse(fewer, plainer[None])[0] <= _NO_WORSE * least:
            free, row = fewer, plainer

    rmse = float(problem.rmse(space, row[None])[0])
    scale = float(np.sqrt(np.mean(problem.motion.gaps**2)))
    return DriverFit(law.from_rows(row[None]), rmse, rmse / scale, space.on_bound(row), undetermined)


def gap_rmse(driver: DriverLaw, stretches: Sequence[Following], stepping: Stepping) -> float:
    """The error (m) of one driver who follows the leaders of these stretches."""
    return float(_Problem(Joined.of(stretches), stepping).rmse(Space(type(driver)), driver.rows)[0])


class _Problem(NamedTuple):
    motion: Joined
    stepping: Stepping

    def rmse(self, space: Space, rows: Floats) -> Floats:
        squares = squared_gap_errors(space.law, rows, self.motion, self.stepping)
        rmse: Floats = np.sqrt(squares.sum(axis=0) / len(self.motion.gaps))
        return rmse

    def errors(self, space: Space, points: Floats) -> Floats:
        every = max(round(_ERROR_INTERVAL / self.stepping.step), 1)
        return gap_errors(space.law, space.rows(points), self.motion, self.stepping, every)

    def slopes(self, space: Space, point: Floats) -> Floats:
        errors = self.errors(space, np.vstack([point, point + _NUDGE * np.eye(len(point))]))
        return (errors[:, 1:] - errors[:, :1]) / _NUDGE

    def descend(self, space: Space, row: Floats) -> Floats:
        # Counted from the start, the first step is a factor of e at most.
        start = np.clip(space.point(row), space.low + _NUDGE, space.high - _NUDGE)
        found = least_squares(
            lambda move: self.errors(space, (start + move)[None])[:, 0],
            np.zeros(len(start)),
            lambda move: self.slopes(space, start + move),
            bounds=(space.low - start, space.high - start),
            ftol=1e-4,
            xtol=1e-5,
            max_nfev=40,
        )
        best: Floats = space.rows((start + found.x)[None])[0]
        return best

    def standard_errors(self, space: Space, row: Floats) -> Floats:
        """Of each free parameter, as a share of it. Errors that follow each other closely count as one."""
        point = space.point(row)
        errors, slopes = self.errors(space, point[None])[:, 0], self.slopes(space, point)
        covariance = np.fft.irfft(np.abs(np.fft.rfft(errors, 2 * len(errors))) ** 2)[: len(errors)] / len(errors)
        related = covariance[: np.argmax(np.append(covariance, 0) <= 0)]
        variance = max(2 * related.sum() - covariance[0], _RESOLUTION**2)
        information = slopes.T @ slopes / variance + 1e-2 * np.eye(len(point))  # the ridge keeps it invertible
        shares: Floats = np.sqrt(np.abs(np.diag(np.linalg.inv(information))))
        return shares
