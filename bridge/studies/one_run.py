"""Running a scenario from Python."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridge.engines.selection import choose_engine
from bridge.own_policy import policy_maker
from bridge.results.folder import RunFolder
from bridge.results.result import Result
from bridge.studies.baseline import add_baseline
from bridge.studies.roads import choose_road
from controller import InputError, Policy
from sumo_scenarios import Scenario, load
from sumo_scenarios.generated.view import DEFAULT_PACE

if TYPE_CHECKING:
    from bridge.studies.seeds import FurtherSeeds


def run(
    scenario: Scenario,
    engine: str | None = None,
    *,
    policy: Policy | Callable[[], Policy] | None = None,
    out: str | os.PathLike[str] | None = None,
    gui: bool = False,
    baseline: bool = False,
    seeds: int | None = None,
    workers: int | None = None,
) -> Result:
    """Run a scenario in ``"libsumo"`` (the default), ``"traci"`` or the ``"reference"`` simulator.

    ``policy`` replaces the scenario's: a function of a :class:`controller.Snapshot`, an object that can be called
    so, or a class that makes one. The log streams to the folder ``out``, or else to a temporary one that lives as
    long as the result. ``baseline`` also runs the same traffic without control, as ``result.baseline``.
    ``seeds`` repeats both over that many seeds in ``workers`` processes, and gives ``result.record["seeds"]``.
    A run that collides or fails returns a result whose ``status`` and ``message`` say so.
    Bad input raises :class:`controller.InputError`.
    """
    scenario = load(scenario, {"control.policy": "custom"} if policy else None)
    chosen = choose_engine(engine, scenario, gui)
    road = choose_road(scenario)
    simulate = road.simulator(policy_maker(policy, scenario.control.parameters))
    further = further_seeds(road.scenario, seeds, baseline, policy, workers)
    folder = RunFolder(None if out is None else Path(out), keys=road.record_keys(baseline, bool(further)))
    result = simulate(chosen, folder, pace=DEFAULT_PACE if gui else None)
    if baseline:
        add_baseline(result, choose_engine(engine, scenario))
    if further and result.status in ("complete", "collision"):
        further.add_to(result, choose_engine(engine, scenario))
    return result


def further_seeds(
    scenario: Scenario, seeds: int | None, baseline: bool, policy: Any, workers: int | None
) -> "FurtherSeeds | None":
    """The workers' code is loaded only if there are ``seeds``."""
    if seeds is None:
        if workers is not None:
            raise InputError("--workers: one run uses one core. Add --baseline --seeds N, or leave it out")
        return None
    from bridge.studies.seeds import FurtherSeeds

    return FurtherSeeds(scenario, seeds, baseline, policy, workers)
