"""A design, and what follows from it on demand."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.design.pace import Waiting
from bridge.design.synthesis import Synthesis
from controller import InputError
from controller.arrays import Floats, Indices
from controller.drivers.measured import UnknownDrivers
from controller.drivers.model import Drivers
from controller.policies import POLICIES
from controller.policies.built_in import BuiltIn, Situation
from controller.ramp import AUTO_DURATION, Ramp
from controller.safety import Safety
from controller.synthesis import h2, placement
from controller.theory.equilibrium import Equilibrium, filling_speed, final_state
from controller.theory.linear import LinearRing, Sampling
from sumo_scenarios import Scenario
from sumo_scenarios.road import Road, per_vehicle


class LaneDesign(NamedTuple):
    number: int
    order: Indices
    """The road's indices of the vehicles of ``design.road``."""
    design: "Design"


@dataclass(frozen=True)
class Design:
    """There is a target only where a policy may drive, and a synthesis only for one that uses the gain.

    On a road of several lanes, those belong to the designs in ``lanes``.
    """

    scenario: Scenario
    road: Road
    avs: Indices
    model: Drivers
    """The drivers that the design assumes."""
    target: Equilibrium | None = None
    synthesis: Synthesis | None = None
    placement_search: placement.Search | None = None
    notices: tuple[str, ...] = ()
    waiting: Waiting = Waiting.NOT_AT_ALL
    may_ramp: bool = True
    keeps_lanes: bool = True
    lanes: tuple[LaneDesign, ...] = ()
    av_ranks: Indices | None = None
    """In the design of a lane, which of the road's AVs its own are."""

    @property
    def lane_designs(self) -> tuple[LaneDesign, ...]:
        """Of every closed lane with vehicles, which on a ring of one lane is this design itself."""
        if not self.road.is_plain:
            return self.lanes
        (lane,) = self.road.lineup.lanes
        return (LaneDesign(lane.number, lane.order, self),)

    @property
    def target_speed(self) -> float | None:
        """m/s at the start; the mean over the lanes that have a target."""
        speeds = [lane.design.target.speed for lane in self.lane_designs if lane.design.target]
        return sum(speeds) / len(speeds) if speeds else None

    @property
    def sampling(self) -> Sampling:
        return Sampling(self.scenario.step, self.road.ballistic)

    @property
    def max_speed(self) -> float:
        """The bound (m/s) on reachable speeds."""
        return max_speed(self.road, self.model, self.avs)

    @cached_property
    def goal(self) -> float:
        """The speed (m/s) by which recovery is judged: the target, or the one that control would have. NaN if none."""
        if self.target:
            return self.target.speed
        try:
            return self.scenario.control.target_speed or filling_speed(self.model, self.road.free_length)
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
        times = per_vehicle("drivers.reaction_time", self.scenario.drivers.reaction_time, self.road.vehicles)
        return np.rint(times / self.scenario.step).astype(np.intp)

    @property
    def noise_per_step(self) -> Floats:
        """The deviation (m/s^2) of each driver's acceleration in one step."""
        noise = per_vehicle("drivers.noise", self.scenario.drivers.noise, self.road.vehicles)
        return noise / math.sqrt(self.scenario.step)

    def linear(self, speed: float) -> LinearRing:
        return LinearRing(self.model.coefficients(speed), self.avs)

    def safety(self, road: Road | None = None) -> Safety:
        """For this design's ring, or for the ``road`` that it has become."""
        road, limits = road or self.road, self.scenario.limits
        braking = road.braking if self.scenario.control.safety == "safe-speed" else None
        return Safety(limits.accel_min, limits.accel_max, road.speed_caps, self.sampling, braking, road.lineup.leaders)

    def ramp(self) -> Ramp:
        setting, automatic = self.scenario.control.ramp, AUTO_DURATION if self.may_ramp else 0.0
        duration = {"auto": automatic, "off": 0.0}[setting] if isinstance(setting, str) else setting
        return Ramp(self.target.speed if self.target else 0.0, self.scenario.step, duration, setting == "auto")

    def with_seed(self, seed: int) -> "Design":
        """The design for another run of a generated ring, where only the start and the noise depend on the seed."""
        return replace(self, scenario=self.scenario.model_copy(update={"seed": seed}))

    def situation(self, target: Equilibrium) -> Situation:
        control, limits = self.scenario.control, self.scenario.limits
        delay = 0.0 if control.predict else self.delay_steps * self.scenario.step
        accel_limits = (limits.accel_min, limits.accel_max)
        return Situation(
            self.model, self.avs, target, self.sampling, accel_limits, self.road.speed_caps, delay, self.synthesis
        )

    def built_in_policy(self, target: Equilibrium) -> BuiltIn:
        """A new instance of the policy that the scenario names."""
        control = self.scenario.control
        if control.policy not in POLICIES:
            raise InputError(
                'control.policy: "custom" stands for a policy of your own. Pass it with --policy module:attribute'
            )
        kind = POLICIES[control.policy]
        return kind(getattr(control, kind.table(), None), self.situation(target))

    @cached_property
    def predicted_final_state(self) -> Equilibrium | None:
        """Where the gain comes to rest among the simulated drivers; None without a gain or such a state."""
        if not (self.target and self.synthesis) or isinstance(self.road.drivers, UnknownDrivers):
            return None
        return final_state(self.road.drivers, self.road.free_length, self.avs, self.synthesis.applied, self.target)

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


def max_speed(road: Road, model: Drivers, avs: Indices) -> float:
    """The bound (m/s) on reachable speeds."""
    return min(filling_speed(model, road.free_length, avs), float(road.speed_caps.min()))
