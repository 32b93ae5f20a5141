"""Improving a plan by a bounded number of L-BFGS steps."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from controller.arrays import Floats
from controller.planning.cost import Aim, Weights, price
from controller.planning.rollout import Course, Model, pull_back, roll_out

WEIGHTS = Weights()
SMOOTHNESS = 3.0
FIRST_STEP = 0.1
TOLERANCE = 1e-5
MEM = 10


class Found(NamedTuple):
    cost: float
    plan: Floats


class Search:
    """Plans of ``knots`` rows for one ring. Say where the ring is with :meth:`start_from`."""

    def __init__(self, model: Model, knots: int) -> None:
        steps, vehicles = knots * model.substeps, len(model.caps)
        self._model = model
        self.course, self._pulls = Course.blank(steps, vehicles), Course.blank(steps, vehicles)
        self._slopes = np.zeros((steps, vehicles, 3))
        lags = np.abs(np.subtract.outer(np.arange(knots), np.arange(knots)))
        self._smooth = np.linalg.cholesky(np.exp(-lags / SMOOTHNESS))

    def start_from(self, gaps: Floats, speeds: Floats) -> None:
        self.course.gaps[0], self.course.speeds[0] = gaps, speeds

    def cost_and_gradient(self, plan: Floats, aim: Aim) -> tuple[float, Floats]:
        model, gradient = self._model, np.empty_like(plan)
        roll_out(model, plan, self.course, self._slopes)
        cost = price(self.course, model.step, model.avs, aim, WEIGHTS, self._pulls)
        pull_back(model, self._slopes, self._pulls, gradient)
        return cost, gradient

    def driven(self, plan: Floats) -> Floats:
        """The AVs' speeds (m/s) at the end of each interval."""
        model = self._model
        roll_out(model, plan, self.course, self._slopes)
        return self.course.speeds[model.substeps :: model.substeps, model.avs]

    def improve(self, guess: Floats, aim: Aim, roll_outs: int) -> Found:
        """The best plan met; its cost is infinite if none had a finite one."""
        best = Found(np.inf, guess)
        smooth = self._smooth * aim.speed * FIRST_STEP

        def objective(change: Floats) -> tuple[float, Floats]:
            nonlocal best
            plan = guess + smooth @ change.reshape(guess.shape)
            cost, gradient = self.cost_and_gradient(plan, aim)
            if cost < best.cost:
                best = Found(cost, plan)
            return cost, (smooth.T @ gradient).ravel()

        options = {"maxfun": roll_outs, "maxiter": roll_outs, "maxls": 8, "maxcor": MEM, "ftol": TOLERANCE}
        minimize(objective, np.zeros(guess.size), jac=True, method="L-BFGS-B", options=options)
        return best
