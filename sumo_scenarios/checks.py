"""Whether a scenario's keys fit together. Needs no SUMO and allocates nothing large."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from controller import InputError
from controller.settings import Table
from sumo_scenarios.avs import av_indices
from sumo_scenarios.generated.roads import generated_road
from sumo_scenarios.generated.start import check_start
from sumo_scenarios.road import (
    Road,
    assumed_drivers,
    driver_law,
    per_vehicle,
    vehicle_index,
)
from sumo_scenarios.schema import Scenario, defaults_of
from sumo_scenarios.timeline import Timeline, is_whole_steps

MAX_STEPS = 100_000_000
MAX_DELAYED_STATES = 20_000_000


def check(scenario: Scenario, with_start: bool = True) -> None:
    """The start depends on the seed, so a batch checks it run by run instead."""
    _check_times(scenario)
    _check_drivers(scenario)
    _check_control(scenario)
    if not (scenario.ring.sumocfg or scenario.network):
        road = generated_road(scenario)
        check_vehicles(scenario, road)
        if with_start:
            check_start(scenario, road)


def check_vehicles(scenario: Scenario, road: Road) -> None:
    """The checks that need to know the vehicles, which on a user's ring only SUMO can tell."""
    _check_start_of_control(scenario)
    vehicles, avs = road.vehicles, av_indices(scenario, road)
    if scenario.control.placement == "optimal" and (road.is_platoon or not road.has_one_lane):
        raise InputError('control.placement: "optimal" searches a ring of one lane. Use "even" or "adjacent"')
    if scenario.control.av_gaps is not None:
        per_vehicle("control.av_gaps", scenario.control.av_gaps, len(avs))
    per_vehicle("drivers.noise", scenario.drivers.noise, vehicles)
    reaction_times = per_vehicle("drivers.reaction_time", scenario.drivers.reaction_time, vehicles)
    if max(reaction_times.max(), scenario.control.delay) / scenario.step * vehicles > MAX_DELAYED_STATES:
        raise InputError(
            f"control.delay, drivers.reaction_time: more than {MAX_DELAYED_STATES:,} past vehicle states would be "
            "kept. Use a longer step or a shorter delay"
        )
    driver_law(scenario, vehicles)
    assumed_drivers(scenario, vehicles)
    _check_events(scenario, road)


def _check_times(scenario: Scenario) -> None:
    step = scenario.step
    if scenario.duration / step > MAX_STEPS:
        raise InputError(f"duration: more than the limit of {MAX_STEPS:,} steps. Shorten it, or use a longer step")
    for key, time in (("duration", scenario.duration), ("log.interval", scenario.log.interval or step)):
        if round(time / step) < 1 or not is_whole_steps(time, step):
            nearest = max(round(time / step), 1) * step
            raise InputError(f"{key}: {time:g} s is not a whole number of {step:g} s steps. Use {nearest:.10g}")
    if not scenario.ring.sumocfg:  # which may yet turn out to be a network, with another default duration
        _check_start_of_control(scenario)


def _check_start_of_control(scenario: Scenario) -> None:
    if scenario.control.start >= scenario.duration and not scenario.control.is_off:
        raise InputError(
            f"control.start: {scenario.control.start:g} s is not within the run of {scenario.duration:g} s. "
            "Start earlier, or raise duration"
        )


def _check_drivers(scenario: Scenario) -> None:
    drivers = scenario.drivers
    if drivers.model == "sumo" and not (scenario.ring.sumocfg or scenario.network):
        raise InputError('drivers.model: "sumo" means the vehicle types in ring.sumocfg. Set that, or use "sumo-idm"')
    for name in ("noise", "reaction_time"):
        if drivers.sumo_drives and np.any(getattr(drivers, name)):
            raise InputError(
                f'drivers.{name}: SUMO drives "{drivers.model}" itself, so this cannot be added. '
                'Set it to 0, or use the model "idm" or "ovm"'
            )


def _check_control(scenario: Scenario) -> None:
    control = scenario.control
    if control.placement and control.avs is not None:
        raise InputError("control.placement: control.avs already says where the AVs are. Use control.av_count instead")
    if control.predict and control.range is not None and not scenario.platoon:
        raise InputError(
            "control.predict: prediction needs every vehicle's state. Turn it off, or remove control.range"
        )
    for name, table in control:
        if isinstance(table, Table) and (problem := table.problem()):
            raise InputError(f"control.{name}{problem}")


def _check_events(scenario: Scenario, road: Road) -> None:
    timeline = Timeline.of(scenario)
    spans = defaultdict(list)
    for index, event in enumerate(scenario.events):
        key, span = f"events.{index}", timeline.span(event)
        if span.stop > timeline.last:
            raise InputError(
                f"{key}: it lasts from {event.start:g} s to {event.start + event.duration:g} s, outside the run of "
                f"{scenario.duration:g} s. Move it, or raise duration"
            )
        if not span:
            raise InputError(f"{key}.duration: {event.duration:g} s falls between two steps. Lengthen it")
        if (event.accel < 0) != (event.type == "brake"):
            raise InputError(f'{key}.accel: type "brake" needs a negative value and "accelerate" does not. Change one')
        vehicle = vehicle_index(f"{key}.vehicle", event.vehicle, road.sumo_ids)
        if vehicle < road.first_follower:
            raise InputError(f"{key}.vehicle: the leader replays platoon.leader. Change that, or choose a follower")
        spans[vehicle].append((span.start, span.stop, key))
    for own in spans.values():
        for (_, end, first), (start, _, second) in pairwise(sorted(own)):
            if start < end:
                raise InputError(f"{second}: overlaps {first} on the same vehicle. Move one of them")


def ignored_keys(scenario: Scenario) -> list[str]:
    """Keys that were changed from their defaults but have no effect on this scenario."""
    drivers, control = scenario.drivers, scenario.control
    from_files = scenario.ring.sumocfg is not None and drivers.sumo_drives
    used = {} if from_files else drivers.parameters()
    keys = [
        f"drivers.{name}"
        for name, value in drivers.given().items()
        if name not in used and value != defaults_of("ovm").get(name)
    ]
    if from_files and drivers.model != "sumo":
        keys.append("drivers.model")
    if scenario.ring.sumocfg is not None:
        changed = scenario.ring.model_dump(exclude={"sumocfg", "extend_routes"}, exclude_defaults=True)
        keys += [f"ring.{name}" for name in changed]
        keys += [f"initial.{name}" for name in scenario.initial.model_dump(exclude_defaults=True)]
    elif not scenario.ring.extend_routes:
        keys.append("ring.extend_routes")
    if scenario.ring.sumocfg is not None or scenario.ring.lanes == 1:
        keys += [f"lane_changing.{name}" for name in scenario.lane_changing.model_dump(exclude_defaults=True)]
    if scenario.platoon:
        changed = control.model_dump(include={"solver", "ramp"}, exclude_defaults=True)
        keys += [f"control.{name}" for name, value in changed.items() if value != "traffic"]
        if not isinstance(scenario.platoon.leader, str):
            keys += [f"platoon.{name}" for name in ("columns", "units") if getattr(scenario.platoon, name)]
    elif control.range is not None and not (control.built_in and control.built_in.uses_gain):
        keys.append("control.range")
    return keys
