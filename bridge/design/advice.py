"""What to try next, judged from how a run went."""

import math
from collections.abc import Mapping

from bridge.design.road_design import Design
from controller.policies.mpc import RecedingHorizon

_JAMMED = 0.2
"""The speeds' deviation, as a share of the target, above which a ring counts as jammed."""
_FAIR_TIME = 60.0
"""s of control before a jam that still stands is held against the gain."""
_LONG_GAP = 5.0
"""Target gaps."""

_TRY_PLANNER = 'Try the planner, with control.policy = "mpc"'


def advice(design: Design, metrics: Mapping[str, float | None]) -> list[str]:
    """Notes for a complete run. The planner is suggested only where it would accept the scenario."""
    scenario, control, speed = design.scenario, design.scenario.control, design.target_speed
    lanes = [lane.design for lane in design.lane_designs]
    never_drove = metrics.get("control_energy") == 0
    if control.policy != "h2" or speed is None or never_drove:
        return []
    if any(RecedingHorizon.problem(control, lane.road.vehicles) for lane in lanes):
        return []
    deviation, longest = metrics.get("final_speed_std") or 0.0, metrics.get("max_av_gap") or 0.0
    disturbed_until = max([control.start, *(event.start + event.duration for event in scenario.events)])
    if deviation > _JAMMED * speed and scenario.duration - disturbed_until >= _FAIR_TIME:
        return [f"The ring is still jammed at the end: its speeds deviate by {deviation:.3g} m/s. {_TRY_PLANNER}"]
    wanted = max((gap for lane in lanes if lane.target for gap in lane.target.gaps[lane.avs]), default=math.inf)
    if longest > _LONG_GAP * wanted:
        return [
            f"An AV opened a gap of {longest:.0f} m, {longest / wanted:.1f} times its target gap. {_TRY_PLANNER}, "
            "which keeps it shorter"
        ]
    return []
