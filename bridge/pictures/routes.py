"""The way along which a time-space diagram unrolls a road."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from bridge.results.folder import VEHICLES
from bridge.results.network_tables import read_lanes
from controller import InputError
from controller.arrays import Floats

RouteChoice = str | Sequence[str] | None
"""The id of a route, flow or vehicle, or consecutive edges. None is the busiest route."""


@dataclass(frozen=True)
class Route:
    length: float
    starts: Floats
    """By lane number, how far (m) along the route the lane begins; NaN for one that is not on it."""
    edges: tuple[tuple[str, float], ...] = ()
    """On a network, each edge's name and where (m) it begins."""


def network_route(folder: Path, choice: RouteChoice = None) -> Route:
    """All lanes of its edges, and those that join them inside junctions. A route that goes round is cut after a lap."""
    lanes = read_lanes(folder)
    lengths = lanes.groupby("edge")["length"].max().to_dict()
    edges = _busiest(folder, lengths) if choice is None else _named(folder, choice, lengths)
    edges = edges[: next((place for place, edge in enumerate(edges) if edge in edges[:place]), None)]
    by_name = {lane.sumo_id: lane for lane in lanes.itertuples()}
    starts, marks, distance = np.full(len(lanes) + 1, np.nan), [], 0.0

    def ways_to(edge: str, name: str) -> Iterator[list[str]]:
        """The lanes inside the junction by which the lane ``name`` leads to ``edge``."""
        for later in by_name[name].next.split():
            if by_name[later].edge == edge:
                yield []
            elif later.startswith(":"):
                yield from ([later, *rest] for rest in ways_to(edge, later))

    for edge, following in zip(edges, [*edges[1:], None], strict=False):
        own = lanes["sumo_id"][lanes["edge"] == edge]
        starts[own.index] = distance
        marks.append((edge, distance))
        distance += lengths[edge]
        ways = [way for name in own for way in ways_to(following, name)] if following else [[]]
        if not ways and choice is not None:
            raise InputError(f"route: the edge {edge} does not lead to {following}. Give consecutive edges")
        longest = 0.0
        for way in ways:
            ends = np.cumsum([0.0, *(by_name[name].length for name in way)])
            starts[[by_name[name].Index for name in way]] = distance + ends[:-1]
            longest = max(longest, ends[-1])
        distance += longest
    return Route(distance or 1.0, starts, tuple(marks))


def vehicles_of(folder: Path) -> Iterator[dict[str, str]]:
    """One at a time, since a long run has many. A line that a crash cut short is left out."""
    try:
        with (folder / VEHICLES).open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = csv.DictReader(line for line in file if line.endswith("\n"))
            if rows.fieldnames and not {"vehicle", "sumo_id", "length", "route"} <= {*rows.fieldnames}:
                raise csv.Error("columns are missing")
            yield from rows
    except (OSError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{folder / VEHICLES}: cannot be read ({cause}). Restore it, or run again") from None


def _busiest(folder: Path, lengths: Mapping[str, float]) -> list[str]:
    """The route with the greatest length times number of vehicles."""
    counts, most, busiest = Counter[int](), 0.0, list[str]()
    for vehicle in vehicles_of(folder):
        key, edges = hash(vehicle["route"]), [edge for edge in vehicle["route"].split() if edge in lengths]
        counts[key] += 1
        if (metres := counts[key] * sum(lengths[edge] for edge in dict.fromkeys(edges))) > most:
            most, busiest = metres, edges
    return busiest


def _named(folder: Path, choice: str | Sequence[str], lengths: Mapping[str, float]) -> list[str]:
    text = (choice if isinstance(choice, str) else " ".join(map(str, choice))).strip()
    ids, of_a_vehicle = dict[str, None](), list[str]()
    for vehicle in vehicles_of(folder):
        route_id, flow = vehicle.get("route_id") or "!", re.sub(r"\.\d+$", "", vehicle["sumo_id"])
        if text == route_id:
            return vehicle["route"].split()
        if text in (flow, vehicle["sumo_id"]):
            of_a_vehicle = of_a_vehicle or vehicle["route"].split()
        if len(ids) < 1000:
            ids[flow if route_id.startswith("!") else route_id] = None  # SUMO's own ids start with "!"
    edges = text.replace(",", " ").split()
    unknown = [edge for edge in edges if edge not in lengths] if edges else [text]
    if not unknown or of_a_vehicle:
        return of_a_vehicle if unknown else edges
    close = get_close_matches(unknown[0], [*ids, *lengths], 1)
    remedy = f"Did you mean {close[0]}" if close else f"Give consecutive edges, or one of {', '.join(list(ids)[:8])}"
    raise InputError(f"route: {unknown[0]!r} is no edge, nor a route, flow or vehicle that drove. {remedy}")
