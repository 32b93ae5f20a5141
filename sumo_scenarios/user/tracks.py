"""Joining the lanes of a loop's edges into tracks: the lanes as a driver sees them, which go round or end."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import NamedTuple

from sumo_scenarios.user.network import Link, Network, NetworkLane, edge_of

SIGNALS = "GgrRyYuoO"
GIVING_WAY = "m=sw"
ZIPPER = "Z"
"""SUMO's letters for a link under a traffic light, for one that gives way, and for one where cars take turns."""

_LONGEST_JUNCTION = 50.0  # m


class Piece(NamedTuple):
    """One of SUMO's lanes."""

    lane: str
    start: float
    """m along the track."""
    length: float
    exit: Link | None = None
    """The link at its end, unless it lies inside a junction."""


@dataclass(frozen=True)
class Track:
    number: int
    pieces: tuple[Piece, ...]
    length: float
    """m for one lap of the loop, whether or not the track goes round."""
    closed: bool
    barred: frozenset[str]
    """The vehicle classes that may not use all of it."""


@dataclass(frozen=True)
class Circuit:
    """The loop of a user's road."""

    edges: tuple[str, ...]
    tracks: tuple[Track, ...]
    places: dict[str, tuple[int, float]]
    """For every lane of the loop, also inside junctions: its track's place in ``tracks``, and its start (m)."""

    def is_lapped_by(self, route: Sequence[str]) -> bool:
        """Whether the route's edges go more than once round."""
        return sum(map(frozenset(self.edges).__contains__, route)) > len(self.edges)

    @property
    def signalled_lane(self) -> str | None:
        pieces = (piece for track in self.tracks for piece in track.pieces)
        return next((piece.lane for piece in pieces if piece.exit and piece.exit.state in SIGNALS), None)


def trace(network: Network, edges: Sequence[str]) -> Circuit:
    free = [{lane.id: lane for lane in network.lanes(edge)} for edge in edges]
    narrowest = min(range(len(edges)), key=lambda edge: len(free[edge]))
    tracks = []
    for lane in sorted(free[narrowest].values(), key=lambda lane: len(lane.barred)):
        if lap := _lap(lane, free[narrowest:] + free[:narrowest]):
            chain = lap[-narrowest:] + lap[:-narrowest]
            _take(chain, free)
            tracks.append(_track(lane.number, chain, 0.0, None))
    edge_starts, length = _edge_starts(network, edges, tracks)
    while chain := _next_chain(free):
        _take(chain, free)
        taken = {track.number for track in tracks}
        number = next(number for number in count(chain[0].number) if number not in taken)
        tracks.append(_track(number, chain, edge_starts[edge_of(chain[0].id)], length))
    tracks.sort(key=lambda track: track.number)
    return Circuit(tuple(edges), tuple(tracks), _places(network, edges, tracks))


def _lap(start: NetworkLane, lanes: list[dict[str, NetworkLane]]) -> list[NetworkLane] | None:
    """One of ``lanes`` for each edge, leading from ``start`` back to it."""
    leads_back = [{start.id}]
    for of_edge in reversed(lanes):
        leads_back.insert(0, {lane.id for lane in of_edge.values() if _next_among(lane, leads_back[0])})
    if start.id not in leads_back[0]:
        return None
    lap = [start]
    for of_edge, usable in zip(lanes[1:], leads_back[1:], strict=False):
        lap.append(_most_like(lap[-1], [of_edge[lane] for lane in _next_among(lap[-1], usable)]))
    return lap


def _next_chain(free: list[dict[str, NetworkLane]]) -> list[NetworkLane]:
    """Lanes that follow each other for at most a lap, from one that none of the others leads to."""
    left = {name: lane for of_edge in free for name, lane in of_edge.items()}
    followers = {link.to for lane in left.values() for link in lane.links}
    chain = [left[name] for name in sorted(left, key=followers.__contains__)[:1]]
    while chain and len(chain) < len(free) and (onward := _next_among(chain[-1], left.keys() - {chain[0].id})):
        chain.append(_most_like(chain[-1], [left[name] for name in onward]))
    return chain


def _next_among(lane: NetworkLane, candidates: set[str]) -> list[str]:
    return [link.to for link in lane.links if link.to in candidates]


def _most_like(lane: NetworkLane, choices: list[NetworkLane]) -> NetworkLane:
    return min(choices, key=lambda other: (other.barred != lane.barred, abs(other.number - lane.number)))


def _take(chain: list[NetworkLane], free: list[dict[str, NetworkLane]]) -> None:
    for of_edge in free:
        for lane in chain:
            of_edge.pop(lane.id, None)


def _track(number: int, chain: list[NetworkLane], start: float, lap_length: float | None) -> Track:
    """A track that ends is given the ``lap_length`` (m); a closed one has its own."""
    pieces = []
    for lane, following in pairwise([*chain, chain[0] if lap_length is None else None]):
        assert lane is not None
        link = next((link for link in lane.links if following and link.to == following.id), None)
        for name, length, way_out in (
            (lane.id, lane.length, link),
            *((*via, None) for via in (link.via if link else ())),
        ):
            pieces.append(Piece(name, start, length, way_out))
            start += length
    barred = frozenset[str]().union(*(lane.barred for lane in chain))
    if lap_length is None:
        return Track(number, tuple(pieces), round(start, 9), True, barred)
    # An outer lane can end a whole lap from its beginning, and positions must not wrap within it.
    return Track(number, tuple(pieces), max(lap_length, start - pieces[0].start + _LONGEST_JUNCTION), False, barred)


def _edge_starts(network: Network, edges: Sequence[str], closed: list[Track]) -> tuple[dict[str, float], float]:
    """m along the loop, and its length."""
    if closed:
        return {edge_of(piece.lane): piece.start for piece in closed[0].pieces}, closed[0].length
    starts, length = {}, 0.0
    for edge in edges:
        lane = network.lanes(edge)[0]
        starts[edge] = length
        length += lane.length + max((sum(size for _, size in link.via) for link in lane.links), default=0.0)
    return starts, length


def _places(network: Network, edges: Sequence[str], tracks: list[Track]) -> dict[str, tuple[int, float]]:
    """A way from one track to another belongs to the first if that ends here, and else to the second."""
    places = {piece.lane: (place, piece.start) for place, track in enumerate(tracks) for piece in track.pieces}
    for lane in (lane for edge in edges for lane in network.lanes(edge)):
        for link in (link for link in lane.links if link.to in places):
            place, start = places[lane.id][0], places[lane.id][1] + lane.length
            if tracks[place].closed:
                place, start = places[link.to][0], places[link.to][1] - sum(length for _, length in link.via)
            for name, length in link.via:
                places.setdefault(name, (place, start))
                start += length
    return places
