"""All that can be said of a scenario without simulating it."""

import math
from typing import Any

import numpy as np

from bridge.design import Design
from bridge.design.lane_design import LaneDesign
from bridge.design.open_road import design_speed
from controller import InputError
from controller.arrays import Floats
from controller.open_road import growth
from controller.theory import analysis
from controller.theory.equilibrium import NO_AVS, Equilibrium, equilibrium_at, filling_speed


def explain(design: Design) -> dict[str, Any]:
    """The content of ``design --json``. What does not apply to the scenario is None.

    On a road of several lanes it describes the first AV's lane, and ``lanes`` describes each.
    """
    if design.road.is_platoon:
        return _explain_platoon(design, design.lane)
    if design.road.has_one_lane:
        return _explain_ring(design, design.lane)
    if not design.lanes:
        raise InputError("ring.sumocfg: no lane with vehicles goes all the way round, so there is no ring to describe")
    lanes = [
        {"lane": lane.number} | _explain_ring(design, lane) | {"avs": (lane.order[lane.avs] + 1).tolist()}
        for lane in design.lanes
    ]
    first = next((lane for lane in lanes if lane["avs"]), lanes[0])
    notice = f"This describes lane {first['lane']} as it is at the start. With --json, lanes has each lane"
    return first | {"notices": [*design.notices, notice], "lanes": lanes}


def _explain_ring(design: Design, lane: LaneDesign) -> dict[str, Any]:
    road, model, synthesis = lane.road, lane.model, lane.synthesis
    own_speed = filling_speed(model, road.free_length)
    own = equilibrium_at(model, road.free_length, NO_AVS, own_speed) if 0 < own_speed < model.top_speed else None
    target = lane.target or own
    humans = model.coefficients(own.speed) if own else None
    mixed = model.coefficients(target.speed) if target else None
    growth = float(analysis.human_poles(humans).real.max()) if humans else None
    report = {
        "ring": {"length": road.length, "vehicles": road.vehicles, "sumo_ids": list(road.sumo_ids)},
        "policy": lane.scenario.control.policy,
        "avs": (lane.avs + 1).tolist(),
        "placement_search": design.placement_search,
        "human_speed": own_speed,
        "human_traffic_stable": None if growth is None else growth < 0,
        "human_growth_rate": growth,
        "stability_criterion_met": analysis.meets_stability_criterion(humans) if humans else None,
        "equilibrium": _plain(target),
        "coefficients": {name: values.tolist() for name, values in mixed._asdict().items()} if mixed else None,
        "max_speed": lane.max_speed,
        "controllable_rank": analysis.controllable_rank(mixed, lane.avs) if mixed else None,
        "stabilisable": analysis.is_stabilisable(mixed, lane.avs) if mixed else None,
        "notices": list(design.notices),
    }
    return report | {
        "h2_cost": synthesis and synthesis.gain.cost,
        "full_information_cost": synthesis and synthesis.full_information.cost,
        "slowest_pole": synthesis and synthesis.gain.slowest_pole,
        "discrete_redesign": synthesis and synthesis.is_discrete,
        "predicted_final_state": synthesis and _plain(lane.predicted_final_state),
        "delay_margin": synthesis and _finite(lane.delay_margin),
        "reaction_time_margin": synthesis and _finite(lane.reaction_margin),
        "gain": synthesis and synthesis.applied.tolist(),
    }


def _explain_platoon(design: Design, lane: LaneDesign) -> dict[str, Any]:
    road, gains, speed = lane.road, lane.stretch_gains, design_speed(lane)
    assumed = lane.model.coefficients(speed)
    real = road.drivers.coefficients(speed) if speed < road.drivers.top_speed else assumed
    with_avs = None
    if gains:
        delay = 0.0 if lane.scenario.control.predict else design.delay_steps * lane.scenario.step
        with_avs = _peak(growth.growth_with_avs(real, lane.sampling, gains.chain, gains.applied, delay))
    notices = list(design.notices)
    if np.any(lane.scenario.drivers.reaction_time):
        notices.append("The growth of disturbances leaves out drivers.reaction_time, which makes it larger")
    return {
        "platoon": {"vehicles": road.vehicles, "sumo_ids": list(road.sumo_ids)},
        "policy": lane.scenario.control.policy,
        "avs": (lane.avs + 1).tolist(),
        "equilibrium": {"speed": speed, "gaps": [None, *lane.model.equilibrium_gaps(speed)[1:].tolist()]},
        "coefficients": {name: values.tolist() for name, values in assumed._asdict().items()},
        "head_to_tail": {"without_avs": _peak(growth.growth_among_humans(real, lane.sampling)), "with_avs": with_avs},
        "steerable": list(range(int(lane.avs.min(initial=road.vehicles)) + 1, road.vehicles + 1)),
        "slowest_pole": gains and gains.linear.slowest_pole(gains.applied),
        "gain": gains and gains.applied.tolist(),
        "notices": notices,
    }


def _peak(factors: Floats) -> dict[str, Any]:
    """The slowest swings always arrive whole, so a factor of 1 is the least."""
    grows = bool(factors.max() > 1)
    period = float(growth.PERIODS[factors.argmax()]) if grows else None
    return {
        "grows": grows,
        "factor": max(float(factors.max()), 1.0),
        "period": period,
        "periods": growth.PERIODS.tolist(),
        "factors": factors.tolist(),
    }


def _plain(equilibrium: Equilibrium | None) -> dict[str, Any] | None:
    return {"speed": equilibrium.speed, "gaps": equilibrium.gaps.tolist()} if equilibrium else None


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
