"""Asking SUMO for one value of many objects at once."""

import struct
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from bridge.engines.sumo.installation import quiet_import

_VARIABLES = {
    "getAccel": "VAR_ACCEL",
    "getActionStepLength": "VAR_ACTIONSTEPLENGTH",
    "getCO2Emission": "VAR_CO2EMISSION",
    "getDecel": "VAR_DECEL",
    "getDeparture": "VAR_DEPARTURE",
    "getEmergencyDecel": "VAR_EMERGENCY_DECEL",
    "getImperfection": "VAR_IMPERFECTION",
    "getLaneID": "VAR_LANE_ID",
    "getLanePosition": "VAR_LANEPOSITION",
    "getLeader": "VAR_LEADER",
    "getLength": "VAR_LENGTH",
    "getMaxSpeed": "VAR_MAXSPEED",
    "getMinGap": "VAR_MINGAP",
    "getPosition": "VAR_POSITION",
    "getSpeed": "VAR_SPEED",
    "getSpeedFactor": "VAR_SPEED_FACTOR",
    "getSpeedMode": "VAR_SPEEDSETMODE",
    "getTau": "VAR_TAU",
    "getTypeID": "VAR_TYPE",
    "getVehicleClass": "VAR_VEHICLECLASS",
}
_BYTES_PER_MESSAGE = 16_000  # traci sends a message with one call, so it must fit the socket's buffer


class Ask(Protocol):
    def __call__(self, getter: str, names: Sequence[str], *arguments: float) -> list[Any]:
        """The getter's value for each of these ids."""


def asker(api: Any, domain: str) -> Ask:
    """For a ``domain`` such as "vehicle". It uses no subscription, so a script's own stay as they are."""
    objects, bare = getattr(api, domain), getattr(api, "_libsumo", None)

    def ask(getter: str, names: Sequence[str], *arguments: float) -> list[Any]:
        if getter in _VARIABLES and hasattr(getattr(objects, "_connection", None), "_sendExact"):
            return list(_in_few_messages(objects, getter, names, arguments))
        # libsumo's functions are faster without their Python wrappers.
        one = getattr(bare, f"{domain}_{getter}", None) or getattr(objects, getter)
        return list(map(one, names, *([argument] * len(names) for argument in arguments)))

    return ask


def _in_few_messages(objects: Any, getter: str, names: Sequence[str], arguments: Sequence[float]) -> Iterator[Any]:
    """Over a socket, round trips are the cost. The protocol allows many questions a message, but traci has no call."""
    constants, parse = quiet_import("traci.constants"), quiet_import("traci.domain")._parse
    connection, variable = objects._connection, getattr(constants, _VARIABLES[getter])
    tail = b"".join(struct.pack("!Bd", constants.TYPE_DOUBLE, argument) for argument in arguments)

    def question(name: bytes) -> bytes:
        return (
            struct.pack("!BiBBi", 0, 11 + len(name) + len(tail), objects._cmdGetID, variable, len(name)) + name + tail
        )

    count = max(_BYTES_PER_MESSAGE // len(question(max(map(str.encode, names), key=len, default=b""))), 1)
    for first in range(0, len(names), count):
        chunk = names[first : first + count]
        connection._string = b"".join([question(name.encode()) for name in chunk])
        answers = connection._sendExact()
        for place, name in enumerate(chunk):
            if answers.read("!BBBi")[2:] != (constants.RTYPE_OK, 0):
                yield from (getattr(objects, getter)(each, *arguments) for each in chunk[place:])  # traci raises
                break
            answers.readLength()
            answers.read(f"!{6 + len(name.encode())}x")  # the question, repeated
            yield parse(objects._retValFunc, variable, answers)
