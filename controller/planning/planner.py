"""Plan after plan for one ring, each starting from the last."""

import math
from collections.abc import Sequence

import numpy as np

from controller.arrays import Floats
from controller.planning.cost import Aim
from controller.planning.habits import Habits
from controller.planning.model import model_of
from controller.planning.rollout import foresee
from controller.planning.search import Search
from controller.policies.built_in import Brief

HORIZON = 90.0
"""s."""
SLACK = 0.5
ROLL_OUTS = 30
"""For each start of each plan."""
FIRST_GUESSES = (0.5, 0.75, 0.95)
"""Constant speeds, as shares of the target, from which to search where there is no last plan."""


class Planner:
    def __init__(
        self, brief: Brief, interval: float, limits: tuple[float, float], earlier: "Planner | None" = None
    ) -> None:
        """Plans are ``interval`` (s) apart. ``earlier`` planned for this ring before its members changed."""
        self._brief, self._model = brief, model_of(brief, interval, limits)
        self._knots = math.ceil(HORIZON / interval)
        self._search = Search(self._model, self._knots)
        self.habits: Habits = Habits(brief, self._model, earlier.habits.learnt if earlier else 0.0)
        self._last: Floats | None = None
        if earlier and earlier._last is not None and earlier._last.shape[1] == len(brief.avs):
            self._last = earlier._last

    def forget(self) -> None:
        self._last = None

    def catch_up(self, gaps: Floats, speeds: Floats, requests: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The present, from an old state and the AVs' accelerations (m/s^2) in each step since."""
        model, step, unused = self._model, self._brief.sampling.step, np.zeros(len(gaps))
        for accelerations in requests:
            reached = speeds.copy()
            foresee(model, gaps, speeds, step, reached, unused)
            reached[model.avs] = np.maximum(speeds[model.avs] + step * accelerations, 0.0)
            gaps, speeds = gaps + step * (np.roll(reached, 1) - reached), reached
        return gaps, speeds

    def plan(self, gaps: Floats, speeds: Floats, aim: Aim) -> Floats | None:
        """The AVs' speeds (m/s) one interval from now; None if no plan has a finite cost."""
        self._search.start_from(gaps, speeds)
        found = min(
            (self._search.improve(guess, aim, ROLL_OUTS) for guess in self._guesses(speeds, aim)),
            key=lambda each: each.cost,
        )
        self._last = self._search.driven(found.plan) if math.isfinite(found.cost) else None
        if self._last is None:
            return None
        first = self._last[0]
        self._last = self._last + np.clip(found.plan - self._last, -SLACK, SLACK)
        return np.asarray(first)

    def _guesses(self, speeds: Floats, aim: Aim) -> list[Floats]:
        if self._last is not None:
            return [np.vstack([self._last[1:], self._last[-1:]])]
        present = speeds[self._model.avs]
        fading = np.exp(-np.arange(1, self._knots + 1) / 4)[:, None]
        return [share * aim.speed + fading * (present - share * aim.speed) for share in FIRST_GUESSES]
