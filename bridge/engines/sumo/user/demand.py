"""The vehicles that SUMO has still to insert."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from bridge.engines.sumo.link import Api
from bridge.engines.sumo.state import definitions
from bridge.engines.sumo.user.routes import Routes
from sumo_scenarios.user.tracks import Circuit
from sumo_scenarios.user.values import as_seconds

_SHORT_PERIOD = 60.0  # s
_DAY = 86400.0  # s for which a flow lasts that has no end


class Due(NamedTuple):
    """A vehicle, or the rest of a flow."""

    time: float
    """s on SUMO's clock, at which the next is due."""
    until: float
    """s on that clock, before which more are sure to come soon."""
    vehicles: float
    """Infinite for a flow without an end."""
    stays: bool
    """Whether the route ends on the loop."""
    laps: bool
    """Whether the route goes all the way round."""


def not_yet_due(api: Api) -> list[str]:
    """The vehicles that SUMO has read from its route files, and has not tried to insert."""
    vehicle = api.vehicle
    begun = {*vehicle.getIDList(), *api.simulation.getPendingVehicles(), *vehicle.getTeleportingIDList()}
    return [car for car in vehicle.getLoadedIDList() if car not in begun]


def scheduled(api: Api, circuit: Circuit, routes: Routes) -> list[Due]:
    """As far as SUMO has read its route files, leaving out those that already wait for a gap."""
    simulation, due = api.simulation, []
    for car in not_yet_due(api):
        delay, route = api.vehicle.getDepartDelay(car), routes.of(car)
        time = simulation.getTime() - delay if delay < simulation.getDeltaT() else math.inf  # it awaits a passenger
        due.append(Due(time, time, 1, route[-1] in circuit.edges, circuit.is_lapped_by(route)))
    if simulation.getMinExpectedNumber() > len(api.vehicle.getLoadedIDList()):  # the rest are flows, or persons
        due += _flows(api, circuit)
    return due


def _flows(api: Api, circuit: Circuit) -> Iterator[Due]:
    found, simulation = definitions(api, "flow", "route", "routeDistribution"), api.simulation
    last_end, scale = as_seconds(simulation.getOption("end")), simulation.getScale()
    for flow in found["flow"].values():
        name = flow.get("route", "")
        names = found["routeDistribution"].get(name, {}).get("routes", name).split()
        ways = [edges for each in names or [""] if (edges := _edges(found["route"].get(each, flow) if each else flow))]
        time, left = _progress(flow, simulation.getTime(), last_end, scale)
        is_steady = (
            _rate(flow) > 1 / _SHORT_PERIOD and "probability" not in flow and "exp" not in flow.get("period", "")
        )
        until = time + (max(left - 2, 0) / (_rate(flow) * scale) if left and scale and is_steady else 0.0)
        if left:
            stays = all(way[-1] in circuit.edges for way in ways)
            yield Due(time, until, left, stays, any(map(circuit.is_lapped_by, ways)))


def _edges(route: Mapping[str, str]) -> Sequence[str]:
    """A route that is repeated is given twice."""
    return route.get("edges", route.get("to", "")).split() * (2 if int(route.get("repeat", 0)) else 1)


def _progress(flow: Mapping[str, str], now: float, last_end: float, scale: float) -> tuple[float, float]:
    """When a flow's next vehicle is due (s), and how many are left. Only a state tells how many are done."""
    begin, is_saved = _time(flow, "begin", math.inf if "begin" in flow else 0.0), "done" in flow
    end = _time(flow, "end", math.inf if is_saved else last_end if last_end >= 0 else begin + _DAY)
    time, number = max(begin + _time(flow, "next", 0.0), now), math.ceil(int(flow.get("number", 0)) * scale)
    rate = _rate(flow) * scale or number / max(end - begin, 1e-3)
    if "number" in flow:
        return time, max(number - (int(flow["done"]) if is_saved else math.ceil(max(now - begin, 0) * rate)), 0)
    left = max(end - time, 0.0) * rate
    return time, math.ceil(left - 1e-9) if math.isfinite(left) else left


def _time(flow: Mapping[str, str], attribute: str, default: float) -> float:
    """A word such as "triggered" is no time."""
    text = flow.get(attribute, "")
    return as_seconds(text) if text[:1].isdigit() else default


def _rate(flow: Mapping[str, str]) -> float:
    """Vehicles per second; 0 if not given."""
    period = flow.get("period", "")
    if period.startswith("exp("):
        return float(period[4:-1])
    if period:
        return 1 / max(as_seconds(period), 1e-3)
    return float(flow.get("probability", 0)) or float(flow.get("vehsPerHour", flow.get("perHour", 0))) / 3600
