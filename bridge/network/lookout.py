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

    lanes: list[str]
    starts: list[float]
    end: float
    """Where it must give way, change lanes or heed a light; infinite if nowhere."""
    has_light: bool
    route: str


class _Occupants(NamedTuple):
    """A lane's vehicles, foremost first, with a column each in ``table``."""

    ids: tuple[str, ...]
    table: Floats


class Lookout:
    """Each lane is read at most once a step, however many AVs see it."""

    def __init__(self, roster: Roster, sight: float) -> None:
        """``sight`` is in m."""
        self._roster, self._api, self._sight = roster, roster.api, sight
        self._occupants: dict[str, _Occupants] = {}
        self._courses: dict[str, _Course] = {}

    def next_step(self) -> None:
        self._occupants.clear()
        for member in self._roster.left:
            self._courses.pop(member.sumo_id, None)

    def ahead_of(self, car: str) -> RoadAhead | None:
        """None while it is on no lane."""
        lane = self._api.vehicle.getLaneID(car)
        own = self._on(lane) if lane else None
        if own is None or car not in own.ids:
            return None
        course, place = self._course(car, lane), own.ids.index(car)
        position = own.table.item(_POSITION, place)
        tables = [own.table[:, : place + 1]]
        for later, start in zip(course.lanes[1:], course.starts[1:], strict=True):
            if start > position + self._sight:
                break
            if (occupants := self._on(later)).ids:
                tables.append(occupants.table.copy())
                tables[-1][_POSITION] += start
        table = np.concatenate(tables[::-1], axis=1)
        distances = table[_POSITION] - position
        first = np.count_nonzero(distances > self._sight)
        distances, (_, lengths, speeds, accelerations, limits) = distances[first:], table[:, first:]
        end = course.end - position
        has_light = course.has_light and end <= self._sight
        return RoadAhead(distances, lengths, speeds, accelerations, limits, end, has_light)

    def _on(self, lane: str) -> _Occupants:
        if lane not in self._occupants:
            roster, ids = self._roster, self._api.lane.getLastStepVehicleIDs(lane)[::-1]
            table = np.empty((len(_ROWS), len(ids)))
            if ids:
                rows = np.fromiter(map(roster.rows.__getitem__, ids), np.intp, len(ids))
                table[_POSITION], table[_LENGTH] = roster.readings.numbers("getLanePosition", ids), roster.lengths[rows]
                table[_SPEED], table[_ACCELERATION] = roster.speeds[rows], roster.accelerations[rows]
                table[_LIMIT] = self._api.lane.getMaxSpeed(lane)
            self._occupants[lane] = _Occupants(ids, table)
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
                return _Course(lanes, starts, reach, state not in _GIVE_WAY, route)
            if approached in lanes or reach > farthest:
                return _Course(lanes, starts, math.inf, False, route)
            for later in filter(None, (inside, approached)):
                lanes.append(later)
                starts.append(reach)
                reach += api.lane.getLength(later)
        is_last_edge = api.lane.getEdgeID(lanes[-1]) == api.vehicle.getRoute(car)[-1]
        return _Course(lanes, starts, math.inf if is_last_edge else reach, False, route)
