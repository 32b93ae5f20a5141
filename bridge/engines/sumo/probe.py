"""Linearising the car-following model that SUMO really runs, by asking it."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bridge.engines.sumo.link import Api
from controller import InputError
from controller.arrays import Floats
from controller.drivers.idm import IDM
from controller.drivers.krauss import Krauss
from controller.drivers.measured import MeasuredDrivers, Response, UnknownDrivers, measure, table_speeds
from controller.drivers.model import DriverLaw, Drivers
from sumo_scenarios.xmlfile import read_xml

LINEARISABLE = ("IDM", "EIDM", "Krauss", "KraussOrig1")
"""SUMO's other models switch between regimes or keep a memory, so their answers do not describe them."""


def measure_drivers(api: Api, sumo_ids: Sequence[str], speed_caps: Floats) -> Drivers:
    vehicle, models = api.vehicle, _models_by_type(api)
    speeds = table_speeds(
        min(cap - _dawdling(api, car) * vehicle.getAccel(car) for car, cap in zip(sumo_ids, speed_caps, strict=True))
    )
    measured: dict[tuple[str, float, float], Floats] = {}
    tables, nearest = [], []
    for index, car in enumerate(sumo_ids):
        type_id, leader = vehicle.getTypeID(car), sumo_ids[index - 1]
        model = models.get(type_id.partition("@")[0], api.simulation.getOption("carfollow.model"))
        kind = (type_id, vehicle.getAllowedSpeed(car), vehicle.getApparentDecel(leader))
        try:
            if model not in LINEARISABLE:
                raise InputError("it switches between regimes or keeps a memory")
            if kind not in measured:
                measured[kind] = measure(_response(api, car, leader), speeds)
        except InputError as error:
            return UnknownDrivers(
                f"the car-following model {model} of vType {type_id} cannot be linearised: {error}. "
                f'Use one of {", ".join(LINEARISABLE)} with usual parameters, or set control.policy to "none"'
            )
        tables.append(measured[kind])
        nearest.append(_nearest_law(api, car, model))
    return MeasuredDrivers(speeds, tables, nearest)


def _nearest_law(api: Api, car: str, model: str) -> DriverLaw:
    vehicle = api.vehicle
    shared = [vehicle.getAllowedSpeed(car), vehicle.getTau(car), vehicle.getAccel(car), vehicle.getDecel(car)]
    if model.endswith("IDM"):
        return IDM.from_rows(np.array([[*shared, 4.0, vehicle.getMinGap(car)]]))
    return Krauss.from_rows(np.array([[*shared, vehicle.getMinGap(car), vehicle.getImperfection(car)]]))


def _dawdling(api: Api, car: str) -> float:
    """s: Krauss drivers lose on average this times min(accel, speed) of their speed in each step."""
    return float(max(api.vehicle.getImperfection(car), 0.0) * api.simulation.getDeltaT() / 2)


def _response(api: Api, car: str, leader: str) -> Response:
    vehicle, step, dawdling = api.vehicle, api.simulation.getDeltaT(), _dawdling(api, car)
    min_gap, accel, leader_decel = vehicle.getMinGap(car), vehicle.getAccel(car), vehicle.getApparentDecel(leader)

    def response(gap: float, speed: float, leader_speed: float) -> float:
        safe = vehicle.getFollowSpeed(car, speed, gap - min_gap, leader_speed, leader_decel, leader)
        return float((safe - dawdling * min(accel, safe) - speed) / step)

    return response


def _models_by_type(api: Api) -> dict[str, str]:
    """TraCI does not tell a type's model, so read it from the files that SUMO loaded."""
    names = ",".join(api.simulation.getOption(option) for option in ("additional-files", "route-files"))
    paths, models = [Path(unquote(name.strip())) for name in names.split(",") if name.strip()], {}
    for path in paths:
        root = read_xml(path)
        paths += [path.parent / include.get("href", "") for include in root.iter("include")]
        for vtype in root.iter("vType"):
            nested = [
                child.tag.removeprefix("carFollowing-") for child in vtype if child.tag.startswith("carFollowing-")
            ]
            if model := vtype.get("carFollowModel") or "".join(nested[:1]):
                models[vtype.get("id", "")] = model
    return models
