"""The ring as arrays: its length, its vehicles and their drivers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from controller import InputError
from controller.arrays import Floats, Indices
from controller.drivers import MODELS
from controller.drivers.measured import UnknownDrivers
from controller.drivers.model import DriverLaw, Drivers
from controller.settings import MAX_SPEED
from controller.synthesis import placement
from sumo_scenarios.fields import suggestion
from sumo_scenarios.schema import OWN_MODELS, Scenario, defaults_of

DEFAULT_MEAN_GAP = 20.0
MAX_LENGTH = 1e7


@dataclass(frozen=True)
class Ring:
    """Arrays have an entry per vehicle; vehicle i follows vehicle i - 1."""

    length: float
    """m, along the lane."""
    sumo_ids: tuple[str, ...]
    vehicle_lengths: Floats
    """m."""
    drivers: Drivers
    speed_caps: Floats
    """m/s that each vehicle may drive all the way round."""
    braking: Floats
    """m/s^2: the hardest each vehicle can brake."""
    ballistic: bool = False
    notices: tuple[str, ...] = ()

    @property
    def vehicles(self) -> int:
        return len(self.sumo_ids)

    @cached_property
    def free_length(self) -> float:
        """The sum of the gaps (m): the paper's L."""
        return self.length - float(self.vehicle_lengths.sum())

    def gaps_at(self, positions: Floats) -> Floats:
        """Bumper-to-bumper gaps (m) for front positions (m), which may run along the last axis of a 2-d array."""
        return (np.roll(positions, 1, axis=-1) - positions) % self.length - np.roll(self.vehicle_lengths, 1)


def generated_ring(scenario: Scenario) -> Ring:
    settings, vehicles = scenario.ring, scenario.ring.vehicles
    vehicle_lengths = per_vehicle("ring.vehicle_length", settings.vehicle_length, vehicles)
    occupied = float(vehicle_lengths.sum())
    length = settings.length or occupied + vehicles * (settings.mean_gap or DEFAULT_MEAN_GAP)
    if length <= occupied:
        raise InputError(
            f"ring.length: {length:g} m is too short for {vehicles} vehicles that take up {occupied:g} m. "
            "Lengthen the ring, or remove vehicles"
        )
    if length > MAX_LENGTH:
        raise InputError(f"ring.mean_gap: the ring would be longer than the limit of {MAX_LENGTH:g} m. Lower it")
    unmeasured = UnknownDrivers(f'drivers.model: "{scenario.drivers.model}" has not been measured in SUMO')
    return Ring(
        length=length,
        sumo_ids=tuple(f"car{number}" for number in range(1, vehicles + 1)),
        vehicle_lengths=vehicle_lengths,
        drivers=driver_law(scenario, vehicles) or unmeasured,
        speed_caps=np.full(vehicles, MAX_SPEED),
        braking=np.full(vehicles, -scenario.limits.accel_min),
    )


def per_vehicle(key: str, value: float | list[float], vehicles: int) -> Floats:
    if isinstance(value, list) and len(value) != vehicles:
        raise InputError(f"{key}: the list has {len(value)} entries for {vehicles} vehicles. Give one for each")
    return np.full(vehicles, value, dtype=float)


def parameter_arrays(table: str, parameters: Mapping[str, Any], vehicles: int) -> dict[str, Floats]:
    return {name: per_vehicle(f"{table}.{name}", value, vehicles) for name, value in parameters.items()}


def driver_law(scenario: Scenario, vehicles: int) -> DriverLaw | None:
    """The drivers in closed form; None where only SUMO knows them."""
    drivers = scenario.drivers
    if drivers.sumo_drives and scenario.ring.sumocfg:
        return None
    arrays = parameter_arrays("drivers", drivers.parameters(), vehicles)
    return _law("drivers", drivers.model, arrays) if MODELS[drivers.model].is_exact else None


def assumed_drivers(scenario: Scenario, vehicles: int) -> DriverLaw | None:
    """The drivers that the design is told to assume; None if it knows the real ones."""
    assumed, given = scenario.control.assumed, scenario.control.assumed.given()
    if not (assumed.model or given):
        return None
    simulated = scenario.drivers.model.removeprefix("sumo-")
    model = assumed.model or simulated
    if model not in OWN_MODELS:
        raise InputError(f"control.assumed.model: missing. Say which the design should assume: {', '.join(OWN_MODELS)}")
    parameters = scenario.drivers.parameters() if model == simulated else defaults_of(model)
    if foreign := given.keys() - parameters.keys():
        name = min(foreign)
        raise InputError(f'control.assumed.{name}: not a parameter of "{model}". {suggestion(name, parameters)}')
    return _law("control.assumed", model, parameter_arrays("control.assumed", parameters | given, vehicles))


def _law(table: str, model: str, arrays: dict[str, Floats]) -> DriverLaw:
    law = MODELS[model].law(**arrays)
    if problem := law.problem():
        raise InputError(f"{table}.{problem}")
    return law


def vehicle_index(key: str, vehicle: int | str, sumo_ids: tuple[str, ...]) -> int:
    """The array index of a vehicle given by number or by SUMO id."""
    if isinstance(vehicle, str):
        if vehicle not in sumo_ids:
            raise InputError(
                f"{key}: no vehicle on the ring has the SUMO id {vehicle!r}. {suggestion(vehicle, sumo_ids)}"
            )
        return sumo_ids.index(vehicle)
    if vehicle > len(sumo_ids):
        raise InputError(f"{key}: there is no vehicle {vehicle}. Choose from 1 to {len(sumo_ids)}")
    return vehicle - 1


def av_indices(scenario: Scenario, sumo_ids: tuple[str, ...]) -> Indices:
    """The AVs' array indices. An optimal placement needs the design, and is evenly spread here."""
    control, vehicles = scenario.control, len(sumo_ids)
    if control.avs is not None:
        key, avs = "control.avs", tuple(vehicle_index("control.avs", av, sumo_ids) for av in control.avs)
        if len(set(avs)) < len(avs):
            raise InputError(f"control.avs: {control.avs} names a vehicle twice. Remove the duplicate")
    else:
        count = int(control.policy != "none") if control.av_count is None else control.av_count
        if count > vehicles:
            raise InputError(f"control.av_count: {count} AVs among {vehicles} vehicles. Use at most {vehicles}")
        key, adjacent = "control.av_count", control.placement == "adjacent"
        avs = placement.adjacent(count) if adjacent else placement.evenly_spread(vehicles, count)
    if not avs and control.policy != "none":
        raise InputError(f'{key}: the policy "{control.policy}" needs an AV. Add one, or set control.policy to "none"')
    return np.array(avs, dtype=np.intp)
