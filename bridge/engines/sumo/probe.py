"""Linearising the car-following model that SUMO really runs, by asking it."""

import numpy as np

from bridge.engines.sumo.link import Api
from controller import InputError
from controller.arrays import Floats
from controller.drivers.idm import IDM
from controller.drivers.krauss import Krauss
from controller.drivers.measured import MeasuredDrivers, Response, UnknownDrivers, measure, table_speeds
from controller.drivers.model import DriverLaw, Drivers
from sumo_scenarios.road import Road

LINEARISABLE = ("EIDM", "Krauss", "KraussOrig1")
"""IDM is known in closed form. SUMO's others switch between regimes or keep a memory, so their answers mislead."""


def measure_drivers(api: Api, road: Road, model: str) -> Drivers:
    """Those of a generated ring, who all follow SUMO's ``model``."""
    vehicle, cars = api.vehicle, road.sumo_ids
    speeds = table_speeds(min(held_speed(api, car, vehicle.getMaxSpeed(car)) for car in cars))
    measured: dict[tuple[str, float], Floats] = {}
    tables = []
    for car, leader in zip(cars, (cars[ahead] for ahead in road.lineup.leaders), strict=True):
        kind = vehicle.getTypeID(car), vehicle.getApparentDecel(leader)
        try:
            if kind not in measured:
                measured[kind] = measure(response_of(api, car, leader), speeds)
        except InputError as error:
            return UnknownDrivers(
                f"the car-following model {model} cannot be linearised: {error}. "
                'Use usual parameters, or set control.policy to "none"'
            )
        tables.append(measured[kind])
    return MeasuredDrivers(speeds, tables, [nearest_law(api, car, model) for car in cars])


def held_speed(api: Api, car: str, allowed: float) -> float:
    """The mean speed (m/s) of a driver who wishes for ``allowed``."""
    return float(allowed - _dawdling(api, car) * api.vehicle.getAccel(car))


def nearest_law(api: Api, car: str, model: str) -> DriverLaw:
    vehicle = api.vehicle
    shared = [vehicle.getAllowedSpeed(car), vehicle.getTau(car), vehicle.getAccel(car), vehicle.getDecel(car)]
    if model.endswith("IDM"):
        return IDM.from_rows(np.array([[*shared, 4.0, vehicle.getMinGap(car)]]))
    return Krauss.from_rows(np.array([[*shared, vehicle.getMinGap(car), vehicle.getImperfection(car)]]))


def response_of(api: Api, car: str, leader: str) -> Response:
    vehicle, step, dawdling = api.vehicle, api.simulation.getDeltaT(), _dawdling(api, car)
    min_gap, accel, leader_decel = vehicle.getMinGap(car), vehicle.getAccel(car), vehicle.getApparentDecel(leader)

    def response(gap: float, speed: float, leader_speed: float) -> float:
        safe = vehicle.getFollowSpeed(car, speed, gap - min_gap, leader_speed, leader_decel, leader)
        if gap < min_gap and safe > speed:  # KraussOrig1 takes the root of a negative number there, and speeds up
            safe = 0.0
        return float((safe - dawdling * min(accel, safe) - speed) / step)

    return response


def _dawdling(api: Api, car: str) -> float:
    """s: Krauss drivers lose on average this times min(accel, speed) of their speed in each step."""
    return float(max(api.vehicle.getImperfection(car), 0.0) * api.simulation.getDeltaT() / 2)
