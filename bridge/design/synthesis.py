"""The H2 gain of one ring, and what follows from it."""

import math
from dataclasses import dataclass
from functools import cached_property

from controller import InputError
from controller.arrays import Floats
from controller.errors import blaming
from controller.ramp import GAP_WEIGHT_SHARE
from controller.synthesis import h2, limited_range
from controller.theory import margins
from controller.theory.linear import LinearRing, Sampling


@dataclass(frozen=True)
class Synthesis:
    """``gain`` is the continuous-time design; ``applied`` differs from it if the step called for a discrete one."""

    linear: LinearRing
    weights: h2.Weights
    sampling: Sampling
    reach: int | None
    """Vehicles that each AV sees ahead and behind; None for all."""
    gain: h2.Gain
    applied: Floats
    full_information_cost: float

    @property
    def is_discrete(self) -> bool:
        return self.applied is not self.gain.matrix

    @cached_property
    def ramp_gain(self) -> Floats:
        """K while the target ramps. Found on first use, since most runs never ramp."""
        relaxed = self.weights._replace(gap=self.weights.gap * GAP_WEIGHT_SHARE)
        try:
            return synthesise(self.linear, relaxed, self.sampling, self.reach).applied
        except InputError:
            return self.applied

    @cached_property
    def reaction_margin(self) -> float | None:
        """s."""
        return margins.reaction_margin(self.linear, self.applied, self.sampling)

    def delay_margin(self, reaction_times: Floats) -> float | None:
        """s, for the gain without prediction. It is 0 where the reaction times (s) alone make the loop unstable."""
        if reaction_times.any() and reaction_times.min() >= (self.reaction_margin or math.inf):
            return 0.0
        return margins.communication_margin(self.linear, self.applied, self.sampling, reaction_times)


def synthesise(
    linear: LinearRing, weights: h2.Weights, sampling: Sampling, reach: int | None, solver: str = "riccati"
) -> Synthesis:
    problem = h2.H2Problem(linear, weights)
    with blaming("control.solver" if solver == "sdp" else "control.avs"):
        gain = full = h2.sdp_gain(problem) if solver == "sdp" else h2.riccati_gain(problem)
    if reach is not None:
        with blaming("control.range"):
            gain = limited_range.limited_range_gain(problem, full, reach, sampling)
    applied = gain.matrix
    if not linear.is_stable_when_sampled(applied, sampling):
        with blaming("step"):
            applied = h2.sampled_gain(problem, sampling, full.cost)
    return Synthesis(linear, weights, sampling, reach, gain, applied, full.cost)
