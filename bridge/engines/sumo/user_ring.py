"""A user's ring while it runs: waiting for it to fill, keeping it circulating, and reading it."""

import math
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bridge.engines.sumo.link import Api, lane_positions
from bridge.errors import RunError
from controller import InputError
from controller.arrays import Floats
from sumo_scenarios.user.network import Loop, UserNetwork

_BLOCKED_PATIENCE = 60.0  # s without an insertion, while vehicles queue for one
_IDLE_PATIENCE = 300.0  # s without an insertion, while more are scheduled
_LONGEST_WAIT = 3600.0
_LOOK_AHEAD = 500.0  # m; drivers do not see a leader beyond the end of their route


class Circulation:
    """Extends routes that end on the loop, before their end comes into sight."""

    def __init__(self, api: Api, loop: Loop) -> None:
        self._vehicle, self._edges = api.vehicle, loop.edges
        self._horizon = len(loop.edges) * (math.ceil(_LOOK_AHEAD / loop.length) + 1)
        self._lanes: dict[str, str] = {}
        self._safe_until: dict[str, tuple[str, float]] = {}

    def update(self, sumo_ids: Sequence[str], lanes: Sequence[str]) -> None:
        for car, lane in zip(sumo_ids, lanes, strict=True):
            if self._lanes.get(car) != lane:  # routes run short, or are replaced by a rerouter, only on entering a lane
                self._lanes[car] = lane
                self._extend(car)

    def _extend(self, car: str) -> None:
        vehicle = self._vehicle
        index = vehicle.getRouteIndex(car)
        route_id, until = self._safe_until.get(car, ("", 0))
        if route_id == vehicle.getRouteID(car) and index < until:
            return
        ahead = list(vehicle.getRoute(car)[index:])
        if ahead[-1] in self._edges and len(ahead) <= self._horizon:
            after = self._edges.index(ahead[-1]) + 1
            ahead += islice(cycle(self._edges), after, after + 5 * self._horizon)
            vehicle.setRoute(car, ahead)
        until = vehicle.getRouteIndex(car) + len(ahead) - self._horizon if ahead[-1] in self._edges else math.inf
        self._safe_until[car] = vehicle.getRouteID(car), until


class Filling:
    """Call :meth:`is_done` after each step. Once it is True, the attributes describe the ring."""

    loop: Loop
    circulation: Circulation
    sumo_ids: tuple[str, ...]
    """The first inserted vehicle, then the one behind it, and so on."""

    def __init__(self, api: Api) -> None:
        self._api = api
        self._network = UserNetwork(Path(unquote(api.simulation.getOption("net-file"))))
        self._began = self._last_insertion = api.simulation.getTime()
        self._scale = api.simulation.getScale()
        self._inserted: dict[str, int] = {}
        self._has_loop = False
        self.notices: list[str] = []

    def is_done(self) -> bool:
        simulation, vehicle = self._api.simulation, self._api.vehicle
        now, present, expected = simulation.getTime(), vehicle.getIDList(), simulation.getMinExpectedNumber()
        for car in simulation.getDepartedIDList():
            self._inserted[car], self._last_insertion = len(self._inserted), now
        overdue = now - self._began >= _LONGEST_WAIT
        if not present:
            if overdue or not expected:
                raise InputError("no vehicle is on the road, and none is due. Check the route files")
            return False
        if not self._has_loop:
            self.loop, self._has_loop = self._find_loop(present), True
            self.circulation = Circulation(self._api, self.loop)
        lanes = [vehicle.getLaneID(car) for car in present]
        self.circulation.update(present, lanes)
        outside = [car for car, lane in zip(present, lanes, strict=True) if lane not in self.loop.lane_starts]
        blocked = simulation.getPendingVehicles()
        patience = _BLOCKED_PATIENCE if blocked else _IDLE_PATIENCE
        if (outside or expected > len(present)) and now - self._last_insertion < patience and not overdue:
            return False
        self._find_loop(present)
        if outside:
            raise InputError(f"vehicle {outside[0]} does not join the loop. Route every vehicle onto it")
        if len(present) < 2:
            raise InputError("only one vehicle is on the loop. Add at least one more")
        self._order(present, lanes)
        if expected > len(present):
            self._close_entry(len(present), len(blocked))
        return True

    def restore(self) -> None:
        self._api.simulation.setScale(self._scale)

    def _find_loop(self, present: Sequence[str]) -> Loop:
        internal_lanes = self._api.simulation.getOption("no-internal-links") != "true"
        return self._network.find_loop(map(self._api.vehicle.getRoute, present), internal_lanes)

    def _order(self, present: Sequence[str], lanes: Sequence[str]) -> None:
        departures = [(self._api.vehicle.getDeparture(car), self._inserted.get(car, -1)) for car in present]
        positions = lane_positions(self._api, present, lanes, self.loop.lane_starts)
        behind_first = (positions[departures.index(min(departures))] - positions) % self.loop.length
        self.sumo_ids = tuple(present[index] for index in np.argsort(behind_first))

    def _close_entry(self, present: int, blocked: int) -> None:
        self._api.simulation.clearPending()
        self._api.simulation.setScale(0)
        if blocked:
            self.notices.append(
                f"Only {present} of {present + blocked} vehicles fit on the ring; the other {blocked} are left out"
            )
        else:
            self.notices.append(
                f"More vehicles are scheduled than the {present} on the ring; the run stops if one enters"
            )


class LaneReader:
    """Reads positions by lane, which stays right through rerouters and ``moveTo``, using no subscription."""

    def __init__(self, api: Api, filling: Filling) -> None:
        self._api, self._filling = api, filling
        self._present = api.vehicle.getIDList()
        self._positions: Floats | None = None

    def __call__(self) -> tuple[Floats, Floats]:
        vehicle, sumo_ids, loop = self._api.vehicle, self._filling.sumo_ids, self._filling.loop
        if changed := set(vehicle.getIDList()).symmetric_difference(self._present):
            raise self._changed(min(changed), "left" if min(changed) in sumo_ids else "entered")
        lanes = [vehicle.getLaneID(car) for car in sumo_ids]
        for car, lane in zip(sumo_ids, lanes, strict=True):
            if lane not in loop.lane_starts:
                raise self._changed(car, "left")
        self._filling.circulation.update(sumo_ids, lanes)
        positions = lane_positions(self._api, sumo_ids, lanes, loop.lane_starts)
        if self._positions is not None:
            positions += loop.length * np.rint((self._positions - positions) / loop.length)
        self._positions = positions
        return positions, np.array([vehicle.getSpeed(car) for car in sumo_ids])

    def _changed(self, car: str, verb: str) -> RunError:
        return RunError(
            f"vehicle {car} {verb} the ring at SUMO's time {self._api.simulation.getTime():g} s, and control needs "
            "a fixed set of vehicles. Let all depart at the start, on routes that stay on the loop"
        )
