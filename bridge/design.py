"""From a scenario to everything a run needs: the ring, the AVs, their target and their gain."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bridge.engines.survey import survey
from controller import InputError, h2, margins, placement, structured
from controller.arrays import Floats, Indices
from controller.drivers import Drivers
from controller.equilibrium import Equilibrium, equilibrium_at, filling_speed, final_state, require_reachable
from controller.errors import blaming
from controller.linear import LinearRing, Sampling
from controller.ramp import AUTO_DURATION, GAP_WEIGHT_SHARE, Ramp
from controller.safety import Safety
from sumo_scenarios import Scenario, checks
from sumo_scenarios.ring import Ring, assumed_drivers, av_indices, per_vehicle
from sumo_scenarios.timeline import is_whole_steps

MAX_H2_VEHICLES = 2000
_CAPPED_TARGET = 0.9
_VEHICLES_PER_AV = 20  # the paper's rule for settling within 30 s
_TOO_MANY_PER_AV = 60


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
        return per_vehicle("drivers.noise", self.scenario.drivers.noise, self.ring.vehicles) / math.sqrt(
            self.scenario.step
        )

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
        """The same design for another run of a generated ring, where only the start and the noise depend on the seed."""
        twin = replace(self, scenario=self.scenario.model_copy(update={"seed": seed}))
        twin.__dict__ |= {name: value for name, value in self.__dict__.items() if name == "ramp_gain"}
        return twin

    @cached_property
    def ramp_gain(self) -> Floats:
        """K while the target ramps. Found on first use, since most runs never ramp."""
        assert self.target and self.synthesis
        relaxed = self.weights._replace(gap=self.weights.gap * GAP_WEIGHT_SHARE)
        try:
            return _synthesise(self, h2.H2Problem(self.linear(self.target.speed), relaxed), "riccati").applied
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
        reaction_times = self.reaction_steps * self.scenario.step
        if reaction_times.any() and reaction_times.min() >= (self.reaction_margin or math.inf):
            return 0.0
        return margins.communication_margin(
            self.linear(self.target.speed), self.synthesis.applied, self.sampling, reaction_times
        )


def make_design(scenario: Scenario, ring: Ring | None = None) -> Design:
    """Raises InputError where the scenario asks for something that cannot be designed."""
    ring = ring or survey(scenario)
    checks.check_vehicles(scenario, ring.sumo_ids)
    model = assumed_drivers(scenario, ring.vehicles) or ring.drivers
    design = Design(scenario, ring, av_indices(scenario, ring.sumo_ids), model, notices=list(ring.notices))
    if scenario.control.policy == "h2" and ring.vehicles > MAX_H2_VEHICLES:
        raise InputError(
            f"ring.vehicles: H2 gains are computed for at most {MAX_H2_VEHICLES}. Use fewer, or another policy"
        )
    if scenario.control.policy != "none":
        design.target = _target(design)
        if scenario.control.policy == "h2":
            problem = h2.H2Problem(design.linear(design.target.speed), design.weights)
            design.synthesis = _synthesise(design, problem, scenario.control.solver)
    design.notices += _scenario_notices(design) + _target_notices(design) + _gain_notices(design)
    return design


def _target(design: Design) -> Equilibrium:
    """Choose the speed, then the AVs' places if they depend on it, then the gaps."""
    control, ring = design.scenario.control, design.ring
    speed = _own_speed(design) if control.target_speed is None else control.target_speed
    if control.placement == "optimal" and 0 < speed < design.model.top_speed:
        with blaming("control.placement"):
            places, design.placement_search = placement.optimal(
                design.model.coefficients(speed), design.weights, len(design.avs)
            )
        design.avs = np.array(places, dtype=np.intp)
    max_speed = design.max_speed
    with blaming("control.target_speed"):
        require_reachable(speed, max_speed)
    target = equilibrium_at(design.model, ring.free_length, design.avs, speed)
    if control.av_gaps is not None:
        target.gaps[design.avs] = control.av_gaps
    return target


