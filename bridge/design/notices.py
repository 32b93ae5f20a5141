"""What a user should know of a design that can run, but may not do what they expect."""

import math
from collections.abc import Iterator

import numpy as np

from bridge.design.road_design import Design
from controller.arrays import Floats
from controller.drivers.measured import UnknownDrivers
from controller.theory.linear import LinearRing
from sumo_scenarios import checks
from sumo_scenarios.timeline import is_whole_steps

_VEHICLES_PER_AV = 20  # the paper's rule for settling within 30 s
_TOO_MANY_PER_AV = 60


def notices_for(design: Design) -> list[str]:
    """On the design of one ring or lane."""
    return [*_on_target(design), *_on_gain(design), *_on_delays(design)]


def on_road(design: Design) -> list[str]:
    """On what holds for all lanes."""
    return [*_on_settings(design), *_on_lanes(design)]


def _on_lanes(design: Design) -> Iterator[str]:
    lanes, with_avs = design.road.lineup.lanes, set(design.road.lineup.lane_numbers[design.avs].tolist())
    rings = [lane.number for lane in lanes if lane.closed and len(lane.order) > 1]
    if design.scenario.control.policy == "none":
        return
    if without := [str(number) for number in rings if number not in with_avs]:
        yield f"No AV drives in lane {', '.join(without)}. For one in each lane, set control.av_count = {len(rings)}"
    if any(lane.number in with_avs and not lane.closed for lane in lanes):
        yield "An AV starts in a lane that ends. It drives as its own type would until it is in one that goes round"


def _on_settings(design: Design) -> Iterator[str]:
    scenario = design.scenario
    if ignored := checks.ignored_keys(scenario):
        yield f"No effect on this scenario: {', '.join(ignored)}"
    delays = {"control.delay": scenario.control.delay, "drivers.reaction_time": scenario.drivers.reaction_time}
    for key, times in delays.items():
        if not all(is_whole_steps(time, scenario.step) for time in np.atleast_1d(times)):
            yield f"{key} is rounded to whole steps of {scenario.step:g} s"


def _on_target(design: Design) -> Iterator[str]:
    if design.target is None:
        return
    speed, gaps, safety = design.target.speed, design.target.gaps, design.safety()
    if any(safety.bound(av, gaps[av], speed, speed) < speed for av in design.avs):
        yield (
            f"An AV gap of {gaps[design.avs].min():.3g} m is too short to be safe at {speed:.4g} m/s, so the "
            "safe-speed bound will hold the ring below it. Lower control.target_speed, or use a shorter step"
        )


def _on_gain(design: Design) -> Iterator[str]:
    if design.synthesis is None:
        return
    vehicles, step = design.road.vehicles, design.scenario.step
    if vehicles > _TOO_MANY_PER_AV * len(design.avs):
        yield (
            f"{len(design.avs)} AV(s) among {vehicles} vehicles will settle slowly, if at all (H2 cost "
            f"{design.synthesis.gain.cost:.3g}). Try control.av_count = {math.ceil(vehicles / _VEHICLES_PER_AV)}"
        )
    if design.synthesis.is_discrete:
        yield f"The H2 gain is unstable when held for {step:g} s, so it was redesigned in discrete time"
    if design.model is not design.road.drivers and not _stabilises_real_drivers(design, design.synthesis.applied):
        yield "The gain for control.assumed does not stabilise the simulated drivers"


def _stabilises_real_drivers(design: Design, gain: Floats) -> bool:
    if isinstance(design.road.drivers, UnknownDrivers):
        return True  # nothing can be said
    rest = design.predicted_final_state
    if rest is None:
        return False
    real = LinearRing(design.road.drivers.coefficients(rest.speed), design.avs)
    return real.is_stable_when_sampled(gain, design.sampling)


def _on_delays(design: Design) -> Iterator[str]:
    if design.synthesis is None or not (design.delay_steps or design.reaction_steps.any()):
        return
    control, margin = design.scenario.control, design.delay_margin
    if margin == 0:
        yield f"drivers.reaction_time is past its margin of {design.reaction_margin:.3g} s: the ring will not settle"
    elif control.policy == "h2" and not control.predict and control.delay >= (margin or math.inf):
        yield (
            f"control.delay is past its margin of {margin:.3g} s: the ring will not settle. Try control.predict = true"
        )
