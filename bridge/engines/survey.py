"""Learning a scenario's ring. SUMO is started briefly where only it knows the vehicles or their drivers."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from bridge.engines.sumo.launch import launch, user_files
from bridge.engines.sumo.link import Api
from bridge.engines.sumo.probe import measure_drivers
from bridge.engines.sumo.session import quickest_engine
from bridge.engines.sumo.user.census import Census
from bridge.engines.sumo.user.filling import Filling
from bridge.engines.sumo.user.road import UserRoad
from bridge.errors import SumoRejectedError
from controller import InputError
from controller.drivers import MODELS
from controller.drivers.measured import UnknownDrivers
from controller.errors import blaming
from controller.theory.equilibrium import NO_AVS
from sumo_scenarios import Scenario
from sumo_scenarios.generated.roads import generated_road
from sumo_scenarios.generated.sumo_files import write_ring
from sumo_scenarios.road import Road
from sumo_scenarios.schema import Initial


def survey(scenario: Scenario) -> Road:
    if scenario.ring.sumocfg:
        return _survey_user_ring(scenario, Path(scenario.ring.sumocfg))
    road = generated_road(scenario)
    return _with_measured_drivers(scenario, road) if isinstance(road.drivers, UnknownDrivers) else road


def _with_measured_drivers(scenario: Scenario, road: Road) -> Road:
    # EIDM's answers depend on its random perception errors; one fixed start gives every seed the same gain.
    calm = scenario.model_copy(update={"seed": 0, "initial": Initial(position_jitter=0, speed_jitter=0)})
    with launch(partial(write_ring, calm, road, NO_AVS)) as api:
        api.simulationStep()
        return replace(road, drivers=measure_drivers(api, road, MODELS[scenario.drivers.model].sumo_model))


def _survey_user_ring(scenario: Scenario, path: Path) -> Road:
    try:
        with launch(user_files(scenario, str(path)), quickest_engine()) as api, blaming(path):
            census = Census(api, scenario, _filled(api, scenario))
    except SumoRejectedError as error:
        raise InputError(f"{path}: {error}") from None
    with blaming(path):
        return census.first_road()  # only now is libsumo free to measure the drivers


def fill(api: Api, scenario: Scenario) -> UserRoad:
    """Step a user's ring until its vehicles are on it."""
    return UserRoad(api, scenario, _filled(api, scenario))


def _filled(api: Api, scenario: Scenario) -> Filling:
    api.simulationStep()
    filling = Filling(api, scenario)
    while not filling.is_done():
        api.simulationStep()
    return filling
