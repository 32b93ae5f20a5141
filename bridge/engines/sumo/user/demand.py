"""The vehicles that SUMO has still to insert."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from bridge.engines.sumo.link import Api
from bridge.engines.sumo.state import saved_state
from sumo_scenarios.user.values import as_seconds


class Due(NamedTuple):
    """A vehicle, or the rest of a flow."""

    time: float
    """s on SUMO's clock, at which the next is due."""
    vehicles: float
    """Infinite for a flow without an end."""
    stays: bool
    """Whether the route ends on the loop."""


def scheduled(api: Api, loop_edges: Collection[str]) -> list[Due]:
    """As far as SUMO has read its route files, leaving out those that already wait for a gap."""
    state, now = saved_state(api), api.simulation.getTime()
    ends = {route.get("id"): [route.get("edges", "").rpartition(" ")[2]] for route in state.findall("route")}
    for choice in state.findall("routeDistribution"):
        ends[choice.get("id")] = [end for route in choice.get("routes", "").split() for end in ends.get(route, ())]
    begun = {*api.vehicle.getIDList(), *api.simulation.getPendingVehicles(), *api.vehicle.getTeleportingIDList()}

    def stays(element: Element) -> bool:
        return all(end in loop_edges for end in ends.get(element.get("route"), ()))

    def due() -> Iterator[Due]:
        for vehicle in state.findall("vehicle"):
            if vehicle.get("id") not in begun:
                yield Due(_time(vehicle, "depart"), 1, stays(vehicle))
        for flow in state.findall("flowState"):
            time = max(_time(flow, "begin") + _time(flow, "next", 0.0), now)
            if left := _left_of(flow, time, api.simulation.getScale()):
                yield Due(time, left, stays(flow))

    return list(due())


def _time(element: Element, attribute: str, default: float = math.inf) -> float:
    """A word such as "triggered" is no time."""
    text = element.get(attribute, "")
    return as_seconds(text) if text[:1].isdigit() else default


def _left_of(flow: Element, next_time: float, scale: float) -> float:
    if "number" in flow.attrib:
        return max(math.ceil(int(flow.get("number", 0)) * scale) - int(flow.get("done", 0)), 0)
    period = flow.get("period", "")
    if period.startswith("exp("):
        rate = float(period[4:-1])
    elif period:
        rate = 1 / max(as_seconds(period), 1e-3)
    else:
        rate = float(flow.get("probability", 0)) or float(flow.get("vehsPerHour", flow.get("perHour", 0))) / 3600
    left = max(_time(flow, "end") - next_time, 0.0) * rate * scale
    return math.ceil(left - 1e-9) if math.isfinite(left) else left
