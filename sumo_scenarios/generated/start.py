"""Where the vehicles of a generated ring start, and the random streams of a seed."""

from collections.abc import Sequence

import numpy as np

from controller import InputError
from controller.arrays import Floats
from controller.drivers.measured import UnknownDrivers
from controller.theory.equilibrium import Equilibrium, filling_speed
from sumo_scenarios.generated.roads import starting_gaps
from sumo_scenarios.road import Road, per_vehicle
from sumo_scenarios.schema import Scenario


def noise_generator(seed: int) -> np.random.Generator:
    """The drivers' noise is a stream of its own, so that changing the start does not change it."""
    return np.random.default_rng([seed, 1])


def initial_states(scenario: Scenario, road: Road, seeds: Sequence[int]) -> tuple[Floats, Floats]:
    """Front positions (m, within the ring) and speeds (m/s), a row per seed: the human equilibrium plus jitter."""
    initial, (places, resting_speeds) = scenario.initial, _resting_start(scenario, road)
    jitter = np.array([np.random.default_rng([seed, 0]).uniform(-1, 1, (2, road.vehicles)) for seed in seeds])
    jitter[..., : road.first_follower] = 0.0
    positions = places + initial.position_jitter * jitter[:, 0]
    speeds = np.clip(resting_speeds + initial.speed_jitter * jitter[:, 1], 0.0, _start_caps(scenario, road))
    if initial.positions is not None:
        positions[:] = per_vehicle("initial.positions", initial.positions, road.vehicles)
    if initial.speeds is not None:
        speeds[:] = per_vehicle("initial.speeds", initial.speeds, road.vehicles)
    if road.leader_speeds is not None:
        speeds[:, 0] = road.leader_speeds[0]
    return positions % road.length, speeds


def initial_state(scenario: Scenario, road: Road) -> tuple[Floats, Floats]:
    positions, speeds = initial_states(scenario, road, [scenario.seed])
    return positions[0], speeds[0]


def check_start(scenario: Scenario, road: Road) -> None:
    given = scenario.initial.positions
    if given and max(given) >= road.length:
        raise InputError(f"initial.positions: {max(given):g} m is off the ring. Keep them below {road.length:g} m")
    positions, speeds = initial_state(scenario, road)
    if np.any((speeds > _start_caps(scenario, road))[road.first_follower :]):
        raise InputError("initial.speeds: SUMO's drivers cannot start above drivers.v0. Lower them")
    if problem := overlap_problem(scenario, road, road.gaps_at(positions)):
        raise InputError(problem)


def overlap_problem(scenario: Scenario, road: Road, gaps: Floats) -> str | None:
    """What is wrong with a start at these gaps (m), if anything."""
    laps = (gaps + road.vehicle_lengths)[road.first_follower :].sum() / road.length
    if gaps.min() > 0 and laps < (1 if road.is_platoon else len(road.lineup.lanes) + 0.5):  # or else out of order
        return None
    if scenario.initial.positions is None:
        return (
            f"initial.position_jitter: with {scenario.initial.position_jitter:g} m, vehicles overlap at the start. "
            f"Keep it below {road.gaps_at(_resting_start(scenario, road)[0]).min() / 2:.3g} m"
        )
    if gaps.min() <= 0:
        return f"initial.positions: vehicle {gaps.argmin() + 1} overlaps its leader. Move them apart"
    return "initial.positions: out of order. Vehicle i follows vehicle i - 1, so list each lane from front to back"


def _start_caps(scenario: Scenario, road: Road) -> Floats:
    if scenario.drivers.sumo_drives:
        return per_vehicle("drivers.v0", scenario.drivers.parameters()["v0"], road.vehicles)
    return road.speed_caps


def _resting_start(scenario: Scenario, road: Road) -> tuple[Floats, Floats]:
    """Front positions (m) and speeds (m/s) with each lane in its own equilibrium."""
    if road.leader_speeds is not None:
        given = scenario.initial.positions  # which need no equilibrium to exist
        places = np.zeros(road.vehicles) if given else road.positions_at(starting_gaps(scenario, road))
        return places, np.full(road.vehicles, road.leader_speeds[0])
    positions, speeds = np.empty((2, road.vehicles))
    for lane in road.lineup.lanes:
        own = road.lane(lane)
        rest = _resting_state(own)
        positions[lane.order], speeds[lane.order] = own.positions_at(rest.gaps), rest.speed
    return positions, speeds


def _resting_state(road: Road) -> Equilibrium:
    even = np.full(road.vehicles, road.free_length / road.vehicles)
    if isinstance(road.drivers, UnknownDrivers):
        return Equilibrium(0.0, even)
    speed = filling_speed(road.drivers, road.free_length)
    return Equilibrium(speed, road.drivers.equilibrium_gaps(speed) if 0 < speed < road.drivers.top_speed else even)
