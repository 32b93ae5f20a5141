"""The design for a whole road: its AVs, and a design for each lane."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bridge.design.lane_design import LaneDesign
from controller.arrays import Floats, Indices
from controller.drivers.model import Drivers
from controller.synthesis import placement
from sumo_scenarios import Scenario
from sumo_scenarios.road import Road, per_vehicle
from sumo_scenarios.timeline import delay_steps, reaction_steps


@dataclass(frozen=True)
class Design:
    scenario: Scenario
    road: Road
    avs: Indices
    model: Drivers
    """The drivers that the design assumes."""
    lanes: tuple[LaneDesign, ...] = ()
    """Of every lane that has vehicles and does not end."""
    placement_search: placement.Search | None = None
    notices: tuple[str, ...] = ()

    @property
    def lane(self) -> LaneDesign:
        """For a road that is known to have just one."""
        (lane,) = self.lanes
        return lane

    @property
    def target_speed(self) -> float | None:
        """m/s at the start; the mean over the lanes that have a target."""
        speeds = [lane.target.speed for lane in self.lanes if lane.target]
        return sum(speeds) / len(speeds) if speeds else None

    @property
    def delay_steps(self) -> int:
        return delay_steps(self.scenario)

    @property
    def reaction_steps(self) -> Indices:
        return reaction_steps(self.scenario, np.arange(self.road.vehicles))

    @property
    def noise_per_step(self) -> Floats:
        """The deviation (m/s^2) of each driver's acceleration in one step."""
        noise = per_vehicle("drivers.noise", self.scenario.drivers.noise, self.road.vehicles)
        return noise / math.sqrt(self.scenario.step)

    def with_seed(self, seed: int) -> "Design":
        """The design for another run of a generated road, where only the start and the noise depend on the seed."""
        return replace(self, scenario=self.scenario.model_copy(update={"seed": seed}))
