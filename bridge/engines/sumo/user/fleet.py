"""Describing a user's vehicles as a ring, from what SUMO says of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np

from bridge.engines.sumo.link import Api
from bridge.engines.sumo.state import saved_state
from bridge.engines.sumo.user.calibration import calibrate
from bridge.engines.sumo.user.rig import VehicleType
from bridge.errors import SumoRejectedError
from controller.drivers.idm import IDM
from controller.drivers.measured import UnknownDrivers
from controller.drivers.mixed import combine
from controller.drivers.model import DriverLaw, Drivers
from controller.drivers.substeps import InSubsteps
from controller.theory.linear import Sampling
from sumo_scenarios import Scenario
from sumo_scenarios.lineup import Lineup
from sumo_scenarios.road import Driving, Road, driver_law
from sumo_scenarios.user.tracks import YIELDING, Loop, Track
from sumo_scenarios.user.values import as_bool, as_seconds

VISIBILITY = 4.5
"""m before a junction at which a driver who must give way can see whether it is free."""

_IDM_STEPPING = 0.25  # s
_NOT_ABOUT_FOLLOWING = ("id", "probability", "speedFactor", "speedDev", "color", "imgFile", "osgFile", "scale")


class Car(NamedTuple):
    """What holds for a vehicle in any lane."""

    type_id: str
    definition: Element
    length: float
    min_gap: float
    braking: float


class CarInLane(NamedTuple):
    lowest_limit: float
    highest_limit: float
    driver: Drivers
    driving: Driving


class Fleet:
    """Asks about each vehicle once, and again in a new lane or under new limits."""

    def __init__(self, api: Api, scenario: Scenario, loop: Loop) -> None:
        self._api, self._scenario, self._loop = api, scenario, loop
        self._types: dict[str, Element] = {}
        self._cars: dict[str, Car] = {}
        self._in_lane: dict[tuple[str, int], CarInLane] = {}
        self._limits = self._read_limits()
        self._top_limit = max(self._limits.values())
        self._own_law: DriverLaw | None = None
        self._read_types()
        self._sampling = Sampling(scenario.step, self._is_ballistic())
        self.notices: list[str] = []

    def have_limits_changed(self) -> bool:
        earlier, self._limits = self._limits, self._read_limits()
        if self._limits != earlier:
            self._in_lane.clear()
            self._top_limit = max(self._top_limit, *self._limits.values())
        return self._limits != earlier

    def road(self, sumo_ids: Sequence[str], lineup: Lineup) -> Road:
        tracks = {track.number: track for track in self._loop.tracks}
        self._cars = {car: self._cars.get(car) or self._describe(car) for car in sumo_ids}
        self._in_lane = {
            (car, lane): self._in_lane.get((car, lane)) or self._place(car, tracks[lane])
            for car, lane in zip(sumo_ids, lineup.lane_numbers.tolist(), strict=True)
        }
        cars, placed = self._cars.values(), self._in_lane.values()
        return Road(
            length=max(lineup.lanes, key=lambda lane: (lane.closed, lane.length)).length,
            sumo_ids=tuple(sumo_ids),
            vehicle_lengths=np.array([car.length for car in cars]),
            drivers=self._drivers([car.driver for car in placed], lineup),
            speed_caps=np.array([car.highest_limit for car in placed]),
            braking=np.array([car.braking for car in cars]),
            lineup=lineup,
            lowest_limits=np.array([car.lowest_limit for car in placed]),
            driving=tuple(car.driving for car in placed),
            ballistic=self._sampling.ballistic,
        )

    def _read_limits(self) -> dict[str, float]:
        limit = self._api.lane.getMaxSpeed
        return {piece.lane: limit(piece.lane) for track in self._loop.tracks for piece in track.pieces}

    def _read_types(self) -> None:
        """TraCI does not tell a type's model, but a saved state does, also for one that was inherited or copied."""
        self._types = {element.get("id", ""): element for element in saved_state(self._api).findall("vType")}

    def _is_ballistic(self) -> bool:
        """SUMO also switches to it by itself, once any type acts less often than it steps."""
        option = self._api.simulation.getOption
        action_steps = [as_seconds(option("default.action-step-length") or "0")]
        action_steps += [as_seconds(kind.get("actionStepLength", "0")) for kind in self._types.values()]
        return as_bool(option("step-method.ballistic")) or max(action_steps) > self._scenario.step + 1e-9

    def _describe(self, car: str) -> Car:
        vehicle = self._api.vehicle
        type_id = vehicle.getTypeID(car)
        if type_id not in self._types:
            self._read_types()
        braking = max(vehicle.getEmergencyDecel(car), vehicle.getDecel(car))
        definition = self._types.get(type_id, Element("vType"))
        return Car(type_id, definition, vehicle.getLength(car), vehicle.getMinGap(car), braking)

    def _place(self, sumo_id: str, track: Track) -> CarInLane:
        vehicle, car = self._api.vehicle, self._cars[sumo_id]
        factor, fastest = vehicle.getSpeedFactor(sumo_id), own_top_speed(self._api, sumo_id)
        limits = np.array([max(min(self._limits[piece.lane] * factor, fastest), 0.01) for piece in track.pieces])
        lowest = float(limits.min())
        if any(piece.exit and piece.exit.state in YIELDING for piece in track.pieces):
            lowest = min(lowest, math.sqrt(2 * vehicle.getDecel(sumo_id) * VISIBILITY))
        driver: tuple[Drivers, Driving]
        if not self._scenario.drivers.sumo_drives:
            driver = UnknownDrivers("the scenario's own drivers take its place"), Driving.EXACT
        elif self._model(car) == "IDM":
            # The free-road term adds up over a lap, so one wished speed can stand for all the limits on the way.
            delta, lengths = float(car.definition.get("delta", 4)), [piece.length for piece in track.pieces]
            wished = np.average(limits**-delta, weights=lengths) ** (-1 / delta)
            parameters = [wished, vehicle.getTau(sumo_id), vehicle.getAccel(sumo_id), vehicle.getDecel(sumo_id)]
            law, step = IDM.from_rows(np.array([[*parameters, delta, max(car.min_gap, 0.01)]])), self._scenario.step
            substeps = int(step / float(car.definition.get("stepping", _IDM_STEPPING)) + 0.5)
            driver = InSubsteps(law, step, substeps) if substeps > 1 else law, Driving.EXACT
        else:
            driver = self._measured(sumo_id, car)
        return CarInLane(lowest, float(limits.max()), *driver)

    def _model(self, car: Car) -> str:
        return car.definition.get("carFollowModel") or self._api.simulation.getOption("carfollow.model")

    def _measured(self, sumo_id: str, car: Car) -> tuple[Drivers, Driving]:
        vehicle, model = self._api.vehicle, self._model(car)
        attributes = {name: value for name, value in car.definition.items() if name not in _NOT_ABOUT_FOLLOWING}
        attributes |= {"carFollowModel": model, "actionStepLength": str(self._action_step(car))}
        factor = self._api.vehicletype.getSpeedFactor(vehicle.getTypeID(sumo_id))
        top_speed = min(self._top_limit * factor, vehicle.getMaxSpeed(sumo_id))
        definition = tostring(Element("vType", attributes), "unicode")
        kind = VehicleType(definition, model, top_speed, car.length, (car.min_gap, vehicle.getTau(sumo_id)))
        try:
            known = calibrate(kind, self._sampling)
        except SumoRejectedError as error:
            remedy = 'Say what to assume in control.assumed, or set control.policy to "none"'
            reason = f"the car-following model {model} of vType {car.type_id} cannot be measured ({error}). {remedy}"
            return UnknownDrivers(reason), Driving.POORLY_KNOWN
        if known.fit and not any(f"model {model} " in notice for notice in self.notices):
            self.notices.append(
                f"The car-following model {model} of vType {car.type_id} cannot be linearised, so an IDM stands in "
                f"for it. Fitted to a short run in SUMO, it keeps the same gaps {known.fit}"
            )
        return known.driver, known.driving

    def _action_step(self, car: Car) -> float:
        """s, as it was before any command changed it."""
        given = car.definition.get("actionStepLength") or self._api.simulation.getOption("default.action-step-length")
        return max(as_seconds(given or "0"), self._scenario.step)

    def _drivers(self, each: list[Drivers], lineup: Lineup) -> Drivers:
        if self._scenario.drivers.sumo_drives:
            return next((driver for driver in each if isinstance(driver, UnknownDrivers)), None) or combine(each)
        law = self._own_law = self._own_law or driver_law(self._scenario, len(each))
        assert law is not None
        return law.select(lineup.like_first(len(law.rows)))


def own_top_speed(api: Api, car: str) -> float:
    """m/s that the vehicle never exceeds, whatever the lane allows. A cyclist's wish shows as an allowed speed."""
    vehicle = api.vehicle
    fastest, allowed = vehicle.getMaxSpeed(car), vehicle.getAllowedSpeed(car)
    by_lane = api.lane.getMaxSpeed(vehicle.getLaneID(car)) * vehicle.getSpeedFactor(car)
    return float(allowed if allowed < by_lane - 1e-6 else fastest)
