"""From a scenario and its surveyed ring to everything a run needs: the AVs, their target and their gain."""

from bridge.design.lanes import design_for
from bridge.design.road_design import Design
from bridge.engines.survey import survey
from sumo_scenarios import Scenario
from sumo_scenarios.network import needs_ring

__all__ = ["Design", "design_for", "make_design"]


def make_design(scenario: Scenario) -> Design:
    """Survey the road, which may start SUMO, then design for it, which never does."""
    if scenario.network:
        raise needs_ring("this")
    return design_for(scenario, survey(scenario))
