"""All that can be said of a scenario without simulating it."""

import math
from typing import Any

from bridge.design import Design
from controller.theory import analysis
from controller.theory.equilibrium import NO_AVS, Equilibrium, equilibrium_at, filling_speed


def explain(design: Design) -> dict[str, Any]:
    """The content of ``design --json``. What does not apply to the scenario is None."""
    ring, model, synthesis = design.ring, design.model, design.synthesis
    own_speed = filling_speed(model, ring.free_length)
    own = equilibrium_at(model, ring.free_length, NO_AVS, own_speed) if 0 < own_speed < model.top_speed else None
    target = design.target or own
    humans = model.coefficients(own.speed) if own else None
    mixed = model.coefficients(target.speed) if target else None
    growth = float(analysis.human_poles(humans).real.max()) if humans else None
    report = {
        "ring": {"length": ring.length, "vehicles": ring.vehicles, "sumo_ids": list(ring.sumo_ids)},
        "policy": design.scenario.control.policy,
        "avs": (design.avs + 1).tolist(),
        "placement_search": design.placement_search,
        "human_speed": own_speed,
        "human_traffic_stable": None if growth is None else growth < 0,
        "human_growth_rate": growth,
        "stability_criterion_met": analysis.meets_stability_criterion(humans) if humans else None,
        "equilibrium": _plain(target),
        "coefficients": {name: values.tolist() for name, values in mixed._asdict().items()} if mixed else None,
        "max_speed": design.max_speed,
        "controllable_rank": analysis.controllable_rank(mixed, design.avs) if mixed else None,
        "stabilisable": analysis.is_stabilisable(mixed, design.avs) if mixed else None,
        "notices": list(design.notices),
    }
    return report | {
        "h2_cost": synthesis and synthesis.gain.cost,
        "full_information_cost": synthesis and synthesis.full_information_cost,
        "slowest_pole": synthesis and synthesis.gain.slowest_pole,
        "discrete_redesign": synthesis and synthesis.is_discrete,
        "predicted_final_state": synthesis and _plain(design.predicted_final_state),
        "delay_margin": synthesis and _finite(design.delay_margin),
        "reaction_time_margin": synthesis and _finite(design.reaction_margin),
        "gain": synthesis and synthesis.applied.tolist(),
    }


def _plain(equilibrium: Equilibrium | None) -> dict[str, Any] | None:
    return {"speed": equilibrium.speed, "gaps": equilibrium.gaps.tolist()} if equilibrium else None


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
