"""Choosing the target, the AVs' places and the gain for a scenario."""

from dataclasses import replace

import numpy as np

from bridge.design.notices import notices_for
from bridge.design.ring_design import Design, max_speed
from bridge.design.synthesis import synthesise
from controller import InputError
from controller.errors import blaming
from controller.policies import POLICIES
from controller.synthesis import placement
from controller.theory.equilibrium import equilibrium_at, filling_speed, require_reachable
from controller.theory.linear import LinearRing
from sumo_scenarios import Scenario, checks
from sumo_scenarios.ring import Ring, assumed_drivers, av_indices

_CAPPED_TARGET = 0.9


def design_for(scenario: Scenario, ring: Ring) -> Design:
    """Raises InputError where the scenario asks for something that cannot be designed."""
    checks.check_vehicles(scenario, ring.sumo_ids)
    model = assumed_drivers(scenario, ring.vehicles) or ring.drivers
    design = Design(scenario, ring, av_indices(scenario, ring.sumo_ids), model, None, None, notices=ring.notices)
    if scenario.control.policy != "none":
        design = _with_control(design)
    return replace(design, notices=(*design.notices, *notices_for(design)))


def _with_control(design: Design) -> Design:
    """Choose the speed, then the AVs' places if they depend on it, then the gaps and the gain."""
    control, ring, model, avs, search = design.scenario.control, design.ring, design.model, design.avs, None
    policy = POLICIES.get(control.policy)
    if policy and (problem := policy.problem(control, ring.vehicles)):
        raise InputError(problem)
    notices = list(design.notices)
    speed = _own_speed(design, notices) if control.target_speed is None else control.target_speed
    if control.placement == "optimal" and 0 < speed < model.top_speed:
        with blaming("control.placement"):
            places, search = placement.optimal(model.coefficients(speed), design.weights, len(avs))
        avs = np.array(places, dtype=np.intp)
    bound = max_speed(ring, model, avs)
    with blaming("control.target_speed"):
        require_reachable(speed, bound)
    target = equilibrium_at(model, ring.free_length, avs, speed)
    if control.av_gaps is not None:
        target.gaps[avs] = control.av_gaps
    synthesis = None
    if policy and policy.uses_gain:
        linear = LinearRing(model.coefficients(speed), avs)
        synthesis = synthesise(linear, design.weights, design.sampling, control.range, control.solver)
    return Design(design.scenario, ring, avs, model, target, synthesis, search, tuple(notices))


def _own_speed(design: Design, notices: list[str]) -> float:
    ring, settings = design.ring, design.scenario.ring
    speed = filling_speed(design.model, ring.free_length)
    top = min(design.model.top_speed, float(ring.speed_caps.min()))
    if 0 < speed < top:
        return speed
    if settings.sumocfg and speed > 0:
        notices.append(
            "Speed limits, not gaps, set the pace on this ring, so it has no equilibrium to linearise. The AVs aim "
            f"for {_CAPPED_TARGET * top:.3g} m/s, just below the lowest cap, and keep the spare room; set "
            "control.target_speed to choose"
        )
        return _CAPPED_TARGET * top
    key = "ring.sumocfg" if settings.sumocfg else "ring.length" if settings.length else "ring.mean_gap"
    state, remedy = ("stand still", "Lengthen the ring") if speed <= 0 else ("run at top speed", "Shorten the ring")
    raise InputError(
        f"{key}: at a mean gap of {ring.free_length / ring.vehicles:.4g} m the drivers {state}, on the flat part of "
        f"their curve, where no gain can be designed. {remedy}, or set control.target_speed"
    )
