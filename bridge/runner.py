"""One run from start to finish, however it ends."""

from collections.abc import Callable
from functools import partial

from bridge.design import Design
from bridge.design.advice import advice
from bridge.engines.selection import open_engine
from bridge.errors import RunError, WindowClosedError, describe_os_error
from bridge.loop import ClosedLoop
from bridge.pilot import Pilot
from bridge.results.folder import RunFolder
from bridge.results.recorder import Recorder
from bridge.results.result import Result, Status
from controller import InputError
from sumo_scenarios.generated.start import check_start

_STEPS_PER_REPORT = 16


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, raised again once the log is closed."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.message)
        self.result = result


def start_recording(design: Design, engine: str, folder: RunFolder | None) -> Recorder:
    goals = [(lane.order, lane.goal) for lane in design.lanes]
    scenario, road = design.scenario, design.road
    return Recorder(scenario, road, design.avs, design.target_speed, goals, engine, design.notices, folder)


def simulate(
    design: Design,
    engine_name: str,
    folder: RunFolder | None,
    *,
    pilot: Pilot | None = None,
    pace: float | None = None,
    progress: Callable[[int], None] = lambda _steps: None,
) -> Result:
    """With no ``folder`` only metrics are kept. A ``pace``, in simulated seconds per second, opens the GUI."""
    if design.scenario.ring.sumocfg is None:
        check_start(design.scenario, design.road)
    pilot = pilot or Pilot(design)
    recorder = start_recording(design, engine_name, folder)
    outputs = folder.sumo_outputs if folder else None
    status: Status
    try:
        with open_engine(engine_name, design.scenario, design.road, design.avs, outputs, pace) as engine:
            loop = ClosedLoop(design, pilot, engine, recorder)
            while loop.tick():
                engine.step()
                if loop.index % _STEPS_PER_REPORT == 0:
                    progress(loop.index)
        status, message = ("collision", loop.collision) if loop.collision else ("complete", "")
    except WindowClosedError as error:
        status, message = "interrupted", str(error)
    except (RunError, InputError) as error:
        status, message = "failed", str(error)
    except OSError as error:
        status, message = "failed", describe_os_error(error)
    except KeyboardInterrupt as interrupt:
        cause = interrupt.args[0] if interrupt.args else "Ctrl-C"
        raise Interrupted(recorder.finish("interrupted", f"stopped by {cause}")) from None
    return recorder.finish(status, message, advise=partial(advice, design))
