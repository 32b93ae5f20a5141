"""Rings and platoons from a scenario's keys."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controller import InputError
from controller.arrays import Floats
from controller.drivers import MODELS
from controller.drivers.measured import UnknownDrivers
from controller.drivers.model import Drivers
from controller.settings import MAX_SPEED
from sumo_scenarios.leader import leader_of
from sumo_scenarios.lineup import Lane, Lineup
from sumo_scenarios.road import Driving, Road, driver_law, parameter_arrays, per_vehicle
from sumo_scenarios.schema import PlatoonSettings, Scenario
from sumo_scenarios.speed_trace import SpeedTrace
from sumo_scenarios.timeline import Timeline

DEFAULT_MEAN_GAP = 20.0
MAX_LENGTH = 1e7

_RUN_OUT = 500.0  # m of road beyond where a platoon's leader ends


def generated_road(scenario: Scenario) -> Road:
    return _platoon(scenario, scenario.platoon) if scenario.platoon else _ring(scenario)


def starting_gaps(scenario: Scenario, road: Road) -> Floats:
    """m that a platoon's drivers keep at its leader's first speed. Until they are measured, their nearest law says."""
    assert road.leader_speeds is not None
    drivers: Drivers = road.drivers
    if isinstance(drivers, UnknownDrivers):
        drivers = MODELS[scenario.drivers.model].law(
            **parameter_arrays("drivers", scenario.drivers.parameters(), road.vehicles)
        )
    followers, speed = drivers.select(np.arange(1, road.vehicles)), road.leader_speeds[0]
    if speed >= followers.top_speed:
        raise InputError(
            f"platoon.leader: it starts at {speed:.4g} m/s, and the drivers keep no gap from {followers.top_speed:.4g} "
            f"m/s on. Raise drivers.{_top_speed_key(scenario)}, or check platoon.units"
        )
    return np.append(np.inf, followers.equilibrium_gaps(speed))


def _ring(scenario: Scenario) -> Road:
    settings, vehicles = scenario.ring, scenario.ring.vehicles
    if vehicles < 2 * settings.lanes:
        raise InputError(f"ring.vehicles: {settings.lanes} lanes need two each. Use at least {2 * settings.lanes}")
    vehicle_lengths = per_vehicle("ring.vehicle_length", settings.vehicle_length, vehicles)
    spaced_out = float(vehicle_lengths.sum()) + vehicles * (settings.mean_gap or DEFAULT_MEAN_GAP)
    length = settings.length or spaced_out / settings.lanes
    lineup = Lineup.in_blocks(vehicles, settings.lanes, length)
    for lane in lineup.lanes:
        if length <= (occupied := float(vehicle_lengths[lane.order].sum())):
            raise InputError(
                f"ring.length: {length:g} m is too short for {len(lane.order)} vehicles that take up {occupied:g} m. "
                "Lengthen the ring, or remove vehicles"
            )
    if length > MAX_LENGTH:
        raise InputError(f"ring.mean_gap: the ring would be longer than the limit of {MAX_LENGTH:g} m. Lower it")
    return _road(scenario, vehicle_lengths, lineup)


def _platoon(scenario: Scenario, settings: PlatoonSettings) -> Road:
    trace, timeline = leader_of(settings), Timeline.of(scenario)
    speeds = np.interp(np.arange(timeline.last + 1) * scenario.step, trace.times, trace.speeds)
    if speeds.max() > MAX_SPEED:
        raise InputError(f"platoon.leader: {speeds.max():.4g} m/s is above the limit of {MAX_SPEED:g}. Check its unit")
    lengths = per_vehicle("platoon.vehicle_length", settings.vehicle_length, settings.vehicles)
    road = replace(_road(scenario, lengths, _in_line(settings.vehicles, np.inf)), leader_speeds=speeds)
    road.braking[0] = max(road.braking[0], -np.diff(speeds).min() / scenario.step)
    given = scenario.initial.positions
    # Twice the gaps leaves room for drivers who turn out to keep longer ones.
    start = max(given) if given else lengths.sum() + 2 * starting_gaps(scenario, road)[1:].sum()
    length = float(np.ceil(start + speeds.sum() * scenario.step + _RUN_OUT))
    if length > MAX_LENGTH:
        raise InputError(f"duration: the platoon would drive further than the limit of {MAX_LENGTH:g} m. Shorten it")
    notices = (*trace.notices, *_on_leader(scenario, road, trace))
    return replace(road, length=length, lineup=_in_line(settings.vehicles, length), notices=notices)


def _in_line(vehicles: int, length: float) -> Lineup:
    return Lineup(np.arange(1, vehicles + 1), (Lane(0, length, np.arange(vehicles), closed=False),))


def _on_leader(scenario: Scenario, road: Road, trace: SpeedTrace) -> Iterator[str]:
    assert road.leader_speeds is not None
    if scenario.duration > trace.times[-1] + scenario.step and np.ptp(trace.speeds):
        yield f"The leader's trace ends at {trace.times[-1]:g} s. From then on it holds {trace.speeds[-1]:.3g} m/s"
    key = _top_speed_key(scenario)
    top_speed = per_vehicle(f"drivers.{key}", scenario.drivers.parameters()[key], road.vehicles)[1:].min()
    if road.leader_speeds.max() > top_speed:
        yield (
            f"The leader reaches {road.leader_speeds.max():.3g} m/s, and leaves behind drivers who never pass "
            f"{top_speed:.3g} m/s. Raise drivers.{key} to keep the platoon together"
        )


def _top_speed_key(scenario: Scenario) -> str:
    parameters = MODELS[scenario.drivers.model].law.parameters()
    return next(name for name, parameter in parameters.items() if parameter.in_sumo == "maxSpeed")


def _road(scenario: Scenario, vehicle_lengths: Floats, lineup: Lineup) -> Road:
    vehicles = len(vehicle_lengths)
    law = driver_law(scenario, vehicles)
    return Road(
        length=lineup.lanes[0].length,
        sumo_ids=tuple(f"car{number}" for number in range(1, vehicles + 1)),
        vehicle_lengths=vehicle_lengths,
        drivers=law or UnknownDrivers(f'drivers.model: "{scenario.drivers.model}" has not been measured in SUMO'),
        speed_caps=np.full(vehicles, MAX_SPEED),
        braking=np.full(vehicles, -scenario.limits.accel_min),
        lineup=lineup,
        lowest_limits=np.full(vehicles, MAX_SPEED),
        driving=(Driving.EXACT if law else Driving.MEASURED,) * vehicles,
    )
