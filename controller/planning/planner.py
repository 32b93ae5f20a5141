"""Plan after plan for one ring, each starting from the last."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.jam import is_jammed
from controller.planning.cost import Aim
from controller.planning.habits import Habits
from controller.planning.model import model_of
from controller.planning.rollout import foresee
from controller.planning.search import Search
from controller.policies.built_in import Situation

HORIZON = 90.0
"""s."""
FIRST_GUESSES = (0.5, 0.75, 0.95)
"""Steady speeds, as shares of the target, from which to search where there is no last plan."""

_APPROACH = 4.0  # knots in which a first guess closes in on its speed
_SHORT_OF_AIM = 0.9
_FAR_OUT = 3.0  # times the gap bound
_SLACK = 0.5  # m/s; a plan much further beyond what can be driven has no gradient to bring it back


class Outlook(NamedTuple):
    next_speeds: Floats
    """m/s, per AV, one interval from now."""
    final_unrest: float
    """The speeds' RMS distance from the aim at the horizon, as a share of it."""


class Planner:
    """Plans are ``interval`` (s) apart, and keep the AVs within ``limits`` (m/s^2)."""

    def __init__(self, situation: Situation, interval: float, limits: tuple[float, float]) -> None:
        self._step, self._model = situation.sampling.step, model_of(situation, interval, limits)
        self._knots = math.ceil(HORIZON / interval)
        self._search = Search(self._model, self._knots)
        self._last: Floats | None = None
        self.habits = Habits(situation, self._model)

    def inherit(self, earlier: "Planner") -> None:
        """Go on from where the planner of this ring's earlier members stopped."""
        self.habits.inherit(earlier.habits)
        if len(earlier._model.avs) == len(self._model.avs):
            self._last = earlier._last

    def forget_plan(self) -> None:
        self._last = None

    def catch_up(self, gaps: Floats, speeds: Floats, requests: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The present, from an old state and the AVs' accelerations (m/s^2) in each step since."""
        model, step, unused = self._model, self._step, np.zeros(len(gaps))
        for accelerations in requests:
            reached = speeds.copy()
            foresee(model, gaps, speeds, step, reached, unused)
            reached[model.avs] = np.maximum(speeds[model.avs] + step * accelerations, 0.0)
            gaps, speeds = gaps + step * (np.roll(reached, 1) - reached), reached
        return gaps, speeds

    def plan(self, gaps: Floats, speeds: Floats, aim: Aim) -> Outlook | None:
        """None if no plan has a finite cost."""
        self._search.start_from(gaps, speeds)
        searches = (self._search.improve(guess, aim) for guess in self._guesses(speeds, aim))
        cost, plan = min(searches, key=lambda found: found.cost)
        if self._last is None and self._is_far_out(plan, aim):
            following = self._search.improve(self._as_humans(gaps, speeds), aim)
            if following.cost < cost:
                cost, plan = following
        if not math.isfinite(cost):
            self.forget_plan()
            return None
        foreseen, substeps = self._search.course_of(plan).speeds, self._model.substeps
        driven = foreseen[substeps::substeps, self._model.avs]
        self._last = driven + np.clip(plan - driven, -_SLACK, _SLACK)
        return Outlook(driven[0], math.sqrt(np.square(foreseen[-1] / aim.speed - 1).mean()))

    def _is_far_out(self, plan: Floats, aim: Aim) -> bool:
        """In a deep jam a steady speed is so far from keeping the bound that one search cannot get there."""
        return bool((self._search.course_of(plan).gaps[:, self._model.avs] > _FAR_OUT * aim.longest_gaps).any())

    def _as_humans(self, gaps: Floats, speeds: Floats) -> Floats:
        """The plan of AVs that follow their leaders by their own drivers' laws."""
        model = self._model
        search = Search(model._replace(avs=model.avs[:0], humans=np.arange(len(gaps))), self._knots)
        search.start_from(gaps, speeds)
        foreseen = search.course_of(np.empty((self._knots, 0))).speeds
        return np.ascontiguousarray(foreseen[model.substeps :: model.substeps, model.avs])

    def _guesses(self, speeds: Floats, aim: Aim) -> list[Floats]:
        present = speeds[self._model.avs]
        if self._last is not None:
            guesses = [np.ascontiguousarray(np.vstack([self._last[1:], self._last[-1:]]))]
            if self._last[-1].mean() < _SHORT_OF_AIM * aim.speed and not is_jammed(float(speeds.std()), aim.speed):
                # Among very unstable drivers any change to a resting plan starts a wave, but a smooth rise may not.
                risen = (1 - np.cos(np.linspace(0, np.pi, self._knots + 1)[1:, None])) / 2
                guesses.append(present + risen * (aim.speed - present))
            return guesses
        fading = np.exp(-np.arange(1, self._knots + 1) / _APPROACH)[:, None]
        return [share * aim.speed + fading * (present - share * aim.speed) for share in FIRST_GUESSES]
