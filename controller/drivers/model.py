"""What a driver model provides. Every parameter is an array with one entry per vehicle; gaps are bumper to bumper."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from controller.arrays import Floats, Indices

Reaction = tuple[float, float, float, float]
"""An acceleration (m/s^2), and its derivatives by the gap, the speed and the leader's speed."""


class Coefficients(NamedTuple):
    """A driver near equilibrium: dv/dt = alpha1 gap - alpha2 speed + alpha3 leader_speed, in deviations.

    alpha1 is in 1/s^2, the others in 1/s.
    """

    alpha1: Floats
    alpha2: Floats
    alpha3: Floats


class Drivers(Protocol):
    """What a design needs to know about the drivers."""

    @property
    def top_speed(self) -> float:
        """The speed (m/s) from which some driver no longer responds to its gap."""

    def equilibrium_gaps(self, speed: float) -> Floats:
        """The gap (m) at which each driver holds a speed (m/s) below ``top_speed``."""

    def coefficients(self, speed: float) -> Coefficients:
        """The linearisation about the equilibrium at a speed (m/s)."""

    def select(self, vehicles: Indices) -> "Drivers":
        """The drivers at these indices, in this order."""

    def laws(self) -> Sequence["DriverLaw"]:
        """For each vehicle a law of one driver: its own, or where only a simulator knows that, the nearest here."""


class Parameter(NamedTuple):
    """Annotates a field of a :class:`DriverLaw`, and so makes it a scenario key."""

    default: float
    allowed: Any
    """A type from :mod:`controller.settings`."""
    in_sumo: str | None = None
    """The vType attribute of the same meaning. One parameter of each law must be its ``maxSpeed``."""


@dataclass(frozen=True)
class DriverLaw(ABC):
    """Drivers in closed form, who can also be simulated here."""

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        return {field.name: field.type.__metadata__[0] for field in fields(cls)}  # type: ignore[union-attr]

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        return cls(*np.array(rows, dtype=float).T.copy())

    @cached_property
    def rows(self) -> Floats:
        """A row of parameters per vehicle, in the order of the fields."""
        return np.column_stack([getattr(self, field.name) for field in fields(self)])

    def select(self, vehicles: Indices) -> Self:
        return self.from_rows(self.rows[vehicles])

    def laws(self) -> list[Self]:
        return [self.from_rows(row[None]) for row in self.rows]

    def problem(self) -> str | None:
        """What is wrong with the parameters taken together, as "name: cause. Remedy"."""
        return None

    @property
    @abstractmethod
    def top_speed(self) -> float: ...

    @abstractmethod
    def equilibrium_gaps(self, speed: float) -> Floats: ...

    @abstractmethod
    def acceleration(self, gaps: Floats, speeds: Floats, leader_speeds: Floats) -> Floats:
        """Each driver's wish (m/s^2), given gaps (m) and speeds (m/s) whose last axis is the vehicles."""

    @staticmethod
    @abstractmethod
    def react(row: Floats, gap: float, speed: float, leader_speed: float) -> Reaction:
        """The same law for one of ``rows``, with its derivatives. It uses only what numba can compile."""

    def coefficients(self, speed: float) -> Coefficients:
        at_rest = zip(self.rows, self.equilibrium_gaps(speed), strict=True)
        _, by_gap, by_speed, by_leader = np.array([self.react(row, gap, speed, speed) for row, gap in at_rest]).T
        return Coefficients(by_gap, -by_speed, by_leader)


class DriverModel(NamedTuple):
    """A choice for ``drivers.model``."""

    name: str
    law: type[DriverLaw]
    sumo_model: str = "Krauss"
    """The ``carFollowModel`` in generated files. Unless SUMO drives, it acts only when plain SUMO opens an export."""
    sumo_drives: bool = False
    is_exact: bool = True
    """False where the law only resembles what SUMO does, so that a design has to measure the drivers."""
