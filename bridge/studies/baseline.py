"""The same traffic without control, kept beside a run to show what control changed."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from bridge.errors import RunError
from bridge.results import storage
from bridge.results.ending import Interrupted
from bridge.results.folder import BASELINE, RunFolder, require_room
from bridge.results.metrics import IDLE_FUEL, Metrics
from bridge.results.result import Result
from bridge.studies.roads import Simulate, choose_road
from controller import InputError
from sumo_scenarios.loading import from_settings
from sumo_scenarios.settings import flatten

_WORTH_TELLING = 0.005  # of the fuel


def add_baseline(result: Result, engine: str, progress: Callable[[int], None] = lambda _steps: None) -> Result:
    """Repeat a run under the policy "none" in a folder inside its own, and return the run.

    Its record gains ``baseline``: the metrics without control, or None with a notice unless both runs are complete.
    An interruption is raised again with the controlled run as its result.
    """
    require_room(result.folder, [BASELINE])
    if result.status != "complete":
        result.record[BASELINE] = None  # in memory alone if the run could not write
        return result if result.status == "failed" else _recorded(result, "the run with control did not finish")
    if result.record["scenario"]["control"]["policy"] == "none":
        result.record[BASELINE] = result.metrics
        return _recorded(result)
    result.record[BASELINE] = None
    _recorded(result)  # the key marks the inner folder as ours, however this ends
    try:
        baseline = without_control(result.record)(engine, RunFolder(result.folder / BASELINE), progress=progress)
    except KeyboardInterrupt:
        raise Interrupted(_recorded(result, "the run without control was interrupted")) from None
    except (InputError, RunError) as error:
        return _recorded(result, f"the run without control could not start: {error}")
    if baseline.status != "complete":
        return _recorded(result, f"the run without control ended early: {baseline.message}")
    result.record[BASELINE] = baseline.metrics
    result.record["notices"] += _fuel_moved_off_the_road(baseline.metrics, result.metrics)
    return _recorded(result)


def without_control(record: dict[str, Any]) -> Simulate:
    """The record names the AVs, or the seed that draws them, so the same vehicles are watched without control."""
    return choose_road(from_settings(flatten(record["scenario"]) | {"control.policy": "none"})).simulator()


def _fuel_moved_off_the_road(before: Metrics, after: Metrics) -> Iterator[str]:
    """A longer queue keeps more vehicles outside a network, where they seem to cost nothing."""
    longer = (after.get("time_waiting") or 0.0) - (before.get("time_waiting") or 0.0)
    share = IDLE_FUEL * 3600 * longer / (before["fuel_ml"] or math.inf)
    if share >= _WORTH_TELLING:
        yield (
            f"With control, vehicles waited {longer:.3g} hours longer to enter the road, where they burn no fuel. "
            f"Idling for that time would take {share:.1%} of the baseline's fuel. A longer approach would count it"
        )


def _recorded(result: Result, why_no_baseline: str = "") -> Result:
    if why_no_baseline:
        result.record["notices"].append(f"There are no metrics to compare with, since {why_no_baseline}")
    storage.write_record(result.folder / storage.RUN_RECORD, result.record)
    return result
