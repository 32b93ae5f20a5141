"""Keeping out the vehicles that did not fit on a ring. They would fill every gap that an AV opens, and slow all."""

import math
from collections.abc import Collection, Sequence

from bridge.engines.sumo.link import Api
from bridge.engines.sumo.user.demand import Due, not_yet_due
from sumo_scenarios.user.tracks import Circuit


def shut_entries(api: Api, on_ramps: Collection[str], is_scripted: bool) -> None:
    """Nothing more departs. A script's cars are not removed, since it may ask about them."""
    for car in () if is_scripted else (*on_ramps, *not_yet_due(api)):
        api.vehicle.remove(car)
    api.simulation.clearPending()
    api.simulation.setScale(0)


def describe_overflow(api: Api, circuit: Circuit, on_loop: Sequence[str], waiting: int, due: Sequence[Due]) -> str:
    left_out = waiting + sum(each.vehicles for each in due if each.stays)
    total = f"{len(on_loop) + left_out:.0f}" if math.isfinite(left_out) else "the"
    notice = f"Only {len(on_loop)} of {total} vehicles fit on the ring; the others "
    notice += "are left out" if all(each.stays for each in due) else "enter if a gap opens, and drive their own routes"
    vehicle = api.vehicle
    lanes = {circuit.places[vehicle.getLaneID(car)][0] for car in on_loop}
    spacing = sum(vehicle.getLength(car) + vehicle.getMinGap(car) for car in on_loop) / len(on_loop)
    room = math.floor(sum(circuit.tracks[lane].length for lane in lanes) / spacing)
    if room > 1.2 * len(on_loop):
        notice += (
            f". There is room for about {room} standing, but SUMO inserts a car only where its speed and the "
            'traffic\'s are safe. Let all depart at once, with departSpeed="0" and a departPos each'
        )
    return notice
