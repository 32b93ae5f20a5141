"""Waiting until a user's vehicles are on their loop."""

import math
from collections.abc import Collection, Sequence

from bridge.engines.sumo.link import Api
from bridge.engines.sumo.user.circulation import Circulation
from bridge.engines.sumo.user.demand import Due, scheduled
from bridge.engines.sumo.user.roadmap import Roadmap
from controller import InputError
from sumo_scenarios import Scenario
from sumo_scenarios.user.tracks import Loop

_BLOCKED_PATIENCE = 60.0  # s for which a vehicle may queue, or be on its way to the loop, with none getting there
_IDLE_PATIENCE = 300.0  # s; a vehicle due later than this after the last one joins a run that has begun
_LONGEST_WAIT = 3600.0


class Filling:
    """Call :meth:`is_done` after each step. It waits for the vehicles that will stay, not for those passing through."""

    loop: Loop
    circulation: Circulation

    def __init__(self, api: Api, scenario: Scenario, is_scripted: bool = False) -> None:
        """``is_scripted`` says that a script may add vehicles of which SUMO knows nothing yet."""
        self._api, self._roadmap, self._is_scripted = api, Roadmap(api), is_scripted
        self._extends = scenario.ring.extend_routes
        self._named = {av for av in scenario.control.avs or () if isinstance(av, str)}
        self._began = self._last_arrival = self._waiting_since = float(api.simulation.getTime())
        self._longest_pause = 0.0
        self._awaits_script = False
        self._due: list[Due] = []
        self._scale: float | None = None
        self.has_loop = False
        self.inserted: dict[str, int] = {}
        """Each vehicle's place in the order of insertion."""
        self._joined: set[str] = set()
        self._stays: dict[str, bool] = {}
        self.notices: list[str] = []

    def is_done(self) -> bool:
        simulation, vehicle = self._api.simulation, self._api.vehicle
        now, present = simulation.getTime(), vehicle.getIDList()
        for car in simulation.getDepartedIDList():
            self.inserted[car] = len(self.inserted)
        is_overdue = now - self._began >= _LONGEST_WAIT and not self._is_scripted
        on_loop, approaching = self._look(present, now)
        if len(on_loop) < 2:
            return self._wait_for_two(len(present), is_overdue)
        queue = [] if self._awaits_script else list(filter(self._will_stay, simulation.getPendingVehicles()))
        if not (queue or approaching):
            self._waiting_since = now
        if not is_overdue and self._expects_more(bool(queue or approaching), now):
            return False
        self._roadmap.loop_of(present)  # the later vehicles must be on the same one
        if late := self._named.intersection(vehicle.getLoadedIDList()).difference(on_loop):
            raise InputError(
                f"control.avs: {min(late)} had not got onto the loop by SUMO's time {now:g} s. Let it depart on the "
                "loop with the others, or choose another AV"
            )
        if queue:
            self._leave_out(on_loop, len(queue))
        if parked := [car for car in present if vehicle.isStoppedParking(car)]:
            self.notices.append(f"Parked, and not part of the ring until back on the road: {', '.join(parked[:5])}")
        return True

    def restore(self) -> None:
        if self._scale is not None:
            self._api.simulation.setScale(self._scale)

    def _look(self, present: Sequence[str], now: float) -> tuple[list[str], list[str]]:
        """The vehicles on the loop, and those on their way to stay on it."""
        if not present:
            return [], []
        if not self.has_loop:
            self.loop, self.has_loop = self._roadmap.loop_of(present), True
            self.circulation = Circulation(self._api, self.loop, self._extends)
        lanes = dict(zip(present, map(self._api.vehicle.getLaneID, present), strict=True))
        self.circulation.update(present, list(lanes.values()))
        staying = [car for car in present if car not in self.circulation.visitors or car in self._named]
        if arrivals := {car for car in staying if lanes[car] in self.loop.places} - self._joined:
            self._longest_pause = max(self._longest_pause, now - self._last_arrival if self._joined else 0.0)
            self._joined |= arrivals
            self._last_arrival = self._waiting_since = now
        approaching = [car for car in staying if lanes[car] and car not in self._joined]
        return [car for car in present if lanes[car] in self.loop.places], approaching

    def _wait_for_two(self, present: int, is_overdue: bool) -> bool:
        simulation = self._api.simulation
        self._waiting_since = simulation.getTime()
        expected = simulation.getMinExpectedNumber() - self._api.person.getIDCount()
        if self._is_scripted:
            self._awaits_script |= expected <= present
        elif is_overdue or expected <= present <= 1:
            if not self._joined:
                raise InputError("no vehicle is on the road's loop, and none is due. Check the route files")
            raise InputError("only one vehicle is on the loop. Add at least one more")
        return False

    def _will_stay(self, car: str) -> bool:
        if car not in self._stays:
            self._stays[car] = car in self._named or self._api.vehicle.getRoute(car)[-1] in self.loop.edges
        return self._stays[car]

    def _expects_more(self, are_waiting: bool, now: float) -> bool:
        if are_waiting:
            return now - self._waiting_since < _BLOCKED_PATIENCE
        if self._awaits_script and now - self._last_arrival <= 2 * self._longest_pause:
            return True
        if self._named & (set(self._api.vehicle.getLoadedIDList()) - set(self._api.vehicle.getIDList())):
            return True
        if not any(due.stays and due.time > now for due in self._due):  # asking is slow, so only when it may matter
            self._due = scheduled(self._api, self.loop.edges)
        deadline = self._last_arrival + _IDLE_PATIENCE
        return now < deadline and any(due.stays and due.time <= deadline for due in self._due)

    def _leave_out(self, on_loop: Collection[str], queuing: int) -> None:
        """Or else they would fill every gap that an AV opens. Traffic that passes through must go on, though."""
        simulation, vehicle = self._api.simulation, self._api.vehicle
        due = scheduled(self._api, self.loop.edges)
        left_out = queuing + sum(each.vehicles for each in due if each.stays)
        total = f"{len(on_loop) + left_out:.0f}" if math.isfinite(left_out) else "the"
        notice = f"Only {len(on_loop)} of {total} vehicles fit on the ring; the others "
        if all(each.stays for each in due):
            self._scale = simulation.getScale()
            simulation.clearPending()
            simulation.setScale(0)
            notice += "are left out"
        else:
            notice += "enter if a gap opens"
        lanes = {self.loop.places[vehicle.getLaneID(car)][0] for car in on_loop}
        spacing = sum(vehicle.getLength(car) + vehicle.getMinGap(car) for car in on_loop) / len(on_loop)
        room = math.floor(sum(self.loop.tracks[lane].length for lane in lanes) / spacing)
        if room > 1.2 * len(on_loop):
            notice += (
                f". There is room for about {room} standing, but SUMO inserts a car only where its speed and the "
                'traffic\'s are safe. Let all depart at once, with departSpeed="0" and a departPos each'
            )
        self.notices.append(notice)
