"""Who asks for which acceleration at each step: the humans, the AVs' policy and scripted events."""

import traceback
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bridge.design import Design
from bridge.errors import RunError
from controller import InputError, Policy, Snapshot, baselines
from controller.arrays import Floats, Indices
from controller.delays import DelayedView, PredictedView, SlowReaction
from controller.drivers import DriverLaw
from controller.feedback import StateFeedback, ramp_states
from controller.policy import Traffic
from sumo_scenarios.ring import vehicle_index
from sumo_scenarios.start import noise_generator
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
        scripted = {car: accel for car, accel in scripted.items() if car not in ending.get(index, ())} | starting.get(
            index, {}
        )
        avs = design.avs.tolist() if design.target and index >= timeline.control_start else []
        commanded = np.array(sorted({*avs, *scripted}), dtype=np.intp) if scenario.drivers.sumo_drives else everyone
        schedule[index] = Phase(avs, scripted, commanded)
    return schedule


class Pilot:
    """Call :meth:`request` once per step, in order."""

    def __init__(self, design: Design, custom_policy: Policy | None = None) -> None:
        self._timeline = Timeline.of(design.scenario)
        self._phases = phases(design)
        self.phase = self._phases[0]
        self._avs = design.avs.copy()
        self._avs.setflags(write=False)
        self._humans = _humans(design)
        self._view = _view(design)
        self._ramp = design.ramp()
        self._policy = _guarded(custom_policy) if custom_policy else _built_in(design)

    def request(self, index: int, traffic: Traffic) -> Floats:
        """Accelerations (m/s^2) before limits and safety; NaN where SUMO drives."""
        phase = self.phase = self._phases.get(index, self.phase)
        requested = self._humans(traffic.gaps, traffic.speeds, traffic.leader_speeds)
        seen = self._view(traffic)
        if phase.avs:
            timeline = self._timeline
            target_speed = self._ramp.target_speed(index - timeline.control_start, seen.speeds)
            requested[self._avs] = self._policy(
                Snapshot(timeline.time(index), timeline.step, self._avs, target_speed, *seen)
            )
        for vehicle, acceleration in phase.scripted.items():
            requested[vehicle] = acceleration
        return requested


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


def _built_in(design: Design) -> Policy:
    control, target = design.scenario.control, design.target
    if target is None:
        return lambda _snapshot: ()
    if design.synthesis:
        states = ramp_states(design.model, design.avs, target)
        return StateFeedback(design.synthesis.applied, lambda: design.ramp_gain, states, target)
    match control.policy:
        case "follower-stopper":
            return baselines.FollowerStopper(**control.follower_stopper.model_dump())
        case "pi-saturation":
            return baselines.PISaturation(**control.pi_saturation.model_dump())
        case "bilateral":
            return baselines.Bilateral(**control.bilateral.model_dump())
        case "acc" | "cacc":
            cruise, k_accel = (control.acc, 0.0) if control.policy == "acc" else (control.cacc, control.cacc.k_accel)
            headway = np.full(len(design.avs), cruise.headway or target.gaps[design.avs] / target.speed)
            return baselines.CruiseControl(cruise.k_gap, cruise.k_speed, k_accel, headway)
    raise InputError('control.policy: "custom" stands for a policy of your own. Pass it with --policy module:attribute')


def _guarded(policy: Policy) -> Policy:
    """Turn whatever goes wrong in a user's policy into a RunError that says where."""

    def checked(snapshot: Snapshot) -> Floats:
        try:
            accelerations = np.asarray(policy(snapshot), dtype=float).reshape(-1)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise RunError(
                f"the policy raised {type(error).__name__} at {snapshot.time:g} s: {error} ({frame.filename}, line {frame.lineno})"
            ) from error
        if len(accelerations) != len(snapshot.avs) or not np.isfinite(accelerations).all():
            raise RunError(
                f"the policy returned {accelerations.tolist()!s:.80} at {snapshot.time:g} s. Return one finite acceleration "
                f"(no NaN) for each of the {len(snapshot.avs)} AV(s)"
            )
        return accelerations

    return checked
