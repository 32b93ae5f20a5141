"""The human drivers' wishes."""

from collections.abc import Callable

import numpy as np

from bridge.design import Design
from controller.arrays import Floats
from controller.delays import SlowReaction
from controller.drivers.model import DriverLaw
from sumo_scenarios.road import Road

Humans = Callable[[Floats, Floats, Floats], Floats]
"""Gaps (m), speeds and leaders' speeds (m/s) -> a new array of accelerations (m/s^2), NaN where SUMO drives."""


def humans_on(road: Road, design: Design, noise: np.random.Generator) -> Humans:
    """``road`` is the road as it is now, and ``design`` the one made at the start."""
    if design.scenario.drivers.sumo_drives or not road.vehicles:
        unknown = np.full(road.vehicles, np.nan)
        return lambda *_state: unknown.copy()
    drivers, like = road.drivers, road.lineup.like_first(design.road.vehicles)
    assert isinstance(drivers, DriverLaw)
    reaction_steps, deviation = design.reaction_steps[like], design.noise_per_step[like]
    law: Humans = SlowReaction(drivers, reaction_steps) if reaction_steps.any() else drivers.acceleration
    if not deviation.any():
        return law
    return lambda *state: law(*state) + deviation * noise.standard_normal(len(deviation))
