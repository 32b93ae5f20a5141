"""Small SUMO networks with heavy traffic, each drawn from its number."""

import math
import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path
from random import Random
from typing import NamedTuple

from bridge.engines.sumo.installation import program

MODELS = ("IDM", "Krauss", "EIDM")
STEPS = (0.1, 0.25, 0.5, 0.5, 1.0)


class Layout(NamedTuple):
    nodes: str
    edges: str
    flows: Mapping[tuple[str, str], float]
    """Vehicles per hour, from an edge to an edge."""
    options: tuple[str, ...] = ()


def node(name: str, x: float, y: float = 0.0, kind: str = "priority") -> str:
    return f'<node id="{name}" x="{x:.1f}" y="{y:.1f}" type="{kind}"/>'


def edge(start: str, end: str, lanes: int, speed: float, priority: int = 2) -> str:
    return (
        f'<edge id="{start}{end}" from="{start}" to="{end}" numLanes="{lanes}" speed="{speed}" priority="{priority}"/>'
    )


def _motorway(draw: Random) -> tuple[int, float, float]:
    """Lanes, the speed limit (m/s) and the length of the approach (m)."""
    return draw.choice((1, 2, 2)), draw.choice((25.0, 27.8, 33.3)), draw.uniform(900, 1600)


def ramp(draw: Random) -> Layout:
    (lanes, speed, length), merge = _motorway(draw), draw.uniform(120, 280)
    nodes = node("a", 0) + node("b", length) + node("c", length + merge) + node("d", length + merge + 300)
    edges = edge("a", "b", lanes, speed) + edge("b", "c", lanes + 1, speed) + edge("c", "d", lanes, speed)
    flows = {("ab", "cd"): lanes * draw.uniform(1550, 1900), ("rb", "cd"): draw.uniform(400, 800)}
    return Layout(nodes + node("r", length - 250, -50), edges + edge("r", "b", 1, 20, 1), flows)


def lane_drop(draw: Random) -> Layout:
    lanes, speed, length = _motorway(draw)
    nodes = node("a", 0) + node("b", length, kind=draw.choice(("priority", "zipper"))) + node("c", length + 400)
    edges = edge("a", "b", lanes + 1, speed) + edge("b", "c", lanes, speed)
    return Layout(nodes, edges, {("ab", "bc"): lanes * draw.uniform(2000, 2500)})


def slow_zone(draw: Random) -> Layout:
    (lanes, speed, length), zone = _motorway(draw), draw.uniform(100, 300)
    nodes = node("a", 0) + node("b", length) + node("c", length + zone) + node("d", length + zone + 200)
    edges = edge("a", "b", lanes, speed) + edge("b", "c", lanes, draw.choice((4.2, 5.6, 8.3)))
    return Layout(nodes, edges + edge("c", "d", lanes, speed), {("ab", "cd"): lanes * draw.uniform(1700, 2100)})


def early_exit(draw: Random) -> Layout:
    """A queue that grows back past an exit, where every metre that AVs add to it holds up those who would leave."""
    (lanes, speed, length), between = _motorway(draw), draw.uniform(500, 900)
    nodes = node("a", 0) + node("b", length / 2) + node("c", length / 2 + between)
    nodes += node("d", length / 2 + between + 200) + node("x", length / 2 + 200, -40)
    edges = edge("a", "b", lanes, speed) + edge("b", "c", lanes, speed) + edge("b", "x", 1, 20, 1)
    flows = {("ab", "cd"): lanes * draw.uniform(1500, 1800), ("ab", "bx"): draw.uniform(200, 400)}
    return Layout(nodes, edges + edge("c", "d", lanes, draw.choice((4.2, 5.6))), flows)


def weave(draw: Random) -> Layout:
    (lanes, speed, length), section = _motorway(draw), draw.uniform(150, 350)
    nodes = node("a", 0) + node("b", length) + node("c", length + section) + node("d", length + section + 300)
    nodes += node("r", length - 250, -50) + node("x", length + section + 250, -50)
    edges = edge("a", "b", lanes, speed) + edge("b", "c", lanes + 1, speed) + edge("c", "d", lanes, speed)
    edges += edge("r", "b", 1, 20, 1) + edge("c", "x", 1, draw.choice((8.3, 13.9)), 1)
    through, leaving = lanes * draw.uniform(1700, 2000), draw.uniform(0.15, 0.35)
    flows = {("ab", "cd"): through * (1 - leaving), ("ab", "cx"): through * leaving}
    return Layout(nodes, edges, flows | {("rb", "cd"): draw.uniform(600, 1000)})


