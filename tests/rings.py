"""Rings as users make them: by netconvert, with lanes inside the junctions and routes that end."""

import math
import subprocess
from xml.etree import ElementTree

from bridge import run
from bridge.engines.sumo.installation import program
from sumo_scenarios import load

IDM_TYPE = '<vType id="car" carFollowModel="IDM" accel="1" decel="1.5" minGap="2" speedDev="0"/>'
NO_TURN_LIMITS = ("--no-turnarounds", "--junctions.limit-turn-speed", "-1")


def polygon(prefix="e", edges=8, radius=40.0, centre=0.0, closed=True, attributes='speed="30"'):
    """The nodes and the edges, as XML."""
    angles = [2 * math.pi * index / edges for index in range(edges)]
    nodes = [
        f'<node id="{prefix}{i}" x="{centre + radius * math.cos(a)}" y="{radius * math.sin(a)}"/>'
        for i, a in enumerate(angles)
    ]
    roads = [
        f'<edge id="{prefix}{i}" from="{prefix}{i}" to="{prefix}{(i + 1) % edges}" {attributes}/>' for i in range(edges)
    ]
    return "".join(nodes), "".join(roads if closed else roads[:-1])


def car(name, edge, position=10, kind="car", edges=8, prefix="e", depart=0, route=None, lane=0, stop=""):
    route = route or f"{prefix}{edge} {prefix}{(edge + 1) % edges}"
    start = f'depart="{depart}" departPos="{position}" departSpeed="0" departLane="{lane}"'
    return f'<vehicle id="{name}" type="{kind}" {start}><route edges="{route}"/>{stop}</vehicle>'


SIXTEEN_CARS = "".join(car(f"v{2 * edge + place}", edge, 8 + 14 * place) for edge in range(8) for place in range(2))


def queue(per_edge, spacing, edges=8, lane=0, prefix="v", kind="car", uneven=0.0):
    """Cars at rest, this many on each edge. Those of the first edge stand ``uneven`` (m) further on."""
    return "".join(
        car(
            f"{prefix}{per_edge * edge + place}",
            edge,
            5.2 + spacing * place + uneven * (edge == 0),
            kind,
            edges,
            lane=lane,
        )
        for edge in range(edges)
        for place in range(per_edge)
    )


def with_ramps(roads, attributes='speed="12"'):
    """Adds the edges "on", which joins before e1, and "off", which leaves after e4. The loop has the right of way."""
    nodes, edges = roads
    nodes += '<node id="source" x="90" y="-20"/><node id="sink" x="-20" y="-110"/>'
    ramps = f'<edge id="on" from="source" to="e1" {attributes}/><edge id="off" from="e5" to="sink" {attributes}/>'
    return nodes, edges.replace("<edge ", '<edge priority="5" ') + ramps


def complete(config, engine="libsumo", *, policy=None, baseline=False, **changes):
    result = run(load(config, {"duration": 20} | changes), engine, policy=policy, baseline=baseline)
    assert result.status == "complete", result.message
    return result


def notice(result, words):
    """The one notice that has these words."""
    (found,) = (text for text in result.record["notices"] if words in text)
    return found


def user_ring(
    folder, vehicles=SIXTEEN_CARS, types=IDM_TYPE, roads=None, options=None, additional="", netconvert=NO_TURN_LIMITS
):
    folder.mkdir(parents=True, exist_ok=True)
    nodes, edges = roads or polygon()
    (folder / "n.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "n.edg.xml").write_text(f"<edges>{edges}</edges>")
    arguments = ["-n", "n.nod.xml", "-e", "n.edg.xml", "-o", "my.net.xml"]
    arguments += netconvert
    subprocess.run([program("netconvert"), *arguments, "-X", "never"], cwd=folder, check=True, capture_output=True)
    (folder / "my.rou.xml").write_text(f"<routes>{types}{vehicles}</routes>", encoding="utf-8")
    (folder / "my.add.xml").write_text(f"<additional>{additional}</additional>")
    files = {
        "net-file": "my.net.xml",
        "route-files": "my.rou.xml",
        "additional-files": "my.add.xml",
        "step-length": 0.1,
    }
    body = "".join(f'<{name} value="{value}"/>' for name, value in (files | (options or {})).items())
    (folder / "my.sumocfg").write_text(f"<configuration><input>{body}</input></configuration>")
    return folder / "my.sumocfg"


def total_lane_length(config):
    return sum(float(lane.get("length")) for lane in ElementTree.parse(config.with_name("my.net.xml")).iter("lane"))


WITH_LIGHT = polygon()[0].replace('id="e3"', 'id="e3" type="traffic_light"'), polygon()[1]
TWO_RINGS = tuple(first + second for first, second in zip(polygon(), polygon("f", centre=300), strict=True))
