"""What an AV sees: the vehicles ahead of it, on the lanes that its route will take."""

import math
from typing import NamedTuple

import numpy as np

from bridge.network.roster import Roster
from controller.arrays import Floats
from controller.watches.queue import RoadAhead

_RIGHT_OF_WAY = "MOZ"  # SUMO's states of a link with priority, with priority at a dark light, and at a zip merge
_GIVE_WAY = "m=swo"
_ROWS = _POSITION, _LENGTH, _SPEED, _ACCELERATION, _LIMIT = range(5)


class _Course(NamedTuple):
    """The lanes from an AV's own as far as it has the right of way. Distances are in m from the start of the first."""

    lanes: tuple[str, ...]
    starts: list[float]
    end: float
    """Where it must give way, change lanes or heed a light; infinite if nowhere."""
    has_light: bool
    route: str


class _Occupants(NamedTuple):
    """A lane's vehicles, foremost first, with a column each in ``table``."""

    places: dict[str, int]
    table: Floats


class Lookout:
    """Each lane is read at most once a step, however many AVs see it."""

    def __init__(self, roster: Roster, sight: float) -> None:
        """``sight`` is in m."""
        self._roster, self._api, self._sight = roster, roster.api, sight
        self._occupants: dict[str, _Occupants] = {}
        self._joined: dict[tuple[str, ...], tuple[Floats, ...]] = {}
        self._courses: dict[str, _Course] = {}

    def next_step(self) -> None:
        self._occupants.clear()
        self._joined.clear()
        for member in self._roster.left:
            self._courses.pop(member.sumo_id, None)

    def ahead_of(self, car: str) -> RoadAhead | None:
        """None while it is on no lane."""
        lane = self._api.vehicle.getLaneID(car)
        place = self._on(lane).places.get(car) if lane else None
        if place is None:
            return None
        course = self._course(car, lane)
        positions, lengths, speeds, accelerations, limits = self._along(course)
        last = len(positions) - len(self._on(lane).places) + place + 1
        position = positions.item(last - 1)
        distances = positions[:last] - position
        seen = slice(np.count_nonzero(distances > self._sight), last)
        end = course.end - position
        has_light = course.has_light and end <= self._sight
        return RoadAhead(
            distances[seen], lengths[seen], speeds[seen], accelerations[seen], limits[seen], end, has_light
        )

    def _along(self, course: _Course) -> tuple[Floats, ...]:
        """The rows of all its lanes' tables, foremost first, with positions from its start."""
        if course.lanes not in self._joined:
            tables = [self._on(lane).table for lane in reversed(course.lanes)]
            table = np.concatenate(tables, axis=1)
            table[_POSITION] += np.repeat(course.starts[::-1], [each.shape[1] for each in tables])
            self._joined[course.lanes] = tuple(table)
        return self._joined[course.lanes]

    def _on(self, lane: str) -> _Occupants:
        if lane not in self._occupants:
            roster, ids = self._roster, self._api.lane.getLastStepVehicleIDs(lane)[::-1]
            table = np.empty((len(_ROWS), len(ids)))
            if ids:
                rows = np.fromiter(map(roster.rows.__getitem__, ids), np.intp, len(ids))
                table[_POSITION], table[_LENGTH] = roster.numbers_from("getLanePosition", ids), roster.lengths[rows]
                table[_SPEED], table[_ACCELERATION] = roster.speeds[rows], roster.accelerations[rows]
                table[_LIMIT] = self._api.lane.getMaxSpeed(lane)
            self._occupants[lane] = _Occupants(dict(zip(ids, range(len(ids)), strict=True)), table)
        return self._occupants[lane]

    def _course(self, car: str, lane: str) -> _Course:
        route, known = self._api.vehicle.getRouteID(car), self._courses.get(car)
        if known is None or (known.lanes[0], known.route) != (lane, route):
            known = self._courses[car] = self._follow_route(car, lane, route)
        return known

    def _follow_route(self, car: str, lane: str, route: str) -> _Course:
        api = self._api
        lanes, starts, reach = [lane], [0.0], api.lane.getLength(lane)
        farthest, links = reach + self._sight, list(api.vehicle.getNextLinks(car))
        if lane.startswith(":"):  # SUMO lists no link out of a junction
            links[:0] = api.lane.getLinks(lane)[:1]
        for approached, _, _, _, inside, state, *_ in links:
            if state not in _RIGHT_OF_WAY:
                return _Course(tuple(lanes), starts, reach, state not in _GIVE_WAY, route)
            if approached in lanes or reach > farthest:
                return _Course(tuple(lanes), starts, math.inf, False, route)
            for later in filter(None, (inside, approached)):
                lanes.append(later)
                starts.append(reach)
                reach += api.lane.getLength(later)
        is_last_edge = api.lane.getEdgeID(lanes[-1]) == api.vehicle.getRoute(car)[-1]
        return _Course(tuple(lanes), starts, math.inf if is_last_edge else reach, False, route)
