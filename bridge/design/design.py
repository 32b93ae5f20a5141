"""A design, and what follows from it on demand."""

import math
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from controller import InputError
from controller.arrays import Floats, Indices
from controller.drivers import Drivers
from controller.errors import blaming
from controller.ramp import AUTO_DURATION, GAP_WEIGHT_SHARE, Ramp
from controller.safety import Safety
from controller.synthesis import h2, limited_range, placement
from controller.theory import margins
from controller.theory.equilibrium import Equilibrium, filling_speed, final_state
from controller.theory.linear import LinearRing, Sampling
from sumo_scenarios import Scenario
from sumo_scenarios.ring import Ring, per_vehicle


@dataclass(frozen=True)
class Synthesis:
    """``gain`` is the continuous-time design; ``applied`` differs from it if the step called for a discrete one."""

    gain: h2.Gain
    applied: Floats
    full_information_cost: float

    @property
    def is_discrete(self) -> bool:
        return self.applied is not self.gain.matrix


@dataclass
class Design:
    """Under the policy "none" there is no target, and only "h2" has a synthesis."""

    scenario: Scenario
    ring: Ring
    avs: Indices
    model: Drivers
    """The drivers that the design assumes."""
    target: Equilibrium | None = None
    synthesis: Synthesis | None = None
    placement_search: placement.Search | None = None
    notices: list[str] = field(default_factory=list)

    @property
    def sampling(self) -> Sampling:
        return Sampling(self.scenario.step, self.ring.ballistic)

    @property
    def max_speed(self) -> float:
        """The bound (m/s) on reachable speeds."""
        return min(filling_speed(self.model, self.ring.free_length, self.avs), float(self.ring.speed_caps.min()))

    @property
    def weights(self) -> h2.Weights:
        return h2.Weights(**self.scenario.control.weights.model_dump())

    @property
    def delay_steps(self) -> int:
        return round(self.scenario.control.delay / self.scenario.step)

    @property
    def reaction_steps(self) -> Indices:
        times = per_vehicle("drivers.reaction_time", self.scenario.drivers.reaction_time, self.ring.vehicles)
        return np.rint(times / self.scenario.step).astype(np.intp)

    @property
    def noise_per_step(self) -> Floats:
        """The deviation (m/s^2) of each driver's acceleration in one step."""
        noise = per_vehicle("drivers.noise", self.scenario.drivers.noise, self.ring.vehicles)
        return noise / math.sqrt(self.scenario.step)

    def linear(self, speed: float) -> LinearRing:
        return LinearRing(self.model.coefficients(speed), self.avs)

    def safety(self) -> Safety:
        limits, bounded = self.scenario.limits, self.scenario.control.safety == "safe-speed"
        braking = self.ring.braking if bounded else None
        return Safety(limits.accel_min, limits.accel_max, self.ring.speed_caps, self.sampling, braking)

    def ramp(self) -> Ramp:
        setting = self.scenario.control.ramp
        duration = {"auto": AUTO_DURATION, "off": 0.0}[setting] if isinstance(setting, str) else setting
        return Ramp(self.target.speed if self.target else 0.0, self.scenario.step, duration, setting == "auto")

    def with_seed(self, seed: int) -> "Design":
        """The design for another run of a generated ring, where only the start and the noise depend on the seed."""
        twin = copy(self)  # with all that is cached
        twin.scenario = self.scenario.model_copy(update={"seed": seed})
        return twin

    @cached_property
    def ramp_gain(self) -> Floats:
        """K while the target ramps. Found on first use, since most runs never ramp."""
        assert self.target and self.synthesis
        relaxed = self.weights._replace(gap=self.weights.gap * GAP_WEIGHT_SHARE)
        try:
            return synthesise(self, h2.H2Problem(self.linear(self.target.speed), relaxed), "riccati").applied
        except InputError:
            return self.synthesis.applied

    @cached_property
    def predicted_final_state(self) -> Equilibrium | None:
        """Where the H2 policy comes to rest among the simulated drivers."""
        assert self.target and self.synthesis
        return final_state(self.ring.drivers, self.ring.free_length, self.avs, self.synthesis.applied, self.target)

    @cached_property
    def reaction_margin(self) -> float | None:
        assert self.target and self.synthesis
        return margins.reaction_margin(self.linear(self.target.speed), self.synthesis.applied, self.sampling)

    @cached_property
    def delay_margin(self) -> float | None:
        """s, for the gain without prediction. It is 0 where the reaction time alone makes the loop unstable."""
        assert self.target and self.synthesis
        reaction_times = self.reaction_steps.astype(np.float64) * self.scenario.step
        if reaction_times.any() and reaction_times.min() >= (self.reaction_margin or math.inf):
            return 0.0
        return margins.communication_margin(
            self.linear(self.target.speed), self.synthesis.applied, self.sampling, reaction_times
        )


def synthesise(design: Design, problem: h2.H2Problem, solver: str) -> Synthesis:
    reach = design.scenario.control.range
    with blaming("control.solver" if solver == "sdp" else "control.avs"):
        gain = full = h2.sdp_gain(problem) if solver == "sdp" else h2.riccati_gain(problem)
    if reach is not None:
        with blaming("control.range"):
            gain = limited_range.limited_range_gain(problem, full, reach, design.sampling)
    if problem.ring.is_stable_when_sampled(gain.matrix, design.sampling):
        return Synthesis(gain, gain.matrix, full.cost)
    with blaming("step"):
        return Synthesis(gain, h2.sampled_gain(problem, design.sampling, full.cost), full.cost)
