"""A user's policy on the many-runs route. Whatever goes wrong there is left to the plain route to judge."""

import numpy as np

from bridge.own_policy import MakePolicy
from controller import Snapshot
from controller.arrays import Floats, Mask

_WITNESSED_STEPS = 10


class NotTogetherError(Exception):
    """The policy cannot take these runs at once. The message completes "it"."""


class Watched:
    """Checks the answers, and for the first steps compares the last run's with those of an instance of its own.

    That catches the commonest slip, a mean or an index over the runs where the vehicles were meant.
    """

    def __init__(self, make_policy: MakePolicy, runs: int) -> None:
        self._policy, self._witness = make_policy(), make_policy()
        self._calls = 0
        self.not_finite: Mask = np.zeros(runs, dtype=bool)

    def __call__(self, snapshot: Snapshot) -> Floats:
        wanted = (len(self.not_finite), len(snapshot.avs))
        self._calls += 1
        try:
            answers = np.asarray(self._policy(snapshot), dtype=float)
            alone = np.ravel(self._witness(_last_run(snapshot))) if self._calls <= _WITNESSED_STEPS else None
        except Exception as error:
            raise NotTogetherError(f"raised {type(error).__name__} ({error})") from error
        if answers.shape != wanted and (*answers.shape, 1) != wanted:
            raise NotTogetherError(f"returned the shape {answers.shape} for {wanted[0]} runs and {wanted[1]} AV(s)")
        answers = answers.reshape(wanted)
        if alone is not None and not (
            alone.shape == wanted[1:] and np.allclose(alone, answers[-1], rtol=1e-5, atol=1e-5, equal_nan=True)
        ):
            raise NotTogetherError("answered differently for a run alone and among others")
        if not np.isfinite(answers).all():
            self.not_finite |= ~np.isfinite(answers).all(axis=1)
            return np.where(np.isfinite(answers), answers, 0.0)
        return answers


def _last_run(snapshot: Snapshot) -> Snapshot:
    target_speed = float(np.ravel(snapshot.target_speed)[-1])
    return Snapshot(snapshot.time, snapshot.step, snapshot.avs, target_speed, *(rows[-1] for rows in snapshot.traffic))
