"""Random rings, built as SUMO's users build them: by netconvert with its default options."""

import math
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bridge.engines.sumo.installation import program

MODELS = ("Krauss", "IDM", "EIDM")


class Recipe(NamedTuple):
    shape: str
    edges: int
    vehicles: int
    spacing: float
    """m of road per vehicle."""
    limit: float
    """m/s."""
    model: str
    accel: float | None
    """m/s^2; None for SUMO's default type."""
    other: str
    """A second type for one car in five: a lorry, another model, or none."""
    speed_deviation: float
    start: str
    step: float
    dawdling: float | None = None
    """Krauss's sigma; None for SUMO's default."""
    junction: str = "priority"
    """The type of the node where a ramp would join."""


def draw(seed: int, models: tuple[str, ...] = MODELS) -> Recipe:
    random = np.random.default_rng([seed, 9])
    shape = str(random.choice(["polygon", "circle"]))
    return Recipe(
        shape=shape,
        edges=int(random.choice([4, 6, 8, 12, 24] if shape == "polygon" else [2, 4])),
        vehicles=int(random.integers(8, 33)),
        spacing=round(float(10 * 8 ** random.uniform() ** 2), 1),  # 10 to 80, most of them dense
        limit=float(random.choice([13.89, 22.22, 30])),
        model=str(random.choice(models)),
        accel=round(float(random.uniform(0.6, 1.3)), 2) if random.uniform() < 0.65 else None,
        other=str(random.choice(["", "", "", "lorry", *models[:2]])),
        speed_deviation=float(random.choice([0, 0.1])),
        start=str(random.choice(["even", "bunched", "flow"])),
        step=float(random.choice([0.1, 0.2, 0.5, 1.0])),
    )


def any_ring(seed: int, folder: Path) -> Path:
    return build(draw(seed), folder)


def dawdling_ring(seed: int, folder: Path) -> Path:
    sigma = round(np.random.default_rng([seed, 10]).uniform(0.7, 1), 2)
    return build(_dense(seed, ("Krauss",))._replace(dawdling=sigma), folder)


def zipper_ring(seed: int, folder: Path) -> Path:
    """An empty ramp joins at a zipper."""
    recipe = _dense(seed, MODELS)._replace(junction="zipper")
    return build(recipe, folder, (*_ramps(recipe), ""))


def ramp_fed_ring(seed: int, folder: Path) -> Path:
    """A ramp brings further cars, which stay for half a lap on even seeds and for good on odd ones."""
    recipe, period = _dense(seed, MODELS), np.random.default_rng([seed, 11]).integers(8, 40)
    flow = f'<flow id="fed" type="car" from="on" to="{"e1" if seed % 2 else "off"}" end="900" period="{period}"/>'
    return build(recipe, folder, (*_ramps(recipe), flow))


def _dense(seed: int, models: tuple[str, ...]) -> Recipe:
    recipe = draw(seed, models)
    return recipe._replace(
        shape="circle", edges=4, vehicles=max(recipe.vehicles, 16), spacing=10.5 + recipe.spacing % 8
    )


def _ramps(recipe: Recipe) -> tuple[str, str]:
    """Nodes and edges that join at n0, and leave at n2."""
    x = recipe.vehicles * recipe.spacing / (2 * math.pi) + 30
    nodes = f'<node id="source" x="{x}" y="-80"/><node id="sink" x="{-x}" y="-80"/>'
    return (
        nodes,
        '<edge id="on" from="source" to="n0" priority="-2"/><edge id="off" from="n2" to="sink" priority="-2"/>',
    )


def build_with_ramps(folder: Path) -> Path:
    """Ten cars that stay, and every 20 s one that joins for half a lap."""
    recipe = Recipe("circle", 4, 10, 40.0, 13.89, "IDM", 1.0, "", 0.1, "even", 0.5)
    through = '<flow id="through" type="car" from="on" to="off" begin="0" end="40000" period="20"/>'
    return build(recipe, folder, (*_ramps(recipe), through))


