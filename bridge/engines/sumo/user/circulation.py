"""Keeping a user's vehicles going round."""

import math
from collections.abc import Sequence
from itertools import cycle, islice

from bridge.engines.sumo.link import Api
from controller.safety import approach_speed
from sumo_scenarios.user.tracks import Loop

_LOOK_AHEAD = 500.0  # m; drivers do not see a leader beyond the end of their route


class Circulation:
    """Extends routes that end on the loop, before their end comes into sight."""

    def __init__(self, api: Api, loop: Loop, extends: bool) -> None:
        self._vehicle, self._edges, self._extends = api.vehicle, loop.edges, extends
        self._step = api.simulation.getDeltaT()
        self._horizon = len(loop.edges) * (math.ceil(_LOOK_AHEAD / loop.tracks[0].length) + 1)
        self._lanes: dict[str, str] = {}
        self._safe_until: dict[str, tuple[str, float]] = {}
        self.visitors: set[str] = set()
        """The vehicles whose routes end off the loop."""

    def update(self, sumo_ids: Sequence[str], lanes: Sequence[str]) -> None:
        """Give every vehicle on the road, with its lane."""
        earlier, self._lanes = self._lanes, dict(zip(sumo_ids, lanes, strict=True))
        for car, lane in self._lanes.items():
            if earlier.get(car) != lane:  # routes run short, or are replaced by a rerouter, only on entering a lane
                self._look_at_route(car, is_new=car not in earlier)
        for car in earlier.keys() - self._lanes.keys():
            self._safe_until.pop(car, None)
            self.visitors.discard(car)

    def _look_at_route(self, car: str, is_new: bool) -> None:
        vehicle = self._vehicle
        index = vehicle.getRouteIndex(car)
        route_id, until = self._safe_until.get(car, ("", 0))
        if route_id == vehicle.getRouteID(car) and index < until:
            return
        ahead = list(vehicle.getRoute(car)[index:])
        stays = ahead[-1] in self._edges
        (self.visitors.discard if stays else self.visitors.add)(car)
        if stays and self._extends and len(ahead) <= self._horizon:
            after = self._edges.index(ahead[-1]) + 1
            ahead += islice(cycle(self._edges), after, after + 5 * self._horizon)
            seen = vehicle.getLeader(car, _LOOK_AHEAD) if is_new else None
            vehicle.setRoute(car, ahead)
            if is_new and not (seen and seen[0]):
                self._slow_for_unseen_leader(car)
        until = vehicle.getRouteIndex(car) + len(ahead) - self._horizon if stays and self._extends else math.inf
        self._safe_until[car] = vehicle.getRouteID(car), until

    def _slow_for_unseen_leader(self, car: str) -> None:
        """SUMO chose its departure speed for a road that was free to the end of its route, and no further."""
        vehicle = self._vehicle
        leader, gap = vehicle.getLeader(car, _LOOK_AHEAD) or ("", 0.0)
        if leader and leader != car:
            safe = approach_speed(gap, vehicle.getSpeed(leader), vehicle.getDecel(car), self._step)
            if vehicle.getSpeed(car) > safe:
                vehicle.setPreviousSpeed(car, safe, 0.0)
