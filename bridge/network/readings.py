"""Asking SUMO one question about many vehicles, or many edges."""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bridge.engines.sumo.link import Api
from controller.arrays import Floats

_VARIABLES = {
    "getSpeed": "VAR_SPEED",
    "getLanePosition": "VAR_LANEPOSITION",
    "getLaneID": "VAR_LANE_ID",
    "getPosition": "VAR_POSITION",
    "getLeader": "VAR_LEADER",
    "getCO2Emission": "VAR_CO2EMISSION",
}
_QUESTIONS_PER_MESSAGE = 200  # traci sends a message with one call, so it must fit the socket's buffer


class Readings:
    """By getters and not by subscriptions, which belong to whoever runs the simulation."""

    def __init__(self, api: Api) -> None:
        self._api, self._bare = api, getattr(api, "_libsumo", None)

    def each(self, getter: str, names: Sequence[str], *arguments: float, domain: str = "vehicle") -> list[Any]:
        objects = getattr(self._api, domain)
        if hasattr(getattr(objects, "_connection", None), "_sendExact"):
            return list(_in_few_messages(objects, getter, names, arguments))
        # libsumo's functions are faster without their Python wrappers.
        ask = getattr(self._bare, f"{domain}_{getter}", None) or getattr(objects, getter)
        return list(map(ask, names, *([argument] * len(names) for argument in arguments)))

    def numbers(self, getter: str, names: Sequence[str]) -> Floats:
        return np.fromiter(self.each(getter, names), float, len(names))


def _in_few_messages(objects: Api, getter: str, names: Sequence[str], arguments: Sequence[float]) -> Iterator[Any]:
    """Over a socket, round trips are the cost. The protocol allows many questions a message, but traci has no call."""
    from traci import constants
    from traci.domain import _parse

    connection, variable = objects._connection, getattr(constants, _VARIABLES[getter])
    tail = b"".join(struct.pack("!Bd", constants.TYPE_DOUBLE, argument) for argument in arguments)

    def question(name: bytes) -> bytes:
        return (
            struct.pack("!BiBBi", 0, 11 + len(name) + len(tail), objects._cmdGetID, variable, len(name)) + name + tail
        )

    for first in range(0, len(names), _QUESTIONS_PER_MESSAGE):
        chunk = names[first : first + _QUESTIONS_PER_MESSAGE]
        connection._string = b"".join([question(name.encode()) for name in chunk])
        answers = connection._sendExact()
        for place, name in enumerate(chunk):
            if answers.read("!BBBi")[2:] != (constants.RTYPE_OK, 0):
                yield from (getattr(objects, getter)(each, *arguments) for each in chunk[place:])  # traci raises
                break
            answers.readLength()
            answers.read(f"!{6 + len(name.encode())}x")  # the question, repeated
            yield _parse(objects._retValFunc, variable, answers)
