"""Cars that are about to come into a track from the side."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bridge.engines.sumo.link import Api
from sumo_scenarios.user.tracks import ZIPPER, Piece, Track


class _Feeder(NamedTuple):
    lane: str
    start: float
    """m before the end of a piece of the track at which the lane would begin, were it laid along the track."""


class Merges:
    """SUMO names only one leader, and gives no true gap to one that is merging."""

    def __init__(self, api: Api) -> None:
        self._api = api
        self._feeders: dict[int, dict[str, list[_Feeder]]] = {}

    def cars_ahead(self, car: str, track: Track, pieces: Sequence[tuple[Piece, float]]) -> dict[str, float]:
        """Those that will merge before ``car``, with its gap (m) to each.

        ``pieces`` are those ahead of it, each with the distance (m) to its end.
        """
        vehicle = self._api.vehicle
        if track.number not in self._feeders:
            self._feeders[track.number] = dict(self._find_feeders(track))
        gaps: dict[str, float] = {}
        for piece, distance in pieces:
            for feeder in self._feeders[track.number].get(piece.lane, ()):
                for other in self._api.lane.getLastStepVehicleIDs(feeder.lane):
                    lead = distance - feeder.start + vehicle.getLanePosition(other)
                    if lead > 0 and other not in gaps and not self._waits_for(other, car):
                        gaps[other] = lead - vehicle.getLength(other)
        return gaps

    def _waits_for(self, other: str, car: str) -> bool:
        """If it does, or stands for some other reason short of the junction, waiting for it might never end."""
        vehicle = self._api.vehicle
        if vehicle.getSpeed(other) > 0:
            return False
        return not vehicle.getLaneID(other).startswith(":") or (vehicle.getLeader(other, 0.0) or ("",))[0] == car

    def _find_feeders(self, track: Track) -> Iterator[tuple[str, list[_Feeder]]]:
        """For each piece before or inside a junction, the lanes whose cars are bound to merge there."""
        lanes = self._api.lane
        for piece in track.pieces:
            if not (piece.exit and piece.exit.via):
                continue
            to, via = piece.exit.to, piece.exit.via
            inside = [foe for foe in lanes.getInternalFoes(via[-1][0]) if foe not in dict(via)]
            to_merge = {
                foe: lanes.getLength(foe) for foe in inside if any(link[0] == to for link in lanes.getLinks(foe))
            }
            for foe in lanes.getFoes(piece.lane, to) if piece.exit.state == ZIPPER else ():
                if way := next((link[4] for link in lanes.getLinks(foe) if link[4] in to_merge), None):
                    to_merge[foe] = lanes.getLength(foe) + to_merge[way]
            left = sum(length for _, length in via)
            for lane, length in ((piece.lane, 0.0), *via):
                left -= length
                yield lane, [_Feeder(foe, theirs - left) for foe, theirs in to_merge.items()]
