"""Drivers of different models on one ring."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from controller.arrays import Floats, Indices
from controller.drivers.model import Coefficients, DriverLaw, Drivers


def combine(drivers: Sequence[Drivers]) -> Drivers:
    """One road's drivers from one driver per vehicle. They stay a :class:`DriverLaw` if all follow the same."""
    kinds = {id(driver): driver for driver in drivers}
    numbers = {key: number for number, key in enumerate(kinds)}
    return _of_kinds(list(kinds.values()), np.array([numbers[id(driver)] for driver in drivers], dtype=np.intp))


def _of_kinds(kinds: Sequence[Drivers], kind_of: Indices) -> Drivers:
    laws = [kind for kind in kinds if isinstance(kind, DriverLaw)]
    if len(laws) == len(kinds) and len({type(law) for law in laws}) == 1:
        return laws[0].from_rows(np.concatenate([law.rows for law in laws])[kind_of])
    return MixedDrivers(kinds, kind_of)


class MixedDrivers:
    """``kind_of`` has each vehicle's index in ``kinds``. Each kind is evaluated once, and those of one law together."""

    def __init__(self, kinds: Sequence[Drivers], kind_of: Indices) -> None:
        self._kinds, self._kind_of = kinds, kind_of

    @cached_property
    def _parts(self) -> list[tuple[list[int], Drivers]]:
        groups = defaultdict(list)
        for index, kind in enumerate(self._kinds):
            groups[type(kind) if isinstance(kind, DriverLaw) else index].append(index)
        return [
            (indices, self._kinds[key] if isinstance(key, int) else combine([self._kinds[index] for index in indices]))
            for key, indices in groups.items()
        ]

    @property
    def top_speed(self) -> float:
        return min(part.top_speed for _, part in self._parts)

    def equilibrium_gaps(self, speed: float) -> Floats:
        gaps = np.empty(len(self._kinds))
        for indices, part in self._parts:
            gaps[indices] = part.equilibrium_gaps(speed)
        return gaps[self._kind_of]

    def coefficients(self, speed: float) -> Coefficients:
        alphas = np.empty((3, len(self._kinds)))
        for indices, part in self._parts:
            alphas[:, indices] = part.coefficients(speed)
        return Coefficients(*alphas[:, self._kind_of])

    def select(self, vehicles: Indices) -> Drivers:
        present, kind_of = np.unique(self._kind_of[vehicles], return_inverse=True)
        return _of_kinds([self._kinds[index] for index in present], kind_of)

    def laws(self) -> Sequence[DriverLaw]:
        laws = [kind.laws()[0] for kind in self._kinds]
        return [laws[index] for index in self._kind_of]
