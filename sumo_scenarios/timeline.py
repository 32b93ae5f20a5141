"""A scenario's times as step numbers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from controller.arrays import Indices

if TYPE_CHECKING:
    from sumo_scenarios.schema import Event, Scenario


@dataclass(frozen=True)
class Timeline:
    """States are numbered 0 to ``last``; state k holds at k ``step`` seconds."""

    step: float
    last: int
    control_start: int
    log_every: int

    @classmethod
    def of(cls, scenario: "Scenario") -> "Timeline":
        step = scenario.step
        log_every = round((scenario.log.interval or step) / step)
        return cls(
            step, first_step_from(scenario.duration, step), first_step_from(scenario.control.start, step), log_every
        )

    @cached_property
    def _milliseconds(self) -> int:
        return round(self.step * 1000)

    def time(self, index: int) -> float:
        """s, computed in milliseconds so that step 3 of 0.1 s is 0.3 and not 0.30000000000000004."""
        return index * self._milliseconds / 1000

    def span(self, event: "Event") -> range:
        """The steps during which an event acts."""
        return range(first_step_from(event.start, self.step), first_step_from(event.start + event.duration, self.step))


def delay_steps(scenario: "Scenario") -> int:
    """How old the AVs' knowledge is."""
    return round(scenario.control.delay / scenario.step)


def reaction_steps(scenario: "Scenario", vehicles: Indices) -> Indices:
    """How late the drivers at these indices react."""
    times = np.take(scenario.drivers.reaction_time, vehicles, mode="wrap")
    return np.asarray(np.rint(times / scenario.step), dtype=np.intp)


def first_step_from(time: float, step: float) -> int:
    return math.ceil(time / step - 1e-6)


def is_whole_steps(time: float, step: float) -> bool:
    return abs(time / step - round(time / step)) < 1e-6
