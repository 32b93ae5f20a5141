"""When control starts and events act."""

from typing import NamedTuple

import numpy as np

from bridge.design import Design
from controller.arrays import Indices
from sumo_scenarios.road import vehicle_index
from sumo_scenarios.timeline import Timeline


class Phase(NamedTuple):
    """A stretch of steps in which the same vehicles are commanded in the same way."""

    avs: list[int]
    """The AVs under control."""
    scripted: dict[int, float]
    """Vehicle index -> acceleration (m/s^2) set by an event."""
    commanded: Indices
    """The vehicles that SUMO does not drive."""


def phases(design: Design) -> dict[int, Phase]:
    """Each phase under the step at which it begins, in order, for as long as the road keeps its members."""
    scenario, timeline = design.scenario, Timeline.of(design.scenario)
    starting: dict[int, dict[int, float]] = {0: {}, timeline.control_start: {}}
    ending: dict[int, list[int]] = {}
    for event in scenario.events:
        vehicle, span = vehicle_index("events", event.vehicle, design.road.sumo_ids), timeline.span(event)
        starting.setdefault(span.start, {})[vehicle] = event.accel
        ending.setdefault(span.stop, []).append(vehicle)
    everyone, schedule = np.arange(design.road.vehicles), {}
    scripted: dict[int, float] = {}
    for index in sorted(starting.keys() | ending.keys()):
        scripted = {car: accel for car, accel in scripted.items() if car not in ending.get(index, ())}
        scripted |= starting.get(index, {})
        avs = design.avs.tolist() if design.target_speed and index >= timeline.control_start else []
        commanded = np.array(sorted({*avs, *scripted}), dtype=np.intp) if scenario.drivers.sumo_drives else everyone
        schedule[index] = Phase(avs, scripted, commanded)
    return schedule
