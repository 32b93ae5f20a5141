"""The same traffic without control, kept beside a run to show what control changed."""

from collections.abc import Callable
from typing import Any

from bridge.errors import RunError
from bridge.results import storage
from bridge.results.ending import Interrupted
from bridge.results.folder import BASELINE, RunFolder, require_room
from bridge.results.result import Result
from bridge.studies.roads import Simulate, choose_road
from controller import InputError
from sumo_scenarios.loading import from_settings
from sumo_scenarios.settings import flatten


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
    return _recorded(result)


def without_control(record: dict[str, Any]) -> Simulate:
    """The record names the AVs, or the seed that draws them, so the same vehicles are watched without control."""
    return choose_road(from_settings(flatten(record["scenario"]) | {"control.policy": "none"})).simulator()


def _recorded(result: Result, why_no_baseline: str = "") -> Result:
    if why_no_baseline:
        result.record["notices"].append(f"There are no metrics to compare with, since {why_no_baseline}")
    storage.write_record(result.folder / storage.RUN_RECORD, result.record)
    return result
