"""Delays, as parts that sit between the traffic and whoever reacts to it. Call each once per step."""

from collections import deque

import numpy as np

from controller.arrays import Floats, Indices, interleave, leaders_of
from controller.drivers.model import DriverLaw
from controller.snapshot import Traffic
from controller.theory.equilibrium import Equilibrium
from controller.theory.linear import LinearChain, Sampling


class DelayedView:
    """The traffic of ``steps`` ago; the first state until that exists."""

    def __init__(self, steps: int) -> None:
        self._history: deque[Traffic] = deque(maxlen=steps + 1)

    def __call__(self, traffic: Traffic) -> Traffic:
        self._history.append(traffic)
        return self._history[0]

    def inherit(self, earlier: "DelayedView", sources: Indices, traffic: Traffic) -> None:
        """Go on from ``earlier`` on a ring whose members changed.

        ``sources`` has each vehicle's index there, or -1 if it has no usable past and is seen as in ``traffic``.
        """
        for past in earlier._history:
            merged = [np.where(sources >= 0, old[sources], now) for old, now in zip(past, traffic, strict=True)]
            self._history.append(Traffic(*merged).frozen())


class PredictedView(DelayedView):
    """The traffic of ``steps`` ago, carried to the present by the linear model and the AVs' own accelerations since."""

    def __init__(self, steps: int, ring: LinearChain, sampling: Sampling, equilibrium: Equilibrium) -> None:
        super().__init__(steps)
        self._steps, self._age = steps, -1
        self._avs, self._leaders = ring.avs, leaders_of(ring.vehicles)
        self._origin = equilibrium.state
        self._one_step, response = ring.sampled(sampling)
        self._carry = np.eye(len(self._origin))
        responses = [response]
        for _ in range(steps - 1):
            responses.append(self._one_step @ responses[-1])
        self._responses = np.hstack(responses)
        self._inputs = np.zeros(0)  # the AVs' accelerations since, newest first

    def __call__(self, traffic: Traffic) -> Traffic:
        old = super().__call__(traffic)
        if self._age < 0:
            self._inputs = np.zeros((*traffic.gaps.shape[:-1], self._responses.shape[1]))
        else:
            older = self._inputs[..., : -len(self._avs)]
            self._inputs = np.concatenate([traffic.accelerations[..., self._avs], older], axis=-1)
            if self._age < self._steps:
                self._carry = self._one_step @ self._carry
        self._age += 1
        deviation = (interleave(old.gaps, old.speeds) - self._origin) @ self._carry.T
        state = self._origin + deviation + self._inputs @ self._responses.T
        speeds = state[..., 1::2]
        return Traffic(state[..., 0::2], speeds, speeds[..., self._leaders], old.accelerations).frozen()

    def inherit(self, earlier: DelayedView, sources: Indices, traffic: Traffic) -> None:
        if isinstance(earlier, PredictedView) and len(earlier._avs) == len(self._avs):
            super().inherit(earlier, sources, traffic)
            self._age, self._inputs = earlier._age, earlier._inputs
            self._carry = np.linalg.matrix_power(self._one_step, min(max(self._age, 0), self._steps))


class ExtrapolatedView(DelayedView):
    """An open road of ``steps`` ago, each ``step`` (s) long, with every car's acceleration held until the present."""

    def __init__(self, steps: int, step: float) -> None:
        super().__init__(steps)
        self._step = step

    def __call__(self, traffic: Traffic) -> Traffic:
        old, age = super().__call__(traffic), (len(self._history) - 1) * self._step
        speeds = np.maximum(old.speeds + old.accelerations * age, 0.0)
        leader_speeds = np.concatenate([speeds[..., :1], speeds[..., :-1]], axis=-1)
        opening = (old.leader_speeds - old.speeds + leader_speeds - speeds) / 2
        return Traffic(old.gaps + opening * age, speeds, leader_speeds, old.accelerations).frozen()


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
