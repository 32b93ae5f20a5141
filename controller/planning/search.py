"""Improving a plan by a bounded number of L-BFGS steps."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from controller.arrays import Floats
from controller.planning.cost import Aim, price
from controller.planning.rollout import Course, Model, pull_back, roll_out

ROLL_OUTS = 30
"""After this many, a search ends with its present iteration."""

_SMOOTHNESS = 2.0  # knots over which the search's steps are correlated
_FIRST_STEP = 0.1  # of the target speed
_TOLERANCE = 1e-5  # the relative gain in cost below which an iteration is the last


class Found(NamedTuple):
    cost: float
    plan: Floats


class Search:
    """Plans of ``knots`` rows for one ring. Say where the ring is with :meth:`start_from`."""

    def __init__(self, model: Model, knots: int) -> None:
        steps, vehicles = knots * model.substeps, len(model.caps)
        self._model = model
        self._course, self._pulls = Course.blank(steps, vehicles), Course.blank(steps, vehicles)
        self._slopes = np.zeros((steps, vehicles, 3))
        lags = np.abs(np.subtract.outer(np.arange(knots), np.arange(knots)))
        self._smoothing = np.linalg.cholesky(np.exp(-lags / _SMOOTHNESS))

    def start_from(self, gaps: Floats, speeds: Floats) -> None:
        self._course.gaps[0], self._course.speeds[0] = gaps, speeds

    def course_of(self, plan: Floats) -> Course:
        """The next call overwrites it."""
        roll_out(self._model, plan, self._course, self._slopes)
        return self._course

    def cost_and_gradient(self, plan: Floats, aim: Aim) -> tuple[float, Floats]:
        model, gradient = self._model, np.empty_like(plan)
        cost = price(self.course_of(plan), model.step, model.avs, aim, self._pulls)
        pull_back(model, self._slopes, self._pulls, gradient)
        return cost, gradient

    def improve(self, guess: Floats, aim: Aim) -> Found:
        """The best plan met. Its cost is infinite if none had a finite cost and gradient."""
        best, smoothing = Found(math.inf, guess), self._smoothing * (_FIRST_STEP * aim.speed)

        def objective(change: Floats) -> tuple[float, Floats]:
            nonlocal best
            plan = guess + smoothing @ change.reshape(guess.shape)
            cost, gradient = self.cost_and_gradient(plan, aim)
            if not (math.isfinite(cost) and np.isfinite(gradient).all()):
                return math.inf, np.zeros(guess.size)
            if cost < best.cost:
                best = Found(cost, plan)
            return cost, (smoothing.T @ gradient).ravel()

        options = {"maxfun": ROLL_OUTS, "maxls": 8, "ftol": _TOLERANCE}
        minimize(objective, np.zeros(guess.size), jac=True, method="L-BFGS-B", options=options)
        return best
