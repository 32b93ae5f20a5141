"""Learning a scenario's ring. SUMO is started briefly where only it knows the vehicles or their drivers."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bridge.engines.sumo.launch import launch, user_files
from bridge.engines.sumo.link import Api
from bridge.engines.sumo.probe import measure_drivers
from bridge.engines.sumo.user_ring import Filling
from bridge.errors import SumoRejectedError
from controller import InputError
from controller.arrays import Floats
from controller.drivers.measured import UnknownDrivers
from controller.errors import blaming
from controller.theory.equilibrium import NO_AVS
from sumo_scenarios import Scenario
from sumo_scenarios.generated.sumo_files import write_ring
from sumo_scenarios.ring import Ring, driver_law, generated_ring
from sumo_scenarios.schema import MAX_VEHICLES, Initial


def survey(scenario: Scenario) -> Ring:
    if scenario.ring.sumocfg:
        return _survey_user_ring(scenario, Path(scenario.ring.sumocfg))
    ring = generated_ring(scenario)
    return _with_measured_drivers(scenario, ring) if isinstance(ring.drivers, UnknownDrivers) else ring


def _with_measured_drivers(scenario: Scenario, ring: Ring) -> Ring:
    # EIDM's answers depend on its random perception errors; one fixed start gives every seed the same gain.
    calm = scenario.model_copy(update={"seed": 0, "initial": Initial(position_jitter=0, speed_jitter=0)})
    with launch(partial(write_ring, calm, ring, NO_AVS)) as api:
        api.simulationStep()
        caps = np.array([api.vehicle.getMaxSpeed(car) for car in ring.sumo_ids])
        return replace(ring, drivers=measure_drivers(api, ring.sumo_ids, caps))


def _survey_user_ring(scenario: Scenario, path: Path) -> Ring:
    try:
        with launch(user_files(scenario, str(path))) as api, blaming(path):
            return describe_ring(api, scenario, fill(api))
    except SumoRejectedError as error:
        raise InputError(f"{path}: {error}") from None


def fill(api: Api) -> Filling:
    """Step a user's ring until its vehicles are on it."""
    api.simulationStep()
    filling = Filling(api)
    while not filling.is_done():
        api.simulationStep()
    return filling


def describe_ring(api: Api, scenario: Scenario, filling: Filling) -> Ring:
    vehicle, sumo_ids, loop = api.vehicle, filling.sumo_ids, filling.loop
    if len(sumo_ids) > MAX_VEHICLES:
        raise InputError(f"{len(sumo_ids)} vehicles exceed the limit of {MAX_VEHICLES}. Use fewer")

    def each(getter: str) -> Floats:
        return np.array([getattr(vehicle, getter)(car) for car in sumo_ids])

    caps = np.minimum(each("getAllowedSpeed"), loop.speed_limit * each("getSpeedFactor"))
    return Ring(
        length=loop.length,
        sumo_ids=sumo_ids,
        vehicle_lengths=each("getLength"),
        drivers=driver_law(scenario, len(sumo_ids)) or measure_drivers(api, sumo_ids, caps),
        speed_caps=caps,
        braking=np.maximum(each("getEmergencyDecel"), each("getDecel")),
        ballistic=api.simulation.getOption("step-method.ballistic") == "true",
        notices=tuple(filling.notices),
    )
