"""One run of a network from start to finish."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bridge.engines.sumo.launch import launch, user_files
from bridge.engines.sumo.link import Api
from bridge.network import gui
from bridge.network.pilot import NetworkPilot
from bridge.network.recorder import NetworkRecorder
from bridge.own_policy import MakePolicy
from bridge.results.ending import run_to_end
from bridge.results.folder import RunFolder
from bridge.results.result import Result, Status
from sumo_scenarios import Scenario
from sumo_scenarios.network import LONGEST_RUN, notices_on
from sumo_scenarios.timeline import Timeline

_STEPS_PER_REPORT = 16


@contextmanager
def open_network(
    scenario: Scenario, engine: str, outputs: Path | None = None, pace: float | None = None
) -> Iterator[Api]:
    """SUMO before its first step. The user's own outputs go to ``outputs``, and a ``pace`` opens the GUI."""
    assert scenario.network
    window = partial(gui.window_options, pace=pace) if pace else None
    with launch(user_files(scenario, scenario.network.sumocfg), engine, outputs, window) as api:
        yield api


def has_emptied(api: Api) -> bool:
    """Whether plain SUMO would stop here for want of traffic, as it does when it is given no end."""
    return bool(api.simulation.getEndTime() < 0 and api.simulation.getMinExpectedNumber() == 0)


def simulate_network(
    scenario: Scenario,
    engine: str,
    folder: RunFolder | None,
    *,
    make_policy: MakePolicy | None = None,
    notices: Sequence[str] = (),
    pace: float | None = None,
    progress: Callable[[int], None] = lambda _steps: None,
) -> Result:
    """With no ``folder`` only metrics are kept. A ``pace``, in simulated seconds per second, opens the GUI."""
    recorder = NetworkRecorder(scenario, engine, [*notices, *notices_on(scenario)], folder)

    def drive() -> tuple[Status, str]:
        with open_network(scenario, engine, folder.sumo_outputs if folder else None, pace) as api:
            pilot = NetworkPilot(api, scenario, make_policy)
            marks = gui.AvMarks(pilot) if pace else None
            recorder.begin(pilot)
            for index in range(Timeline.of(scenario).last):
                api.simulationStep()
                pilot.sense()
                pilot.act()
                recorder.add()
                if marks:
                    marks.update()
                if index % _STEPS_PER_REPORT == 0:
                    progress(index)
                if not recorder.metrics.running and has_emptied(api):
                    break
            else:
                if api.simulation.getEndTime() < 0 and scenario.duration >= LONGEST_RUN:
                    recorder.notices.append(
                        f"The road had not emptied after {scenario.duration / 3600:.4g} h, so the run was ended there. "
                        "Set duration, or give the configuration an end"
                    )
        return "complete", ""

    return run_to_end(drive, recorder.finish)