def grid(draw: Random) -> Layout:
    """Four or six junctions, most with lights, and an arm out of town on every side."""
    columns, block, lanes = draw.choice((2, 3)), draw.uniform(150, 350), draw.choice((1, 1, 2))
    inner = [(x, y) for x in range(1, columns + 1) for y in (1, 2)]
    kinds = {place: draw.choice(("traffic_light",) * 4 + ("priority",)) for place in inner}
    streets = {((x, y), (x + dx, y + dy)) for x, y in inner for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1))}
    arms = sorted((inside, outside) for inside, outside in streets if outside not in kinds)
    names = {place: f"n{place[0]}{place[1]}" for street in sorted(streets) for place in street}
    nodes = "".join(node(name, x * block, y * block, kinds.get((x, y), "priority")) for (x, y), name in names.items())
    both_ways = sorted(streets | {(end, start) for start, end in streets})
    edges = "".join(edge(names[start], names[end], lanes, 13.9) for start, end in both_ways)
    flows = {
        (names[entry[1]] + names[entry[0]], names[exit_[0]] + names[exit_[1]]): lanes * draw.uniform(100, 220)
        for entry in arms
        for exit_ in draw.sample([arm for arm in arms if arm != entry], 2)
    }
    return Layout(nodes, edges, flows, ("--tls.default-type", draw.choice(("static", "actuated"))))


def roundabout(draw: Random) -> Layout:
    radius, arm, nodes, edges = draw.uniform(18, 35), draw.uniform(300, 600), "", ""
    for side in range(4):
        x, y = math.cos(side * math.pi / 2), math.sin(side * math.pi / 2)
        nodes += node(f"i{side}", radius * x, radius * y) + node(f"o{side}", arm * x, arm * y)
        edges += edge(f"i{side}", f"i{(side + 1) % 4}", 1, 8.3, 3)
        edges += edge(f"o{side}", f"i{side}", 1, 13.9) + edge(f"i{side}", f"o{side}", 1, 13.9)
    demands = [draw.uniform(100, 260) for _ in range(4)]
    flows = {(f"o{a}i{a}", f"i{b}o{b}"): demands[a] for a in range(4) for b in range(4) if a != b}
    return Layout(nodes, edges + '<roundabout nodes="i0 i1 i2 i3" edges="i0i1 i1i2 i2i3 i3i0"/>', flows)


KINDS: tuple[Callable[[Random], Layout], ...] = (ramp, lane_drop, slow_zone, weave, grid, roundabout, early_exit)


def write_network(folder: Path, layout: Layout, demand: str, options: Mapping[str, object]) -> Path:
    """``demand`` is the content of the route file, and ``options`` are SUMO's. Returns the configuration."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "road.nod.xml").write_text(f"<nodes>{layout.nodes}</nodes>")
    (folder / "road.edg.xml").write_text(f"<edges>{layout.edges}</edges>")
    (folder / "road.rou.xml").write_text(f"<routes>{demand}</routes>")
    files = ("-n", "road.nod.xml", "-e", "road.edg.xml", "-o", "road.net.xml")
    command = [str(program("netconvert")), *files, "--no-turnarounds", "--xml-validation", "never", *layout.options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    options = {"net-file": "road.net.xml", "route-files": "road.rou.xml", **options}
    lines = "".join(f'<{name} value="{value}"/>' for name, value in options.items())
    (folder / "road.sumocfg").write_text(f"<configuration>{lines}</configuration>")
    return folder / "road.sumocfg"


def flows_of(layout: Layout, vehicle_type: str, begin: float, end: float, at_random: bool = True) -> str:
    return "".join(
        f'<flow id="{start}-{finish}" type="{vehicle_type}" from="{start}" to="{finish}" begin="{begin}" end="{end}" '
        f'period="{f"exp({hourly / 3600:.4f})" if at_random else round(3600 / hourly, 2)}" '
        'departLane="best" departSpeed="avg"/>'
        for (start, finish), hourly in layout.flows.items()
    )


def drawn_network(number: int, folder: Path, demand_lasts: float = 400.0) -> tuple[Path, str]:
    """The configuration, and its description. Numbers go through the kinds, and then through the driver models."""
    draw, kind, model = Random(number), KINDS[number % len(KINDS)], MODELS[number // len(KINDS) % len(MODELS)]
    layout, lorries = kind(draw), draw.choice((0.0, 0.1, 0.2))
    step = draw.choice([step for step in STEPS if model != "EIDM" or step <= 0.5])  # SUMO warns of longer ones
    shared = f'carFollowModel="{model}" tau="{draw.uniform(1.0, 1.3):.2f}" sigma="{draw.uniform(0.3, 0.8):.2f}"'
    car = f'accel="{draw.uniform(0.9, 2.2):.2f}" decel="{draw.uniform(2, 4.5):.2f}" probability="{1 - lorries}"'
    types = f'<vType id="car" {shared} {car}/><vType id="lorry" vClass="truck" {shared} probability="{lorries}"/>'
    flows = flows_of(layout, "mix", 0, demand_lasts, at_random=draw.random() < 0.5)
    demand = f'<vTypeDistribution id="mix">{types}</vTypeDistribution>{flows}'
    description = f"{kind.__name__.replace('_', ' ')}, {model}, {lorries:.0%} lorries, step {step:g} s"
    return write_network(folder, layout, demand, {"step-length": step}), description
