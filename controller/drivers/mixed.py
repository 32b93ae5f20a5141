"""Drivers of different models on one ring."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from controller.arrays import Floats, Indices
from controller.drivers.model import Coefficients, DriverLaw, Drivers


def combine(drivers: Sequence[Drivers]) -> Drivers:
    """One ring's drivers from one driver per vehicle. They stay a :class:`DriverLaw` if all follow the same."""
    laws = [driver for driver in drivers if isinstance(driver, DriverLaw)]
    if len(laws) == len(drivers) and len({type(law) for law in laws}) == 1:
        return laws[0].from_rows(np.concatenate([law.rows for law in laws]))
    return MixedDrivers(drivers)


class MixedDrivers:
    """Evaluates the drivers of one law together, and a measured driver once for all vehicles that share it."""

    def __init__(self, drivers: Sequence[Drivers]) -> None:
        self._drivers = drivers
        groups = defaultdict(list)
        for vehicle, driver in enumerate(drivers):
            groups[type(driver) if isinstance(driver, DriverLaw) else id(driver)].append(vehicle)
        self._parts = [
            (vehicles, drivers[vehicles[0]] if isinstance(key, int) else combine([drivers[car] for car in vehicles]))
            for key, vehicles in groups.items()
        ]

    @property
    def top_speed(self) -> float:
        return min(part.top_speed for _, part in self._parts)

    def equilibrium_gaps(self, speed: float) -> Floats:
        gaps = np.empty(len(self._drivers))
        for vehicles, part in self._parts:
            gaps[vehicles] = part.equilibrium_gaps(speed)
        return gaps

    def coefficients(self, speed: float) -> Coefficients:
        alphas = np.empty((3, len(self._drivers)))
        for vehicles, part in self._parts:
            alphas[:, vehicles] = part.coefficients(speed)
        return Coefficients(*alphas)

    def select(self, vehicles: Indices) -> Drivers:
        return combine([self._drivers[vehicle] for vehicle in vehicles])

    def laws(self) -> Sequence[DriverLaw]:
        return [driver.laws()[0] for driver in self._drivers]
