"""All that can be said of a scenario without simulating it."""

import math
from typing import Any

from bridge.design import Design
from bridge.design.lane_design import LaneDesign
from controller import InputError
from controller.theory import analysis
from controller.theory.equilibrium import NO_AVS, Equilibrium, equilibrium_at, filling_speed


def explain(design: Design) -> dict[str, Any]:
    """The content of ``design --json``. What does not apply to the scenario is None.

    On a road of several lanes it describes the first AV's lane, and ``lanes`` describes each.
    """
    if design.road.is_plain:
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


def _plain(equilibrium: Equilibrium | None) -> dict[str, Any] | None:
    return {"speed": equilibrium.speed, "gaps": equilibrium.gaps.tolist()} if equilibrium else None


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
