"""A design, and what follows from it on demand."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.design.synthesis import Synthesis
from controller import InputError
from controller.arrays import Floats, Indices
from controller.drivers.model import Drivers
from controller.policies import POLICIES
from controller.policies.built_in import Brief, BuiltIn
from controller.ramp import AUTO_DURATION, Ramp
from controller.safety import Safety
from controller.synthesis import h2, placement
from controller.theory.equilibrium import Equilibrium, filling_speed, final_state
from controller.theory.linear import LinearRing, Sampling
from sumo_scenarios import Scenario
from sumo_scenarios.ring import Ring, per_vehicle


@dataclass(frozen=True)
class Design:
    """Under the policy "none" there is no target, and only a policy that uses the gain has a synthesis."""

    scenario: Scenario
    ring: Ring
    avs: Indices
    model: Drivers
    """The drivers that the design assumes."""
    target: Equilibrium | None
    synthesis: Synthesis | None
    placement_search: placement.Search | None = None
    notices: tuple[str, ...] = ()

    @property
    def sampling(self) -> Sampling:
        return Sampling(self.scenario.step, self.ring.ballistic)

    @property
    def max_speed(self) -> float:
        """The bound (m/s) on reachable speeds."""
        return max_speed(self.ring, self.model, self.avs)

    @cached_property
    def goal(self) -> float:
        """The speed (m/s) by which recovery is judged: the target, or the one that control would have. NaN if none."""
        if self.target:
            return self.target.speed
        try:
            return self.scenario.control.target_speed or filling_speed(self.model, self.ring.free_length)
        except InputError:
            return math.nan

    @property
    def weights(self) -> h2.Weights:
        return weights_of(self.scenario)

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
        return replace(self, scenario=self.scenario.model_copy(update={"seed": seed}))

    def brief(self, target: Equilibrium) -> Brief:
        control, limits = self.scenario.control, self.scenario.limits
        delay = 0.0 if control.predict else self.delay_steps * self.scenario.step
        accel_limits = (limits.accel_min, limits.accel_max)
        return Brief(
            self.model, self.avs, target, self.sampling, accel_limits, self.ring.speed_caps, delay, self.synthesis
        )

    def built_in_policy(self, target: Equilibrium) -> BuiltIn:
        """A new instance of the policy that the scenario names."""
        control = self.scenario.control
        if control.policy not in POLICIES:
            raise InputError(
                'control.policy: "custom" stands for a policy of your own. Pass it with --policy module:attribute'
            )
        kind = POLICIES[control.policy]
        return kind(getattr(control, kind.table(), None), self.brief(target))

    @cached_property
    def predicted_final_state(self) -> Equilibrium | None:
        """Where the gain comes to rest among the simulated drivers; None without a gain or such a state."""
        if not (self.target and self.synthesis):
            return None
        return final_state(self.ring.drivers, self.ring.free_length, self.avs, self.synthesis.applied, self.target)

    @property
    def reaction_margin(self) -> float | None:
        """s."""
        return self.synthesis.reaction_margin if self.synthesis else None

    @cached_property
    def delay_margin(self) -> float | None:
        """s."""
        reaction_times = self.reaction_steps.astype(np.float64) * self.scenario.step
        return self.synthesis.delay_margin(reaction_times) if self.synthesis else None


def weights_of(scenario: Scenario) -> h2.Weights:
    return h2.Weights(**scenario.control.weights.model_dump())


def max_speed(ring: Ring, model: Drivers, avs: Indices) -> float:
    """The bound (m/s) on reachable speeds."""
    return min(filling_speed(model, ring.free_length, avs), float(ring.speed_caps.min()))