def _own_speed(design: Design) -> float:
    ring, settings = design.ring, design.scenario.ring
    speed = filling_speed(design.model, ring.free_length)
    top = min(design.model.top_speed, float(ring.speed_caps.min()))
    if 0 < speed < top:
        return speed
    if settings.sumocfg and speed > 0:
        design.notices.append(
            f"Speed limits, not gaps, set the pace on this ring, so it has no equilibrium to linearise. The AVs aim for "
            f"{_CAPPED_TARGET * top:.3g} m/s, just below the lowest cap, and keep the spare room; set control.target_speed to choose"
        )
        return _CAPPED_TARGET * top
    key = "ring.sumocfg" if settings.sumocfg else "ring.length" if settings.length else "ring.mean_gap"
    state, remedy = ("stand still", "Lengthen the ring") if speed <= 0 else ("run at top speed", "Shorten the ring")
    raise InputError(
        f"{key}: at a mean gap of {ring.free_length / ring.vehicles:.4g} m the drivers {state}, on the flat part of "
        f"their curve, where no gain can be designed. {remedy}, or set control.target_speed"
    )


def _synthesise(design: Design, problem: h2.H2Problem, solver: str) -> Synthesis:
    reach = design.scenario.control.range
    with blaming("control.solver" if solver == "sdp" else "control.avs"):
        gain = full = h2.sdp_gain(problem) if solver == "sdp" else h2.riccati_gain(problem)
    if reach is not None:
        with blaming("control.range"):
            gain = structured.limited_range_gain(problem, full, reach, design.sampling)
    if problem.ring.is_stable_when_sampled(gain.matrix, design.sampling):
        return Synthesis(gain, gain.matrix, full.cost)
    with blaming("step"):
        return Synthesis(gain, h2.sampled_gain(problem, design.sampling, full.cost), full.cost)


def _scenario_notices(design: Design) -> list[str]:
    scenario, notices = design.scenario, []
    if ignored := checks.ignored_keys(scenario):
        notices.append(f"No effect on this scenario: {', '.join(ignored)}")
    for key, times in (
        ("control.delay", scenario.control.delay),
        ("drivers.reaction_time", scenario.drivers.reaction_time),
    ):
        if not all(is_whole_steps(time, scenario.step) for time in np.atleast_1d(times)):
            notices.append(f"{key} is rounded to whole steps of {scenario.step:g} s")
    return notices


def _target_notices(design: Design) -> list[str]:
    if design.target is None:
        return []
    speed, gaps, safety = design.target.speed, design.target.gaps, design.safety()
    if all(safety.bound(av, gaps[av], speed, speed) >= speed for av in design.avs):
        return []
    return [
        f"An AV gap of {gaps[design.avs].min():.3g} m is too short to be safe at {speed:.4g} m/s, so the safe-speed bound "
        "will hold the ring below it. Lower control.target_speed, or use a shorter step"
    ]


def _gain_notices(design: Design) -> list[str]:
    if design.synthesis is None:
        return []
    control, vehicles, notices = design.scenario.control, design.ring.vehicles, []
    if vehicles > _TOO_MANY_PER_AV * len(design.avs):
        notices.append(
            f"{len(design.avs)} AV(s) among {vehicles} vehicles will settle slowly, if at all (H2 cost "
            f"{design.synthesis.gain.cost:.3g}). Try control.av_count = {math.ceil(vehicles / _VEHICLES_PER_AV)}"
        )
    if design.synthesis.is_discrete:
        notices.append(
            f"The H2 gain is unstable when held for {design.scenario.step:g} s, so it was redesigned in discrete time"
        )
    if design.delay_steps or design.reaction_steps.any():
        if design.delay_margin == 0:
            notices.append(
                f"drivers.reaction_time is past its margin of {design.reaction_margin:.3g} s: the ring will not settle"
            )
        elif not control.predict and control.delay >= (design.delay_margin or math.inf):
            notices.append(
                f"control.delay is past its margin of {design.delay_margin:.3g} s: the ring will not settle. Try control.predict = true"
            )
    if design.model is not design.ring.drivers and not _stabilises_real_drivers(design, design.synthesis.applied):
        notices.append("The gain for control.assumed does not stabilise the simulated drivers")
    return notices


def _stabilises_real_drivers(design: Design, gain: Floats) -> bool:
    rest = design.predicted_final_state
    if rest is None:
        return False
    return LinearRing(design.ring.drivers.coefficients(rest.speed), design.avs).is_stable_when_sampled(
        gain, design.sampling
    )
