"""Running a scenario from Python."""

import os
from collections.abc import Callable
from pathlib import Path

from bridge.engines.selection import choose_engine
from bridge.own_policy import policy_maker
from bridge.results.folder import BASELINE, RunFolder
from bridge.results.result import Result
from bridge.studies.baseline import add_baseline
from bridge.studies.roads import choose_road
from controller import Policy
from sumo_scenarios import Scenario, load
from sumo_scenarios.generated.view import DEFAULT_PACE


def run(
    scenario: Scenario,
    engine: str | None = None,
    *,
    policy: Policy | Callable[[], Policy] | None = None,
    out: str | os.PathLike[str] | None = None,
    gui: bool = False,
    baseline: bool = False,
) -> Result:
    """Run a scenario in ``"libsumo"`` (the default), ``"traci"`` or the ``"reference"`` simulator.

    ``policy`` replaces the scenario's: a function of a :class:`controller.Snapshot`, an object that can be called
    so, or a class that makes one. The log streams to the folder ``out``, or else to a temporary one that lives as
    long as the result. ``baseline`` also runs the same traffic without control, as ``result.baseline``.
    A run that collides or fails returns a result whose ``status`` and ``message`` say so.
    Bad input raises :class:`controller.InputError`.
    """
    scenario = load(scenario, {"control.policy": "custom"} if policy else None)
    chosen = choose_engine(engine, scenario, gui)
    road = choose_road(scenario)
    simulate = road.simulator(policy_maker(policy, scenario.control.parameters))
    folder = RunFolder(None if out is None else Path(out), keys=road.record_keys + [BASELINE] * baseline)
    result = simulate(chosen, folder, pace=DEFAULT_PACE if gui else None)
    return add_baseline(result, choose_engine(engine, scenario)) if baseline else result
