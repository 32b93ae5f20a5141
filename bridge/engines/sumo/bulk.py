"""Asking SUMO for one value of many objects at once."""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

from bridge.engines.sumo.installation import quiet_import

Ask = Callable[[str, Sequence[str]], list[Any]]
"""(a getter's name, ids) -> the value for each."""

_VARIABLES = {
    "getAccel": "VAR_ACCEL",
    "getActionStepLength": "VAR_ACTIONSTEPLENGTH",
    "getDecel": "VAR_DECEL",
    "getDeparture": "VAR_DEPARTURE",
    "getEmergencyDecel": "VAR_EMERGENCY_DECEL",
    "getImperfection": "VAR_IMPERFECTION",
    "getLaneID": "VAR_LANE_ID",
    "getLanePosition": "VAR_LANEPOSITION",
    "getLength": "VAR_LENGTH",
    "getMaxSpeed": "VAR_MAXSPEED",
    "getMinGap": "VAR_MINGAP",
    "getSpeed": "VAR_SPEED",
    "getSpeedFactor": "VAR_SPEED_FACTOR",
    "getSpeedMode": "VAR_SPEEDSETMODE",
    "getTau": "VAR_TAU",
    "getTypeID": "VAR_TYPE",
    "getVehicleClass": "VAR_VEHICLECLASS",
}
_INTEGER, _DOUBLE = 0x09, 0x0B  # TraCI's codes; the other answers are strings


def asker(api: Any, domain: str) -> Ask:
    """For a ``domain`` such as "vehicle". It uses no subscription, so a script's own stay as they are."""
    getters, compiled = getattr(api, domain), getattr(api, "_libsumo", None)

    def one_by_one(getter: str, ids: Sequence[str]) -> list[Any]:
        # libsumo's functions are faster without their Python wrappers.
        return list(map(getattr(compiled, f"{domain}_{getter}", None) or getattr(getters, getter), ids))

    connection = getattr(getters, "_connection", None)
    if not all(hasattr(connection, part) for part in ("_socket", "_lock", "_recvExact")):
        return one_by_one
    return partial(_in_one_message, getters, one_by_one)


def _in_one_message(domain: Any, one_by_one: Ask, getter: str, ids: Sequence[str]) -> list[Any]:
    """The protocol allows many questions a message, but traci has no call for it."""
    connection = domain._connection
    if len(ids) < 2 or getter not in _VARIABLES or connection._socket is None:
        return one_by_one(getter, ids)
    with connection._lock:
        connection._socket.sendall(_questions(domain._cmdGetID, getter, tuple(ids)))
        reply = connection._recvExact()
    if reply is None:
        raise ConnectionError("SUMO gave no answer")
    values = _answers(reply._content)
    return values if len(values) == len(ids) else one_by_one(getter, ids)  # which raises SUMO's own error


@lru_cache(maxsize=64)
def _questions(command: int, getter: str, ids: tuple[str, ...]) -> bytes:
    variable = getattr(quiet_import("traci.constants"), _VARIABLES[getter])
    names = [name.encode() for name in ids]
    body = b"".join(struct.pack("!BiBBi", 0, 11 + len(name), command, variable, len(name)) + name for name in names)
    return struct.pack("!i", 4 + len(body)) + body


def _answers(reply: bytes) -> list[Any]:
    """Each is a status, and then the command, the variable, the id and the value. They end at the first refusal."""
    values: list[Any] = []
    start = 0
    while reply[start : start + 1] == b"\x07" and not reply[start + 2]:  # the status of 7 bytes that means success
        start += 7
        size, header = (reply[start], 3) if reply[start] else (int.from_bytes(reply[start + 1 : start + 5], "big"), 7)
        kind = start + header + 4 + int.from_bytes(reply[start + header : start + header + 4], "big")
        start += size
        if reply[kind] in (_DOUBLE, _INTEGER):
            values += struct.unpack_from("!d" if reply[kind] == _DOUBLE else "!i", reply, kind + 1)
        else:
            values.append(reply[kind + 5 : start].decode())
    return values
