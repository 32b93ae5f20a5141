"""Choosing the target, the AVs' places and the gain for a scenario."""

import numpy as np

from bridge.design.design import Design, synthesise
from bridge.design.notices import notices_for
from bridge.engines.survey import survey
from controller import InputError
from controller.errors import blaming
from controller.synthesis import h2, placement
from controller.theory.equilibrium import Equilibrium, equilibrium_at, filling_speed, require_reachable
from sumo_scenarios import Scenario, checks
from sumo_scenarios.ring import Ring, assumed_drivers, av_indices

MAX_H2_VEHICLES = 2000
_CAPPED_TARGET = 0.9


def make_design(scenario: Scenario, ring: Ring | None = None) -> Design:
    """Raises InputError where the scenario asks for something that cannot be designed."""
    ring = ring or survey(scenario)
    checks.check_vehicles(scenario, ring.sumo_ids)
    model = assumed_drivers(scenario, ring.vehicles) or ring.drivers
    design = Design(scenario, ring, av_indices(scenario, ring.sumo_ids), model, notices=list(ring.notices))
    if scenario.control.policy == "h2" and ring.vehicles > MAX_H2_VEHICLES:
        raise InputError(
            f"ring.vehicles: H2 gains are computed for at most {MAX_H2_VEHICLES}. Use fewer, or another policy"
        )
    if scenario.control.policy != "none":
        design.target = _target(design)
        if scenario.control.policy == "h2":
            problem = h2.H2Problem(design.linear(design.target.speed), design.weights)
            design.synthesis = synthesise(design, problem, scenario.control.solver)
    design.notices += notices_for(design)
    return design


def _target(design: Design) -> Equilibrium:
    """Choose the speed, then the AVs' places if they depend on it, then the gaps."""
    control, ring = design.scenario.control, design.ring
    speed = _own_speed(design) if control.target_speed is None else control.target_speed
    if control.placement == "optimal" and 0 < speed < design.model.top_speed:
        with blaming("control.placement"):
            places, design.placement_search = placement.optimal(
                design.model.coefficients(speed), design.weights, len(design.avs)
            )
        design.avs = np.array(places, dtype=np.intp)
    max_speed = design.max_speed
    with blaming("control.target_speed"):
        require_reachable(speed, max_speed)
    target = equilibrium_at(design.model, ring.free_length, design.avs, speed)
    if control.av_gaps is not None:
        target.gaps[design.avs] = control.av_gaps
    return target


def _own_speed(design: Design) -> float:
    ring, settings = design.ring, design.scenario.ring
    speed = filling_speed(design.model, ring.free_length)
    top = min(design.model.top_speed, float(ring.speed_caps.min()))
    if 0 < speed < top:
        return speed
    if settings.sumocfg and speed > 0:
        design.notices.append(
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
