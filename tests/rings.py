"""Rings as users make them: by netconvert, with lanes inside the junctions and routes that end."""

import math
import subprocess
from xml.etree import ElementTree

from bridge.engines.sumo.installation import program

IDM_TYPE = '<vType id="car" carFollowModel="IDM" accel="1" decel="1.5" minGap="2" speedDev="0"/>'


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


def car(name, edge, position=10, kind="car", edges=8, prefix="e", depart=0, route=None):
    route = route or f"{prefix}{edge} {prefix}{(edge + 1) % edges}"
    start = f'depart="{depart}" departPos="{position}" departSpeed="0"'
    return f'<vehicle id="{name}" type="{kind}" {start}><route edges="{route}"/></vehicle>'


SIXTEEN_CARS = "".join(car(f"v{2 * edge + place}", edge, 8 + 14 * place) for edge in range(8) for place in range(2))


def user_ring(folder, vehicles=SIXTEEN_CARS, types=IDM_TYPE, roads=None, options=None, additional=""):
    folder.mkdir(parents=True, exist_ok=True)
    nodes, edges = roads or polygon()
    (folder / "n.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "n.edg.xml").write_text(f"<edges>{edges}</edges>")
    arguments = ["-n", "n.nod.xml", "-e", "n.edg.xml", "-o", "my.net.xml"]
    arguments += ["--no-turnarounds", "--junctions.limit-turn-speed", "-1"]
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