def build(recipe: Recipe, folder: Path, extra: tuple[str, str, str] = ("", "", "")) -> Path:
    """Write the ring's files, with any ``extra`` nodes, edges and demand, and return its configuration."""
    lengths = _build_network(recipe, folder, *extra[:2])
    types = _type("car", recipe.model, recipe)
    types += '<vType id="other" vClass="truck"/>' if recipe.other == "lorry" else _type("other", recipe.other, recipe)
    edges = [f"e{edge}" for edge in range(recipe.edges)]
    routes = "".join(
        f'<route id="r{edge}" edges="{" ".join(edges[edge:] + edges[:edge])}" repeat="50"/>'
        for edge in range(recipe.edges)
    )
    demand = _flows(recipe) if recipe.start == "flow" else _vehicles(recipe, lengths)
    (folder / "ring.rou.xml").write_text(f"<routes>{types}{routes}{demand}{extra[2]}</routes>")
    options = {"net-file": "ring.net.xml", "route-files": "ring.rou.xml", "step-length": recipe.step}
    body = "".join(f'<{name} value="{value}"/>' for name, value in options.items())
    (folder / "ring.sumocfg").write_text(f"<configuration>{body}</configuration>")
    return folder / "ring.sumocfg"


def _build_network(recipe: Recipe, folder: Path, nodes: str, edges: str) -> list[float]:
    """Returns the edges' lengths (m)."""
    import sumolib

    count, is_round = recipe.edges, recipe.shape == "circle"
    radius = recipe.vehicles * recipe.spacing / (2 * math.pi if is_round else 2 * count * math.sin(math.pi / count))

    def point(turns: float) -> tuple[float, float]:
        return radius * math.cos(2 * math.pi * turns / count), radius * math.sin(2 * math.pi * turns / count)

    for edge in range(count):
        nodes += '<node id="n{}" x="{}" y="{}" type="{}"/>'.format(
            edge, *point(edge), "priority" if edge else recipe.junction
        )
        bends = " ".join("{},{}".format(*point(turns)) for turns in np.linspace(edge, edge + 1, 80 // count))
        shape = f'shape="{bends}"' if is_round else ""
        edges += f'<edge id="e{edge}" from="n{edge}" to="n{(edge + 1) % count}" speed="{recipe.limit}" {shape}/>'
    (folder / "ring.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "ring.edg.xml").write_text(f"<edges>{edges}</edges>")
    command = [str(program("netconvert")), "-n", "ring.nod.xml", "-e", "ring.edg.xml", "-o", "ring.net.xml"]
    subprocess.run([*command, "-X", "never"], cwd=folder, check=True, capture_output=True)
    network = sumolib.net.readNet(str(folder / "ring.net.xml"))
    return [network.getEdge(f"e{edge}").getLength() for edge in range(count)]


def _type(name: str, model: str, recipe: Recipe) -> str:
    gentle = f'accel="{recipe.accel}" decel="{1.5 * recipe.accel + 0.5:.2f}" minGap="2"' if recipe.accel else ""
    gentle += "" if recipe.dawdling is None else f' sigma="{recipe.dawdling}"'
    return f'<vType id="{name}" carFollowModel="{model or recipe.model}" speedDev="{recipe.speed_deviation}" {gentle}/>'


def _vehicles(recipe: Recipe, lengths: list[float]) -> str:
    """At rest: evenly spread, or in one queue."""
    even = sum(lengths) / recipe.vehicles
    spacing, text = even if recipe.start == "even" else min(even, 10.0), ""
    for car in range(recipe.vehicles):
        edge, position = divmod(car * spacing, lengths[0])
        kind, position = "other" if car % 5 == 4 else "car", min(position, lengths[int(edge)])
        start = f'depart="0" departPos="{position:.2f}" departSpeed="0"'
        text += f'<vehicle id="c{car}" type="{kind}" route="r{int(edge)}" {start}/>'
    return text


def _flows(recipe: Recipe) -> str:
    """Each edge fills from rest, wherever there is room."""
    text = ""
    for edge, cars in enumerate(np.array_split(np.arange(recipe.vehicles), recipe.edges)):
        if len(cars):
            start = f'begin="0" end="2" number="{len(cars)}" departPos="free" departSpeed="0"'
            text += f'<flow id="f{edge}" type="{"other" if edge % 5 == 1 else "car"}" route="r{edge}" {start}/>'
    return text
