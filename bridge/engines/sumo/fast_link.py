"""The cheapest ways to drive a generated ring. They read odometers, which nothing there ever makes jump."""

import struct
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bridge.engines.sumo.link import Api, SumoEngine, call_by_call, lane_positions
from controller.arrays import Floats

_COMMANDS_PER_MESSAGE = 200  # traci sends a message with one call, so it must fit the socket's buffer


def in_process(api: Api, sumo_ids: Sequence[str], lane_starts: Mapping[str, float]) -> SumoEngine:
    """In libsumo plain getters are faster than subscriptions, and faster still without their Python wrappers."""
    origins, count = _origins(api, sumo_ids, lane_starts), len(sumo_ids)
    distance, speed = api._libsumo.vehicle_getDistance, api._libsumo.vehicle_getSpeed

    def read() -> tuple[Floats, Floats]:
        positions = origins + np.fromiter(map(distance, sumo_ids), float, count)
        return positions, np.fromiter(map(speed, sumo_ids), float, count)

    return SumoEngine(api, sumo_ids, read, call_by_call(api._libsumo.vehicle_setSpeed))


def over_socket(connection: Api, sumo_ids: Sequence[str], lane_starts: Mapping[str, float]) -> SumoEngine:
    """Round trips are the cost here: all values come with the step's answer, and all speeds go in one message."""
    from traci.constants import CMD_SET_VEHICLE_VARIABLE, TYPE_DOUBLE, VAR_DISTANCE, VAR_SPEED

    origins, vehicle = _origins(connection, sumo_ids, lane_starts), connection.vehicle
    for car in sumo_ids:
        vehicle.subscribe(car, (VAR_DISTANCE, VAR_SPEED))

    def read() -> tuple[Floats, Floats]:
        results = vehicle.getAllSubscriptionResults()
        values = [results[car] for car in sumo_ids]
        return origins + [each[VAR_DISTANCE] for each in values], np.array([each[VAR_SPEED] for each in values])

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
            vehicle.setSpeed(*last)

    return SumoEngine(connection, sumo_ids, read, set_speeds)


def _origins(api: Api, sumo_ids: Sequence[str], lane_starts: Mapping[str, float]) -> Floats:
    """Where each odometer reads zero (m along the ring)."""
    positions = lane_positions(api, sumo_ids, [api.vehicle.getLaneID(car) for car in sumo_ids], lane_starts)
    return np.subtract(positions, [api.vehicle.getDistance(car) for car in sumo_ids], dtype=np.float64)
