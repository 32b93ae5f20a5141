"""Delays, as parts that sit between the traffic and whoever reacts to it. Call each once per step."""

from collections import deque

import numpy as np

from controller.arrays import Floats, Indices, interleave, leaders_of
from controller.drivers.model import DriverLaw
from controller.snapshot import Traffic
from controller.theory.equilibrium import Equilibrium
from controller.theory.linear import LinearRing, Sampling


class DelayedView:
    """The traffic of ``steps`` ago; the first state until that exists."""

    def __init__(self, steps: int) -> None:
        self._history: deque[Traffic] = deque(maxlen=steps + 1)

    def __call__(self, traffic: Traffic) -> Traffic:
        self._history.append(traffic)
        return self._history[0]


class PredictedView:
    """The traffic of ``steps`` ago, carried to the present by the linear model and the AVs' own accelerations since."""

    def __init__(self, steps: int, ring: LinearRing, sampling: Sampling, equilibrium: Equilibrium) -> None:
        self._delayed = DelayedView(steps)
        self._steps, self._age = steps, -1
        self._avs, self._leaders = ring.avs, leaders_of(ring.vehicles)
        self._origin = equilibrium.state
        self._one_step, response = ring.sampled(sampling)
        self._carry = np.eye(len(self._origin))
        responses = [response]
        for _ in range(steps - 1):
            responses.append(self._one_step @ responses[-1])
        self._responses = np.hstack(responses)
        self._inputs = np.zeros((steps, len(ring.avs)))  # newest first

    def __call__(self, traffic: Traffic) -> Traffic:
        old = self._delayed(traffic)
        if self._age >= 0:
            self._inputs[1:] = self._inputs[:-1].copy()
            self._inputs[0] = traffic.accelerations[self._avs]
            if self._age < self._steps:
                self._carry = self._one_step @ self._carry
        self._age += 1
        deviation = self._carry @ (interleave(old.gaps, old.speeds) - self._origin)
        state = self._origin + deviation + self._responses @ self._inputs.ravel()
        predicted = Traffic(state[0::2], state[1::2], state[1::2][self._leaders], old.accelerations)
        for values in predicted:
            values.setflags(write=False)
        return predicted


class SlowReaction:
    """Drivers who act on what they saw ``steps[i]`` ago."""

    def __init__(self, drivers: DriverLaw, steps: Indices) -> None:
        self._drivers = drivers
        self._steps = steps
        self._vehicles = np.arange(len(steps))
        self._wishes = np.empty((steps.max() + 1, len(steps)))
        self._now = 0

    def __call__(self, gaps: Floats, speeds: Floats, leader_speeds: Floats) -> Floats:
        depth = len(self._wishes)
        self._wishes[self._now % depth] = self._drivers.acceleration(gaps, speeds, leader_speeds)
        rows = np.maximum(self._now - self._steps, 0) % depth
        self._now += 1
        return np.asarray(self._wishes[rows, self._vehicles])
