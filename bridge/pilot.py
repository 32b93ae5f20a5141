"""Who asks for which acceleration at each step: the humans, the AVs' policy and scripted events."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bridge import own_policy
from bridge.design import Design
from controller import Policy, Snapshot
from controller.arrays import Floats, Indices
from controller.delays import DelayedView, PredictedView, SlowReaction
from controller.drivers.model import DriverLaw
from controller.snapshot import Traffic
from sumo_scenarios.generated.start import noise_generator
from sumo_scenarios.ring import vehicle_index
from sumo_scenarios.timeline import Timeline

Humans = Callable[[Floats, Floats, Floats], Floats]


class Phase(NamedTuple):
    """A stretch of steps in which the same vehicles are commanded in the same way."""

    avs: list[int]
    """The AVs under control: all of them, or none before control starts."""
    scripted: dict[int, float]
    """Vehicle index -> acceleration (m/s^2) set by an event."""
    commanded: Indices
    """The vehicles that SUMO does not drive."""


def phases(design: Design) -> dict[int, Phase]:
    """Each phase under the step at which it begins, in order."""
    scenario, timeline = design.scenario, Timeline.of(design.scenario)
    starting: dict[int, dict[int, float]] = {0: {}, timeline.control_start: {}}
    ending: dict[int, list[int]] = {}
    for event in scenario.events:
        vehicle, span = vehicle_index("events", event.vehicle, design.ring.sumo_ids), timeline.span(event)
        starting.setdefault(span.start, {})[vehicle] = event.accel
        ending.setdefault(span.stop, []).append(vehicle)
    everyone, schedule = np.arange(design.ring.vehicles), {}
    scripted: dict[int, float] = {}
    for index in sorted(starting.keys() | ending.keys()):
        scripted = {car: accel for car, accel in scripted.items() if car not in ending.get(index, ())}
        scripted |= starting.get(index, {})
        avs = design.avs.tolist() if design.target and index >= timeline.control_start else []
        commanded = np.array(sorted({*avs, *scripted}), dtype=np.intp) if scenario.drivers.sumo_drives else everyone
        schedule[index] = Phase(avs, scripted, commanded)
    return schedule


class Pilot:
    """Call :meth:`request` once per step, in order."""

    def __init__(self, design: Design, custom_policy: own_policy.MakePolicy | None = None) -> None:
        self._timeline = Timeline.of(design.scenario)
        self._phases = phases(design)
        self.phase = self._phases[0]
        self._avs = design.avs.copy()
        self._avs.setflags(write=False)
        self._humans = _humans(design)
        self._view = _view(design)
        self._ramp = design.ramp()
        self._policy = _policy(design, custom_policy)

    def request(self, index: int, traffic: Traffic) -> Floats:
        """Accelerations (m/s^2) before limits and safety; NaN where SUMO drives."""
        phase = self.phase = self._phases.get(index, self.phase)
        requested = self._humans(traffic.gaps, traffic.speeds, traffic.leader_speeds)
        seen = self._view(traffic)
        if phase.avs:
            timeline = self._timeline
            target_speed = self._ramp.target_speed(index - timeline.control_start, seen.speeds)
            snapshot = Snapshot(timeline.time(index), timeline.step, self._avs, target_speed, *seen)
            requested[self._avs] = self._policy(snapshot)
        for vehicle, acceleration in phase.scripted.items():
            requested[vehicle] = acceleration
        return requested


def _policy(design: Design, custom_policy: own_policy.MakePolicy | None) -> Policy:
    if custom_policy:
        return own_policy.guarded(custom_policy())
    return design.built_in_policy(design.target) if design.target else lambda _snapshot: ()


def _humans(design: Design) -> Humans:
    drivers = design.ring.drivers
    if design.scenario.drivers.sumo_drives:
        unknown = np.full(design.ring.vehicles, np.nan)
        return lambda *_state: unknown.copy()
    assert isinstance(drivers, DriverLaw)
    law: Humans = SlowReaction(drivers, design.reaction_steps) if design.reaction_steps.any() else drivers.acceleration
    deviation = design.noise_per_step
    if not deviation.any():
        return law
    generator = noise_generator(design.scenario.seed)
    return lambda *state: law(*state) + deviation * generator.standard_normal(len(deviation))


def _view(design: Design) -> Callable[[Traffic], Traffic]:
    if not (design.target and design.delay_steps):
        return lambda traffic: traffic
    if design.scenario.control.predict:
        return PredictedView(design.delay_steps, design.linear(design.target.speed), design.sampling, design.target)
    return DelayedView(design.delay_steps)
