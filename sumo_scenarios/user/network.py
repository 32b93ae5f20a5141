"""Finding the loop that a user's vehicles drive on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any
from xml.sax import SAXException

from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from controller import InputError


@dataclass(frozen=True)
class Loop:
    """A closed single-lane road."""

    edges: tuple[str, ...]
    lane_starts: dict[str, float]
    """m along the loop, for every lane of it, those inside junctions included."""
    length: float
    """m."""
    speed_limit: float
    """m/s: the lowest anywhere on the loop."""


class UserNetwork:
    def __init__(self, path: Path) -> None:
        import sumolib

        try:
            self._net = sumolib.net.readNet(str(path), withInternal=True, lxml=False)
        except (OSError, SAXException, KeyError, ValueError) as error:
            raise InputError(f"the network cannot be read ({error}). Rebuild it with netconvert") from None
        self._edges = {edge.getID(): edge for edge in self._net.getEdges(withInternal=False)}

    def find_loop(self, routes: Iterable[Sequence[str]], internal_lanes: bool) -> Loop:
        """The one loop on which ``routes`` end. Where the road forks, they also show the way."""
        routes = list(routes)
        driven = {turn for route in routes for turn in pairwise(route)}
        turns = {
            (name, connection.getTo().getID()): connection
            for name, edge in self._edges.items()
            for connections in edge.getOutgoing().values()
            for connection in connections
            if connection.getTo().getID() in self._edges and _is_road(connection.getFromLane())
        }
        turns = {turn: link for turn, link in turns.items() if turn in driven or link.getDirection().lower() != "t"}
        cycles = self._cycles(turns)
        occupied: dict[int, str] = {}
        for route in routes:
            if on_cycles := [edge for edge in route if edge in cycles]:
                occupied.setdefault(cycles[on_cycles[-1]], on_cycles[-1])
        if not occupied:
            raise InputError("the vehicles' routes touch no loop. Close the road into a ring, connections included")
        if len(occupied) > 1:
            through = ", ".join(sorted(occupied.values()))
            raise InputError(f"vehicles occupy several loops (through {through}). Keep them on one")
        inside = [turn for turn in turns if cycles.get(turn[0]) == cycles.get(turn[1]) == min(occupied)]
        edges = _follow(occupied[min(occupied)], inside, driven)
        return self._measure([turns[turn] for turn in pairwise([*edges, edges[0]])], internal_lanes)

    def _cycles(self, turns: Iterable[tuple[str, str]]) -> dict[str, int]:
        """For each edge that lies on a cycle, a number shared by all edges it can reach and be reached from."""
        index = {name: number for number, name in enumerate(self._edges)}
        turns = list(turns)
        ends = ([index[start] for start, _ in turns], [index[end] for _, end in turns])
        _, labels = connected_components(
            coo_array(([1] * len(turns), ends), shape=(len(index),) * 2), connection="strong"
        )
        return {start: int(labels[index[start]]) for start, end in turns if labels[index[start]] == labels[index[end]]}

    def _measure(self, connections: list[Any], internal_lanes: bool) -> Loop:
        lanes = []
        for connection in connections:
            edge = connection.getFrom()
            if (count := sum(map(_is_road, edge.getLanes()))) > 1:
                raise InputError(f"edge {edge.getID()} has {count} lanes, and the model is of one. Use a single lane")
            if connection.getTLSID():
                raise InputError(
                    f"traffic light {connection.getTLSID()} stands on the loop, and AVs ignore it. Remove it"
                )
            lanes.append(connection.getFromLane())
            via = connection.getViaLaneID() if internal_lanes else ""
            while via:
                lanes.append(self._net.getLane(via))
                via = lanes[-1].getOutgoing()[0].getViaLaneID()
        *starts, length = accumulate((lane.getLength() for lane in lanes), initial=0.0)
        return Loop(
            edges=tuple(connection.getFrom().getID() for connection in connections),
            lane_starts={lane.getID(): start for lane, start in zip(lanes, starts, strict=True)},
            length=round(length, 9),
            speed_limit=min(lane.getSpeed() for lane in lanes),
        )


def _is_road(lane: Any) -> bool:
    return any(lane.allows(kind) for kind in ("passenger", "truck", "bus"))


def _follow(start: str, turns: list[tuple[str, str]], driven: set[tuple[str, str]]) -> list[str]:
    """The edges round the loop, beginning with the first by name so that position 0 does not depend on traffic."""
    path = [start]
    while True:
        ways = [turn for turn in turns if turn[0] == path[-1]]
        if len(ways) > 1:
            ways = [turn for turn in ways if turn in driven]
        if len(ways) != 1:
            raise InputError(f"the road forks into several loops after edge {path[-1]}. Route all vehicles one way")
        if ways[0][1] in path:
            loop = path[path.index(ways[0][1]) :]
            first = loop.index(min(loop))
            return loop[first:] + loop[:first]
        path.append(ways[0][1])
