"""The engine for a user's road, on which cars may come, go, park and change lanes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bridge.engines.sumo.link import Api, SumoEngine
from bridge.engines.sumo.user.filling import Filling
from bridge.engines.sumo.user.fleet import Fleet
from bridge.engines.sumo.user.look_ahead import LookAhead
from controller import InputError
from controller.arrays import Floats, Indices
from controller.theory.linear import Sampling
from sumo_scenarios import Scenario
from sumo_scenarios.lineup import Lane, Lineup, front_to_back
from sumo_scenarios.schema import MAX_VEHICLES

_LIMITS_INTERVAL = 1.0  # s between looks at the signs, for the design; a commanded car obeys them at once


class UserRoad(SumoEngine):
    """Reads positions by lane, which stays right through rerouters and ``moveTo``, and uses no subscription."""

    def __init__(self, api: Api, scenario: Scenario, filling: Filling) -> None:
        self._api, self.loop, self._circulation = api, filling.loop, filling.circulation
        self._step, self._fleet = scenario.step, Fleet(api, scenario, filling.loop)
        self._numbers = {car: number for number, car in enumerate(_first_order(api, filling), start=1)}
        if len(self._numbers) > MAX_VEHICLES:
            raise InputError(f"{len(self._numbers)} vehicles exceed the limit of {MAX_VEHICLES}. Use fewer")
        self._last_number = len(self._numbers)
        classes = set(map(api.vehicle.getVehicleClass, self._numbers))
        self._in_use = {place for place, track in enumerate(self.loop.tracks) if classes - track.barred}
        self._present: Sequence[str] = ()
        self._lanes: list[str] = []
        self._members: list[str] = []
        self._places: list[int] = []
        self._readings = 0
        self._passings: list[str] = []
        self._locate()
        self._positions = self._starts + self._each(api.vehicle.getLanePosition)
        road = self._fleet.road(self._members, self._lineup(self._positions))
        self._notices_before = len(self._fleet.notices)
        visitors, notices = frozenset(self._circulation.visitors), (*filling.notices, *self._fleet.notices)
        staying = [car for car in self._members if car not in visitors] or self._members
        age = api.simulation.getTime() - max(map(api.vehicle.getDeparture, staying))
        super().__init__(
            api, replace(road, age=age, visitors=visitors, obstacle=self._obstacle(road.lineup), notices=notices)
        )
        limits = (scenario.limits.accel_min, scenario.limits.accel_max)
        self._look_ahead = LookAhead(api, Sampling(scenario.step, road.ballistic), limits)
        self._must_sort = False

    @property
    def notices(self) -> list[str]:  # type: ignore[override]
        return [*self._fleet.notices[self._notices_before :], *self._passings]

    def read(self) -> tuple[Floats, Floats]:
        vehicle, has_changed = self._api.vehicle, self._locate()
        positions, speeds = self._starts + self._each(vehicle.getLanePosition), self._each(vehicle.getSpeed)
        if not has_changed:
            laps = self.road.lineup.lap_lengths
            positions += laps * np.rint((self._positions - positions) / laps)
            astray = np.abs(positions - self._positions - speeds * self._step).max(initial=0.0)
            has_changed = self._must_sort or (self._readings > 1 and astray > 1 + 5 * self._step**2)  # by moveTo
        self._readings += 1
        are_signs_due = self._readings % max(round(_LIMITS_INTERVAL / self._step), 1) == 0
        if (are_signs_due and self._fleet.have_limits_changed()) or has_changed:
            lineup = self._lineup(positions)
            self.road = self._fleet.road(
                self._members, self.road.lineup if lineup.is_like(self.road.lineup) else lineup
            )
        self._positions, self._speeds, self._must_sort = positions, speeds, False
        return positions, speeds

    def speed_limits(self, vehicles: Indices) -> Floats:
        limits, leaders, members = self.road.speed_caps.copy(), self.road.lineup.leaders, self._members
        for car in vehicles.tolist():
            where = self.loop.tracks[self._places[car]], self._positions.item(car), self._speeds.item(car)
            limits[car] = self._look_ahead.speed_limit(members[car], *where, members[leaders[car]])
        return limits

    def is_alongside(self, vehicle: int) -> bool:
        cars, api = (self._members[vehicle], self._members[self.road.lineup.leaders[vehicle]]), self._api.vehicle
        apart = abs(api.getLateralLanePosition(cars[0]) - api.getLateralLanePosition(cars[1]))
        if apart < sum(map(api.getWidth, cars)) / 2 - 1e-6:
            return False
        self._passings = self._passings or [
            f"Vehicles pass side by side within one lane, as SUMO's sublane model lets them (first {cars[0]} and "
            f"{cars[1]}). That is no collision: it shows as a negative gap, and then as a new order"
        ]
        return True

    def check_order(self) -> None:
        self._must_sort = True

    def _each(self, getter: Callable[[str], float]) -> Floats:
        return np.fromiter(map(getter, self._members), float, len(self._members))

    def _locate(self) -> bool:
        """Find who is in which of SUMO's lanes. True if that changes the members of any track."""
        vehicle, places = self._api.vehicle, self.loop.places
        present = vehicle.getIDList()
        lanes = list(map(vehicle.getLaneID, present))
        if lanes == self._lanes and present == self._present:
            return False
        if present != self._present:
            known = {*present, *vehicle.getTeleportingIDList()}
            self._numbers = {car: number for car, number in self._numbers.items() if car in known}
        self._present, self._lanes = present, lanes
        self._circulation.update(present, lanes)
        on_loop = {car: places[lane] for car, lane in zip(present, lanes, strict=True) if lane in places}
        for car in on_loop:
            if car not in self._numbers:
                self._last_number = self._numbers[car] = self._last_number + 1
        earlier = self._members, self._places
        self._members = [car for car in self._numbers if car in on_loop]
        self._places = [on_loop[car][0] for car in self._members]
        self._starts = np.array([on_loop[car][1] for car in self._members])
        return (self._members, self._places) != earlier

    def _lineup(self, positions: Floats) -> Lineup:
        self._in_use.update(self._places)
        places, lanes = np.array(self._places, dtype=np.intp), []
        for place in sorted(self._in_use):
            track, members = self.loop.tracks[place], np.flatnonzero(places == place)
            along = (positions[members] - track.pieces[0].start) % track.length
            lanes.append(Lane(track.number, track.length, front_to_back(members, along, track.closed), track.closed))
        return Lineup(np.array([self._numbers[car] for car in self._members], dtype=np.intp), tuple(lanes))

    def _obstacle(self, lineup: Lineup) -> str | None:
        if lane := self.loop.signalled_lane:
            lights = self._api.trafficlight
            names = (light for light in lights.getIDList() if lane in lights.getControlledLanes(light))
            return f"traffic light {next(names, f'after lane {lane}')} stands on the loop, and AVs ignore it. Remove it"
        if not any(lane.closed for lane in lineup.lanes):
            return "no lane goes all the way round without a lane change. Connect one to itself"
        return None


def _first_order(api: Api, filling: Filling) -> list[str]:
    """Lane by lane: the first inserted of those that stay, then the one behind it, and so on."""
    vehicle, loop, visitors = api.vehicle, filling.loop, filling.circulation.visitors
    lanes = {car: vehicle.getLaneID(car) for car in vehicle.getIDList()}
    cars = [car for car, lane in lanes.items() if lane in loop.places]
    cars.sort(key=lambda car: (car in visitors, vehicle.getDeparture(car), filling.inserted.get(car, -1)))
    tracks: dict[int, dict[str, float]] = {}
    for car in cars:
        place, start = loop.places[lanes[car]]
        tracks.setdefault(place, {})[car] = start + vehicle.getLanePosition(car)
    order = []
    for place, positions in tracks.items():
        first, length = next(iter(positions.values())), loop.tracks[place].length
        order += [car for _, car in sorted(((first - position) % length, car) for car, position in positions.items())]
    return order
