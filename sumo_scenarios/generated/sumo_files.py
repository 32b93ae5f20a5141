"""SUMO files for a round ring of exact length, or for a platoon's straight road."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from controller.arrays import Floats, Indices
from controller.drivers import MODELS
from controller.settings import MAX_SPEED
from sumo_scenarios.generated import view
from sumo_scenarios.generated.start import initial_state
from sumo_scenarios.road import Road, changes_lanes, parameter_arrays
from sumo_scenarios.schema import Scenario
from sumo_scenarios.xmlfile import add, write_config, write_xml

FILES = ("ring.sumocfg", "ring.net.xml", "ring.rou.xml", view.FILE)

RING_OPTIONS = {
    "time-to-teleport": "-1",
    "collision.mingap-factor": "0",
    "collision.action": "warn",
    "xml-validation": "never",
    "xml-validation.net": "never",
    "xml-validation.routes": "never",
}
"""What any ring needs of SUMO: only overlap is a collision, nothing teleports, and no schema is fetched."""

_LANE_WIDTH = 6.0
_SHARED_LANE_WIDTH = 3.6  # where there are several
_SIDES = 180  # of the polygon drawn for the circle, at least
_VEHICLES_PER_EDGE = 25
_STRAIGHT_EDGE = 400  # m
_IGNORED_AHEAD = 40


def _edges(road: Road) -> list[str]:
    """SUMO's step takes time quadratic in the vehicles on a lane, so a larger ring gets more edges."""
    count = (
        road.length // _STRAIGHT_EDGE
        if road.is_platoon
        else road.vehicles // len(road.lineup.lanes) // _VEHICLES_PER_EDGE
    )
    return [f"arc{index}" for index in range(max(int(count), 4))]


def lane_starts(road: Road) -> dict[str, float]:
    """Where each lane begins along the ring (m)."""
    edges = _edges(road)
    return {
        f"{edge}_{lane.number}": index * road.length / len(edges)
        for index, edge in enumerate(edges)
        for lane in road.lineup.lanes
    }


def write_ring(scenario: Scenario, road: Road, avs: Indices, folder: Path) -> Path:
    """Write ``FILES`` and return the configuration's path."""
    config, network, routes, settings = FILES
    write_xml(_straight(road) if road.is_platoon else _network(road), folder / network)
    write_xml(_routes(scenario, road, avs), folder / routes)
    view.write_settings(road, folder)
    options = {"net-file": network, "route-files": routes, "gui-settings-file": settings}
    options |= {"step-length": str(scenario.step), "seed": str(scenario.seed), "end": str(scenario.duration)}
    options["step-method.ballistic"] = "false"  # said outright, or a longer action step would turn it on
    write_config(options | RING_OPTIONS, folder / config)
    return folder / config


def _network(road: Road) -> Element:
    """Written directly because netconvert rounds lengths and cuts the road back at each junction."""
    edges = _edges(road)
    radius, count, lanes = road.length / (2 * math.pi), len(edges), range(len(road.lineup.lanes))
    width = _LANE_WIDTH if len(lanes) == 1 else _SHARED_LANE_WIDTH

    def point(turns: float, distance: float = radius) -> tuple[float, float]:
        return round(distance * math.cos(2 * math.pi * turns), 4), round(distance * math.sin(2 * math.pi * turns), 4)

    def shape(points: list[tuple[float, float]]) -> str:
        return " ".join(f"{x},{y}" for x, y in points)

    root = Element("net", version="1.20")
    boundary = f"{-radius},{-radius},{radius},{radius}"
    add(root, "location", netOffset="0,0", convBoundary=boundary, origBoundary=boundary, projParameter="!")
    for index, name in enumerate(edges):
        edge = add(root, "edge", id=name, from_=f"joint{index}", to=f"joint{(index + 1) % count}", spreadType="center")
        bends = np.linspace(index, index + 1, math.ceil(_SIDES / count) + 1) / count
        for lane in lanes:  # drawn side by side, yet all of one length
            arc = shape([point(turns, radius + width * (lanes[-1] / 2 - lane)) for turns in bends])
            size = {"length": road.length / count, "width": width}
            add(edge, "lane", id=f"{name}_{lane}", index=lane, speed=MAX_SPEED, shape=arc, **size)
    for index in range(count):
        x, y = point(index / count)
        sides, along = (radius - width * len(lanes) / 2, radius + width * len(lanes) / 2), 0.3 / road.length
        corners = [(-along, sides[0]), (-along, sides[1]), (along, sides[1]), (along, sides[0])]
        patch = shape([point(index / count + turn, side) for turn, side in corners])  # covers the seam between edges
        incoming = " ".join(f"{edges[index - 1]}_{lane}" for lane in lanes)
        joint = add(
            root, "junction", id=f"joint{index}", type="priority", x=x, y=y, incLanes=incoming, intLanes="", shape=patch
        )
        for lane in lanes:
            add(joint, "request", index=lane, response="0" * len(lanes), foes="0" * len(lanes))
    for index, name in enumerate(edges):
        for lane in lanes:
            add(root, "connection", from_=edges[index - 1], to=name, fromLane=lane, toLane=lane, dir="s", state="M")
    return root


