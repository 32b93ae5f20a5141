"""Which vehicles of a ring or a platoon are AVs."""

from collections import Counter

import numpy as np

from controller import InputError
from controller.arrays import Indices
from controller.synthesis import placement
from sumo_scenarios.road import Road, vehicle_index
from sumo_scenarios.schema import Scenario


def av_indices(scenario: Scenario, road: Road) -> Indices:
    """The AVs' array indices. An optimal placement needs the design, and is evenly spread here."""
    control = scenario.control
    if control.av_types is not None:
        raise InputError(
            "control.av_types: only a network chooses AVs by type. Use control.avs, or set network.sumocfg"
        )
    if control.avs is not None:
        key, avs = "control.avs", [vehicle_index("control.avs", av, road.sumo_ids) for av in control.avs]
        if len(set(avs)) < len(avs):
            raise InputError(f"control.avs: {control.avs} names a vehicle twice. Remove the duplicate")
        if road.is_platoon and 0 in avs:
            raise InputError(f"control.avs: vehicle 1 is the platoon's leader. Choose from 2 to {road.vehicles}")
    else:
        count = int(not control.is_off) if control.av_count is None else control.av_count
        if control.av_share is not None:
            count = max(round(control.av_share * (road.vehicles - road.first_follower)), int(control.av_share > 0))
        key, avs = "control.av_count", _spread(road, count, control.placement == "adjacent")
    if not (avs or control.is_off or control.av_share == 0):
        raise InputError(f'{key}: the policy "{control.policy}" needs an AV. Add one, or set control.policy to "none"')
    return np.array(avs, dtype=np.intp)


def _spread(road: Road, count: int, adjacent: bool) -> list[int]:
    """Deal the AVs to the lanes in turn, then place them in each. Vehicles that will leave are the last choice."""
    if count > (most := road.vehicles - road.first_follower):
        raise InputError(f"control.av_count: {count} AVs among {road.vehicles} vehicles. Use at most {most}")
    lanes = sorted(road.lineup.lanes, key=lambda lane: lane.order.min(initial=road.vehicles))
    staying = [[car for car in lane.order if road.sumo_ids[car] not in road.visitors] for lane in lanes if lane.closed]
    candidates = (
        staying if sum(map(len, staying)) >= count else [list(lane.order[road.first_follower :]) for lane in lanes]
    )
    turns = sorted((place, lane) for lane, cars in enumerate(candidates) for place in range(len(cars)))
    avs = []
    for lane, share in Counter(lane for _, lane in turns[:count]).items():
        places = placement.adjacent(share) if adjacent else placement.evenly_spread(len(candidates[lane]), share)
        avs += [int(candidates[lane][place]) for place in places]
    return avs
