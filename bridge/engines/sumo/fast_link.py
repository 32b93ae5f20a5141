"""The cheapest ways to drive a generated ring. They read odometers, which nothing there ever makes jump."""

import struct
from abc import abstractmethod
from dataclasses import replace
from functools import cache

import numpy as np

from bridge.engines.sumo.link import Api, SpeedSetter, SumoEngine, call_by_call
from controller.arrays import Floats
from controller.settings import MAX_SPEED
from sumo_scenarios.generated.sumo_files import lane_starts
from sumo_scenarios.lineup import Lineup, front_to_back
from sumo_scenarios.road import Road

_COMMANDS_PER_MESSAGE = 200  # traci sends a message with one call, so it must fit the socket's buffer
_LONGEST_ACTION_STEP = 1.0  # s


class GeneratedRoad(SumoEngine):
    """Its vehicles stay, but may change lanes if there are several."""

    def __init__(self, api: Api, road: Road, set_speeds: SpeedSetter) -> None:
        super().__init__(api, road, set_speeds)
        vehicle, starts, self._cars = api.vehicle, lane_starts(road), road.sumo_ids
        positions = [starts[vehicle.getLaneID(car)] + vehicle.getLanePosition(car) for car in self._cars]
        self._origins: Floats = np.subtract(positions, [vehicle.getDistance(car) for car in self._cars], dtype=float)
        self._lanes: list[int] = [] if road.has_one_lane else road.lineup.lane_numbers.tolist()

    def spare_planning(self) -> None:
        """Where all vehicles are commanded for good, SUMO's plans for them are thrown away, yet take half its time.

        It applies a command at every step however seldom it plans. But each plan holds only the next junction for
        sure, so no vehicle may pass a whole edge between two.
        """
        edge = self.road.length / len(lane_starts(self.road))
        steps = int(min(edge / MAX_SPEED, _LONGEST_ACTION_STEP) / self._action_step)
        self._action_step = round(self._action_step * max(steps, 1), 3)

    def check_order(self) -> None:
        self._lanes = [-1] * len(self._lanes)

    @abstractmethod
    def read(self) -> tuple[Floats, Floats]: ...

    def _follow(self, lanes: list[int], positions: Floats) -> None:
        if lanes == self._lanes:
            return
        self._lanes, numbers, earlier = lanes, np.array(lanes), self.road.lineup
        orders = (np.flatnonzero(numbers == lane.number) for lane in earlier.lanes)
        lanes_now = tuple(
            lane._replace(order=front_to_back(members, positions[members] % lane.length, closed=True))
            for lane, members in zip(earlier.lanes, orders, strict=True)
        )
        lineup = Lineup(earlier.numbers, lanes_now)
        if not lineup.is_like(earlier):
            self.road = replace(self.road, lineup=lineup)


class InProcess(GeneratedRoad):
    """In libsumo plain getters are faster than subscriptions, and faster still without their Python wrappers."""

    def __init__(self, api: Api, road: Road) -> None:
        def bare(domain: str, name: str) -> Api:
            return getattr(getattr(api, "_libsumo", None), f"{domain}_{name}", getattr(getattr(api, domain), name))

        super().__init__(api, road, call_by_call(bare("vehicle", "setSpeed")))
        self._distance, self._speed = bare("vehicle", "getDistance"), bare("vehicle", "getSpeed")
        self._lane, self._step = bare("vehicle", "getLaneIndex"), bare("simulation", "step")

    def step(self) -> None:
        self._step()

    def read(self) -> tuple[Floats, Floats]:
        cars, count = self._cars, len(self._cars)
        positions = self._origins + np.fromiter(map(self._distance, cars), float, count)
        if self._lanes:
            self._follow(list(map(self._lane, cars)), positions)
        return positions, np.fromiter(map(self._speed, cars), float, count)


class OverSocket(GeneratedRoad):
    """Round trips are the cost here: all values come with the step's answer, and all speeds go in one message."""

    def __init__(self, connection: Api, road: Road) -> None:
        from traci.constants import VAR_DISTANCE, VAR_LANE_INDEX, VAR_SPEED

        super().__init__(connection, road, _in_one_message(connection))
        self._variables = VAR_DISTANCE, VAR_SPEED, VAR_LANE_INDEX
        for car in self._cars:
            connection.vehicle.subscribe(car, self._variables if self._lanes else self._variables[:2])

    def read(self) -> tuple[Floats, Floats]:
        results, (distance, speed, lane) = self._api.vehicle.getAllSubscriptionResults(), self._variables
        values = [results[car] for car in self._cars]
        positions = self._origins + [each[distance] for each in values]
        if self._lanes:
            self._follow([each[lane] for each in values], positions)
        return positions, np.array([each[speed] for each in values])


def _in_one_message(connection: Api) -> SpeedSetter:
    from traci.constants import CMD_SET_VEHICLE_VARIABLE, TYPE_DOUBLE, VAR_SPEED

    if not (isinstance(getattr(connection, "_string", None), bytes) and hasattr(connection, "_queue")):
        return call_by_call(connection.vehicle.setSpeed)  # another release of traci keeps its buffer differently

    @cache
    def header(car: str) -> bytes:
        body = struct.pack(
            f"!BBi{len(car)}sB", CMD_SET_VEHICLE_VARIABLE, VAR_SPEED, len(car), car.encode(), TYPE_DOUBLE
        )
        return bytes([1 + len(body) + 8]) + body

    def set_speeds(cars: list[str], speeds: list[float]) -> None:
        # The protocol allows many commands a message, but traci has no call for it. So all but the last are put
        # in its outgoing buffer, and its own setSpeed sends them and checks every answer.
        for first in range(0, len(cars), _COMMANDS_PER_MESSAGE):
            chunk = slice(first, first + _COMMANDS_PER_MESSAGE)
            *queued, last = zip(cars[chunk], speeds[chunk], strict=True)
            connection._string = b"".join([header(car) + struct.pack("!d", speed) for car, speed in queued])
            connection._queue = [CMD_SET_VEHICLE_VARIABLE] * len(queued)
            connection.vehicle.setSpeed(*last)

    return set_speeds