def _straight(road: Road) -> Element:
    edges, root = _edges(road), Element("net", version="1.20")
    ends, boundary = np.linspace(0, road.length, len(edges) + 1).round(4), f"0,0,{road.length},0"
    add(root, "location", netOffset="0,0", convBoundary=boundary, origBoundary=boundary, projParameter="!")
    for index, name in enumerate(edges):
        edge = add(root, "edge", id=name, from_=f"joint{index}", to=f"joint{index + 1}", spreadType="center")
        size = {"length": road.length / len(edges), "width": _LANE_WIDTH}
        add(
            edge, "lane", id=f"{name}_0", index=0, speed=MAX_SPEED, shape=f"{ends[index]},0 {ends[index + 1]},0", **size
        )
    for index, x in enumerate(ends):
        is_passed = 0 < index < len(edges)
        lanes = {"incLanes": f"{edges[index - 1]}_0" if index else "", "intLanes": ""}
        joint = add(
            root, "junction", id=f"joint{index}", type="priority" if is_passed else "dead_end", x=x, y=0, **lanes
        )
        if is_passed:
            add(joint, "request", index=0, response="0", foes="0")
    for earlier, later in pairwise(edges):
        add(root, "connection", from_=earlier, to=later, fromLane=0, toLane=0, dir="s", state="M")
    return root


def _routes(scenario: Scenario, road: Road, avs: Indices) -> Element:
    root, edges = Element("routes"), _edges(road)
    positions, speeds = initial_state(scenario, road)
    types = _add_types(root, scenario, road, speeds)
    # No vehicle exceeds MAX_SPEED, so this many laps outlast the run and the look-ahead at its end.
    laps = math.ceil((scenario.duration + 60) * MAX_SPEED / road.length) + 2
    add(root, "route", id="laps", edges=" ".join(edges), repeat=0 if road.is_platoon else laps)
    for index, sumo_id in enumerate(road.sumo_ids):
        edge, offset = divmod(float(positions[index]), road.length / len(edges))
        start = {"departEdge": int(edge), "departPos": offset, "departSpeed": float(speeds[index])}
        start["departLane"] = int(road.lineup.lane_numbers[index])
        vehicle = add(
            root, "vehicle", id=sumo_id, type=types[index], route="laps", depart=0, insertionChecks="none", **start
        )
        if index in avs:
            add(vehicle, "param", key=view.LABEL, value="AV")
        if scenario.drivers.model == "sumo-idm" and not changes_lanes(scenario):
            # SUMO's IDM also follows the last car on the next edge, so traffic would depend on where edges end.
            add(vehicle, "param", key="carFollowModel.ignoreIDs", value=" ".join(_beyond_leader(road, index)))
    return root


def _beyond_leader(road: Road, vehicle: int) -> Iterator[str]:
    leaders = road.lineup.leaders
    ahead = leaders[vehicle]
    for _ in range(2, _IGNORED_AHEAD):
        if ahead < road.first_follower:
            return
        ahead = leaders[ahead]
        if ahead == vehicle:
            return
        yield road.sumo_ids[ahead]


def _lane_change_model(scenario: Scenario) -> dict[str, object]:
    """Parameters of SUMO's LC2013. Without passing on the right, a jam in one lane would hold up the next."""
    settings = scenario.lane_changing
    if scenario.ring.lanes == 1:
        return {}
    if not settings.enabled:
        return {"lcStrategic": -1, "lcCooperative": -1, "lcSpeedGain": 0, "lcKeepRight": 0, "lcOvertakeRight": 1}
    wishes = {"lcSpeedGain": settings.speed_gain, "lcKeepRight": settings.keep_right, "lcOvertakeRight": 1}
    return {**wishes, "lcAssertive": settings.assertive, "lcCooperative": settings.cooperative}


def _add_types(root: Element, scenario: Scenario, road: Road, speeds: Floats) -> list[str]:
    """Add one vType per distinct vehicle, and return each vehicle's type id."""
    parameters = parameter_arrays("drivers", scenario.drivers.parameters(), road.vehicles)
    model = MODELS[scenario.drivers.model]
    columns = {known.in_sumo: parameters[name] for name, known in model.law.parameters().items() if known.in_sumo}
    columns |= {"length": road.vehicle_lengths, "emergencyDecel": road.braking}
    columns["maxSpeed"] = np.maximum(columns["maxSpeed"], speeds)  # SUMO inserts no car above it
    if road.leader_speeds is not None:
        columns["maxSpeed"][0] = max(road.leader_speeds.max(), columns["maxSpeed"][0])
    common: dict[str, object] = {"carFollowModel": model.sumo_model, "speedDev": 0, "width": 2.4}
    common |= _lane_change_model(scenario)
    if common["carFollowModel"] == "IDM":
        common["stepping"] = scenario.step
    names: dict[tuple[float, ...], str] = {}
    rows = list(zip(*(values.tolist() for values in columns.values()), strict=True))
    for row in rows:
        if row not in names:
            names[row] = f"driver{len(names) + 1}"
            own = dict(zip(columns, row, strict=True))
            add(root, "vType", id=names[row], guiShape="passenger/sedan", **common, **own)
    return [names[row] for row in rows]
