"""Choosing the target, the AVs' places and the gain for a ring of one lane."""

from dataclasses import replace

import numpy as np

from bridge.design.pace import Pace, Waiting, choose_pace
from bridge.design.road_design import Design, max_speed
from bridge.design.synthesis import synthesise
from controller import InputError
from controller.drivers.measured import UnknownDrivers
from controller.errors import blaming
from controller.policies import POLICIES
from controller.synthesis import placement
from controller.theory.equilibrium import equilibrium_at, filling_speed, require_reachable
from controller.theory.linear import LinearRing


def complete(draft: Design) -> Design:
    """``draft`` has its ring, AVs and model. Raises InputError where what the scenario asks cannot be designed."""
    if not len(draft.avs):
        return draft
    return _without_control(draft) if draft.scenario.control.policy == "none" else _with_control(draft)


def _without_control(draft: Design) -> Design:
    """The AVs keep their lanes just as they would under control, so that a baseline is the same traffic."""
    is_known = draft.scenario.ring.sumocfg and not isinstance(draft.model, UnknownDrivers)
    if not is_known or draft.scenario.control.target_speed is not None:
        return draft
    return replace(draft, keeps_lanes=_pace(draft).may_help)


def _with_control(draft: Design) -> Design:
    control = draft.scenario.control
    policy = POLICIES.get(control.policy)
    if policy and (problem := policy.problem(control, draft.road.vehicles)):
        raise InputError(problem)
    if control.target_speed is not None:
        return aiming_for(control.target_speed, draft)
    if policy and draft.road.vehicles == 1:
        return _noted(draft, "The AV is alone in its lane, with nothing to smooth, and drives as its own type would")
    pace = _pace(draft)
    if policy is None:  # a user's own policy always drives
        note = f"Speed limits, not gaps, set the pace here. The policy's target is {pace.speed:.3g} m/s"
        return aiming_for(pace.speed, _noted(draft, note if pace.is_set_by_limits else ""))
    if not pace.may_help:
        return replace(_noted(draft, pace.reason), keeps_lanes=False)
    may_ramp = pace.waiting is Waiting.FOR_WAVES or not pace.damps_waves
    try:
        return aiming_for(pace.speed, replace(_noted(draft, pace.reason), waiting=pace.waiting, may_ramp=may_ramp))
    except InputError as error:
        if not (draft.scenario.ring.sumocfg and str(error).startswith("step:")):
            raise
        return _noted(draft, f"The AV drives as its own type would, since {str(error).removeprefix('step: ')}")


def aiming_for(speed: float, draft: Design) -> Design:
    """For this speed (m/s), choose the AVs' places if they depend on it, then the gaps and the gain."""
    control, road, model, avs, search = draft.scenario.control, draft.road, draft.model, draft.avs, None
    if control.placement == "optimal" and draft.av_ranks is None and 0 < speed < model.top_speed:
        with blaming("control.placement"):
            places, search = placement.optimal(model.coefficients(speed), draft.weights, len(avs))
        avs = np.array(places, dtype=np.intp)
    bound = max_speed(road, model, avs)
    with blaming("control.target_speed"):
        require_reachable(speed, bound)
    target = equilibrium_at(model, road.free_length, avs, speed)
    if control.av_gaps is not None:
        gaps = np.asarray(control.av_gaps)
        target.gaps[avs] = gaps[draft.av_ranks] if gaps.ndim and draft.av_ranks is not None else gaps
    synthesis = None
    if control.policy in POLICIES and POLICIES[control.policy].uses_gain:
        linear = LinearRing(model.coefficients(speed), avs)
        synthesis = synthesise(linear, draft.weights, draft.sampling, control.range, control.solver)
    return replace(draft, avs=avs, target=target, synthesis=synthesis, placement_search=search)


def _noted(design: Design, note: str) -> Design:
    return replace(design, notices=(*design.notices, note)) if note else design


def _pace(draft: Design) -> Pace:
    road, settings, model = draft.road, draft.scenario.ring, draft.model
    if settings.sumocfg:
        pace = choose_pace(road, model, draft.avs, draft.safety(), draft.sampling)
    else:
        pace = Pace(filling_speed(model, road.free_length))
    if 0 < pace.speed < model.top_speed or draft.scenario.control.policy == "none":
        return pace
    key = "ring.sumocfg" if settings.sumocfg else "ring.length" if settings.length else "ring.mean_gap"
    too_dense = pace.speed <= 0
    state, remedy = ("stand still", "Lengthen the ring") if too_dense else ("run at top speed", "Shorten the ring")
    raise InputError(
        f"{key}: at a mean gap of {road.free_length / road.vehicles:.4g} m the drivers {state}, on the flat part of "
        f"their curve, where no gain can be designed. {remedy}, or set control.target_speed"
    )
